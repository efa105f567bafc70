import { EventEmitter } from 'node:events';
import type { Identity } from '../../hw/driver.js';
import { Cause, Reason, reasonFor } from '../../wire/capi/info.js';
import type { Mesh } from '../threads/mesh.js';
import type { Service } from '../threads/rpc.js';
import type { Board } from './board.js';

/** A controller that runs, or did. */
export interface Listing {
  readonly number: number;
  readonly thread: number;
  readonly epoch: number;
  readonly driver: string;
  readonly msn?: string;
  readonly identity: Identity;
}

const DIRECTORY: Service<{
  up(listing: Listing): void;
  down(number: number, epoch: number): void;
  /** Its reply shows that the notices before it have been read. */
  acknowledge(): void;
}> = { name: 'directory' };

/**
 * Each thread's own list of the controllers. A controller's thread sends its notices down the same channel as its
 * messages, so `up` comes before the first of them and `down` after the last.
 */
export class Directory extends EventEmitter<{ up: [Listing]; down: [Listing, reason: number] }> {
  private readonly listings = new Map<number, Listing>();
  private readonly running = new Map<number, Listing>();
  private readonly own = new Map<number, Listing>();

  constructor(
    private readonly mesh: Mesh,
    private readonly board: Board,
  ) {
    super();
    mesh.services.provide(DIRECTORY, {
      up: (listing) => {
        const before = this.running.get(listing.number);
        const isNews = before?.epoch !== listing.epoch;
        if (isNews) this.strike(before, Reason.LAYER_1);
        this.listings.set(listing.number, listing);
        this.running.set(listing.number, listing);
        if (isNews) this.emit('up', listing);
      },
      down: (number, epoch) => {
        if (this.running.get(number)?.epoch === epoch) this.strike(this.running.get(number), Reason.LAYER_1);
      },
      acknowledge: () => {},
    });
    mesh.on('joined', (thread) => {
      for (const listing of this.own.values()) mesh.tell(thread, DIRECTORY).up(listing);
    });
    mesh.on('lost', (thread) => {
      for (const listing of this.running.values()) {
        if (listing.thread === thread) this.strike(listing, reasonFor(Cause.TEMPORARY_FAILURE));
      }
    });
  }

  /** The controller, if messages may pass to it now. */
  find(number: number): Listing | undefined {
    const listing = this.running.get(number);
    return listing && listing.epoch === this.board.epoch(number) ? listing : undefined;
  }

  /** Every attached controller that has been running, by number. */
  list(): Listing[] {
    const attached = [...this.listings.values()].filter(({ number }) => this.board.isAttached(number));
    return attached.sort((a, b) => a.number - b.number);
  }

  announce(controller: Omit<Listing, 'thread' | 'epoch'>): void {
    const epoch = this.own.get(controller.number)?.epoch ?? this.board.beginEpoch(controller.number);
    const listing = { ...controller, thread: this.mesh.thread, epoch };
    this.own.set(listing.number, listing);
    this.mesh.tell('all', DIRECTORY).up(listing);
  }

  withdraw(number: number): void {
    const listing = this.own.get(number);
    if (!listing) return;
    this.own.delete(number);
    this.board.endEpoch(number);
    this.mesh.tell('all', DIRECTORY).down(number, listing.epoch);
  }

  /**
   * The outcome of a change to a controller of this thread, once every thread knows of it. By then the listens that
   * the news brought about are here too, since they come up the same channels ahead of the replies.
   */
  publish<Result>(change: Promise<Result>): Promise<Result> {
    return change.finally(() => this.mesh.askAll(DIRECTORY, (other) => other.acknowledge()));
  }

  private strike(listing: Listing | undefined, reason: number): void {
    if (!listing) return;
    this.running.delete(listing.number);
    this.emit('down', listing, reason);
  }
}
