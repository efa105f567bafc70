import type { Device } from '../../../hw/driver.js';
import { framingError } from '../../../wire/capi/codec.js';
import { controllerOf, header } from '../../../wire/capi/header.js';
import { Info } from '../../../wire/capi/info.js';
import { Subcommand } from '../../../wire/capi/table.js';
import type { ThreadContext } from '../../context.js';
import { type Deferred, deferred } from '../../deferred.js';
import { count, isData, newCounters } from '../counters.js';
import type { Intake } from '../dispatcher.js';
import { RetryQueue } from '../retry-queue.js';
import type { Registration } from '../services.js';
import { trace } from '../trace.js';
import { Session } from './session.js';

/** The message path of one controller: a session and a retry queue for each application that the device knows. */
export class Sessions implements Intake {
  readonly counters = newCounters();
  private readonly registered = new Map<number, { session: Session; queue: RetryQueue }>();
  private nextEnd: Deferred<void> | undefined;

  constructor(
    private readonly context: ThreadContext,
    private readonly number: number,
    private readonly mayReenter: boolean,
    private readonly crash: (error: unknown) => void,
  ) {}

  get all(): Session[] {
    return [...this.registered.values()].map(({ session }) => session);
  }

  has(applId: number): boolean {
    return this.registered.has(applId);
  }

  /** Resolves when no application has a PLCI. */
  async untilIdle(): Promise<void> {
    while (this.all.some(({ connections }) => connections.size > 0)) await (this.nextEnd ??= deferred()).promise;
  }

  add({ id, thread }: Registration, device: Device): void {
    const { stage, board, dispatcher } = this.context;
    let hasOverflowed = false;
    const session = new Session(id, {
      stage,
      crash: this.crash,
      connectionEnded: () => {
        this.nextEnd?.resolve();
        this.nextEnd = undefined;
      },
      isShared: (plci) => this.isHeld(plci),
      toDriver: (message) => this.send(device, message),
      toApplication: (message) => {
        count(this.counters.received, isData(message));
        trace(this.context, this.number, message);
        hasOverflowed ||= !dispatcher.toApplication(thread, message, this.mayReenter);
      },
    });
    const queue = new RetryQueue(stage.clock, {
      attempt: (message) => {
        if (board.isSuspended(this.number)) return Info.QUEUE_FULL;
        // Once it is taken, the buffer is the driver's to change.
        board.toController.remove(message);
        const info = this.submit(session, message);
        if (info === Info.QUEUE_FULL) board.toController.add(message);
        return info;
      },
      settled: (message, info) => info === Info.OK || session.refuse(message, info),
    });
    board.toController.reset(id, this.number);
    board.toApplication.reset(id, this.number);
    this.registered.set(id, { session, queue });
  }

  remove(applId: number): boolean {
    const entry = this.registered.get(applId);
    entry?.queue.clear();
    entry?.session.close();
    this.context.calls.abandon(this.number, applId);
    return this.registered.delete(applId);
  }

  clear(): void {
    for (const applId of this.registered.keys()) this.remove(applId);
  }

  put(message: Uint8Array): number {
    const session = this.registered.get(header.applId(message))?.session;
    return session ? this.submit(session, message) : Info.NOT_INSTALLED;
  }

  enqueue(message: Uint8Array): void {
    this.registered.get(header.applId(message))?.queue.push(message);
  }

  retry(): void {
    for (const { queue } of this.registered.values()) queue.retry();
  }

  handleMessage(message: Uint8Array): void {
    const error = framingError(message) ?? this.misdirection(message);
    if (error) this.context.stage.log('warn', 'driver message dropped', { controller: this.number, error });
    else this.registered.get(header.applId(message))?.session.fromDriver(message);
  }

  private isHeld(plci: number): boolean {
    for (const { session } of this.registered.values()) if (session.connections.has(plci)) return true;
    return false;
  }

  private submit(session: Session, message: Uint8Array): number {
    const asData = isData(message);
    trace(this.context, this.number, message);
    const info = session.fromApplication(message);
    if (info === Info.OK) count(this.counters.sent, asData);
    return info;
  }

  private send(device: Device, message: Uint8Array): number {
    try {
      const info = device.sendMessage(message);
      if (!Number.isInteger(info) || info < 0 || info > 0xffff)
        throw new Error('sendMessage must return an info value');
      return info;
    } catch (error) {
      this.crash(error);
      // The application's ledger answers the request when it learns that the controller is down.
      return Info.OK;
    }
  }

  private misdirection(message: Uint8Array): string | undefined {
    const subcommand = header.subcommand(message);
    if (subcommand !== Subcommand.CONF && subcommand !== Subcommand.IND) return 'it is neither a CONF nor an IND';
    return controllerOf(header.address(message)) === this.number
      ? undefined
      : 'it has the address of another controller';
  }
}
