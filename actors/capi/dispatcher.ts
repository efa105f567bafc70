import { controllerOf, header } from '../../wire/capi/header.js';
import { Info } from '../../wire/capi/info.js';
import { Lane, type Mesh } from '../threads/mesh.js';
import type { Service } from '../threads/rpc.js';
import type { Board } from './board.js';
import type { Directory, Listing } from './directory.js';

export interface Recipient {
  receive(message: Uint8Array): void;
  /** Its queue was full, and a message is lost. */
  overflowed(): void;
}

export interface Intake {
  /** Hands the message to the driver now, and returns its verdict. */
  put(message: Uint8Array): number;
  /** Takes a message that was accepted on another thread, or earlier. */
  enqueue(message: Uint8Array): void;
}

const OVERFLOW: Service<{ notify(applId: number): void }> = { name: 'overflow' };

/**
 * Moves CAPI messages between the applications and controllers of this thread and of the others. Within a thread it
 * calls directly whenever that keeps the order; everything else goes through a channel.
 */
export class Dispatcher {
  readonly applications = new Map<number, Recipient>();
  readonly controllers = new Map<number, Intake>();
  private isDelivering = false;

  constructor(
    private readonly mesh: Mesh,
    private readonly board: Board,
    private readonly directory: Directory,
  ) {
    mesh.onLane(Lane.TO_CONTROLLER, (epoch, message) => {
      const number = controllerOf(header.address(message));
      // What was meant for an earlier epoch has been answered by the application's ledger.
      if (board.epoch(number) === epoch) this.controllers.get(number)?.enqueue(message);
    });
    mesh.onLane(Lane.TO_APPLICATION, (_, message) => {
      board.toApplication.remove(message);
      this.deliver(message);
    });
    mesh.services.provide(OVERFLOW, { notify: (applId) => this.applications.get(applId)?.overflowed() });
  }

  toController(message: Uint8Array): number {
    const { board } = this;
    const listing = this.directory.find(controllerOf(header.address(message)));
    if (!listing) return Info.NOT_INSTALLED;
    if (board.isSuspended(listing.number) || board.toController.isFull(message)) return Info.QUEUE_FULL;
    const local = listing.thread === this.mesh.thread ? this.controllers.get(listing.number) : undefined;
    if (local && board.toController.isEmpty(message)) return local.put(message);
    this.queueFor(listing, message);
    return Info.OK;
  }

  /** Skips the checks of `toController`. */
  queueFor(controller: Listing, message: Uint8Array): void {
    this.board.toController.add(message);
    this.mesh.send(controller.thread, Lane.TO_CONTROLLER, controller.epoch, message);
  }

  /**
   * False if the application's queue is full. With `mayReenter`, an application on this thread runs before this
   * returns, unless one is running already: so the stack never holds more than one.
   */
  toApplication(thread: number, message: Uint8Array, mayReenter: boolean): boolean {
    const queue = this.board.toApplication;
    if (queue.isFull(message)) {
      this.mesh.tell(thread, OVERFLOW).notify(header.applId(message));
      return false;
    }
    const isDirect = mayReenter && thread === this.mesh.thread && !this.isDelivering && queue.isEmpty(message);
    if (isDirect && this.directory.find(controllerOf(header.address(message)))) this.deliver(message);
    else {
      queue.add(message);
      this.mesh.send(thread, Lane.TO_APPLICATION, 0, message);
    }
    return true;
  }

  private deliver(message: Uint8Array): void {
    this.isDelivering = true;
    try {
      this.applications.get(header.applId(message))?.receive(message);
    } finally {
      this.isDelivering = false;
    }
  }
}
