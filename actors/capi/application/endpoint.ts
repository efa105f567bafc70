import { framingError } from '../../../wire/capi/codec.js';
import { controllerOf, header } from '../../../wire/capi/header.js';
import { CapiError, Info } from '../../../wire/capi/info.js';
import { Command, Subcommand } from '../../../wire/capi/table.js';
import { errorText } from '../../../wire/error-text.js';
import type { ThreadContext } from '../../context.js';
import { MAIN_THREAD } from '../../threads/mesh.js';
import { count, isData, newCounters } from '../counters.js';
import type { Listing } from '../directory.js';
import type { Recipient } from '../dispatcher.js';
import { type ApplicationStatus, REGISTRY, type Registration } from '../services.js';
import { Ledger } from './ledger.js';

export interface ApplicationHandlers {
  /** Shown in the status and the log. */
  readonly name?: string;
  /** Each CONF and IND, in order. The buffer is the application's, but may be a view into a larger one. */
  readonly onMessage: (message: Uint8Array) => void;
  /** A controller has come up or gone down. */
  readonly onController?: (controller: number, state: 'up' | 'down') => void;
  /** The application fell so far behind that a message was lost. It has been released. */
  readonly onOverflow?: (error: CapiError) => void;
}

/** A registered CAPI application. */
export interface Application {
  /** The ApplID, which every message must carry. */
  readonly id: number;
  /**
   * Hands over a REQ or RESP, and returns an info value at once. On 0 the buffer is no longer the caller's, and a REQ
   * will get its CONF. Otherwise the buffer is untouched, and no CONF follows.
   */
  putMessage(message: Uint8Array): number;
  /** Ends its listens and calls. No message is delivered from the moment of this call. */
  release(): Promise<void>;
}

/** An application's end of the dispatcher, on the application's own thread. */
export class Endpoint implements Application, Recipient {
  readonly id: number;
  private readonly counters = newCounters();
  private readonly ledgers = new Map<number, Ledger>();
  /** What `putMessage` answers once the application is gone. */
  private verdict: number = Info.OK;
  private released: Promise<void> | undefined;

  constructor(
    private readonly context: ThreadContext,
    private readonly registration: Registration,
    private readonly handlers: ApplicationHandlers,
    private readonly onGone: () => void,
  ) {
    this.id = registration.id;
  }

  get status(): ApplicationStatus {
    const { id, thread, limits } = this.registration;
    return { id, name: this.handlers.name ?? '', worker: thread, ...limits, ...this.counters };
  }

  putMessage(message: Uint8Array): number {
    if (this.verdict !== Info.OK) return this.verdict;
    if (!(message instanceof Uint8Array) || framingError(message)) return Info.BAD_MESSAGE;
    const subcommand = header.subcommand(message);
    if (subcommand !== Subcommand.REQ && subcommand !== Subcommand.RESP) return Info.BAD_MESSAGE;
    if (header.applId(message) !== this.id) return Info.BAD_APPL_ID;

    // A driver on this thread may confirm, and change the buffer, before it returns.
    const asData = isData(message);
    const ledger = subcommand === Subcommand.REQ && !asData ? this.ledgerFor(message) : undefined;
    if (ledger?.isFull) return Info.QUEUE_FULL;
    const entry = ledger?.expect(message);
    const info = this.context.dispatcher.toController(message);
    if (info === Info.OK) count(this.counters.sent, asData);
    else if (entry) ledger?.cancel(entry);
    return info;
  }

  release(): Promise<void> {
    this.verdict ||= Info.BAD_APPL_ID;
    this.released ??= this.leave();
    return this.released;
  }

  receive(message: Uint8Array): void {
    if (header.command(message) === Command.DATA_B3 || this.ledgerFor(message).note(message)) this.hand(message);
  }

  overflowed(): void {
    this.verdict = Info.RECEIVE_OVERFLOW;
    this.context.stage.log('error', 'application released: it does not take its messages', { applId: this.id });
    void this.release();
    this.call(() => this.handlers.onOverflow?.(new CapiError(Info.RECEIVE_OVERFLOW)));
  }

  controllerUp(controller: Listing): void {
    const ledger = this.ledgers.get(controller.number);
    if (ledger?.listen) {
      ledger.expect(ledger.listen, true);
      this.context.dispatcher.queueFor(controller, ledger.listen);
    }
    this.call(() => this.handlers.onController?.(controller.number, 'up'));
  }

  controllerDown(controller: Listing, reason: number): void {
    for (const message of this.ledgers.get(controller.number)?.settle(this.id, reason) ?? []) this.hand(message);
    if (!this.released) this.call(() => this.handlers.onController?.(controller.number, 'down'));
  }

  private async leave(): Promise<void> {
    this.onGone();
    // A closed runtime has released it already.
    await this.context.mesh
      .ask(MAIN_THREAD, REGISTRY)
      .release(this.id)
      .catch(() => {});
  }

  private hand(message: Uint8Array): void {
    if (this.verdict !== Info.OK) return;
    count(this.counters.received, isData(message));
    this.call(() => this.handlers.onMessage(message));
  }

  private call(handler: () => unknown): void {
    try {
      const result = handler();
      if (result instanceof Promise) result.catch((error) => this.report(error));
    } catch (error) {
      this.report(error);
    }
  }

  private report(error: unknown): void {
    const fields = { applId: this.id, name: this.handlers.name, error: errorText(error) };
    this.context.stage.log('error', "an application's handler threw", fields);
  }

  private ledgerFor(message: Uint8Array): Ledger {
    const controller = controllerOf(header.address(message));
    const ledger = this.ledgers.get(controller) ?? new Ledger();
    this.ledgers.set(controller, ledger);
    return ledger;
  }
}
