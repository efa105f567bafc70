import { controllerOf, header } from '../../wire/capi/header.js';

export const MAX_CONTROLLERS = 127;
/** The most that libcapi20's remote clients can tell apart. */
export const MAX_APPLICATIONS = 1023;

/** Bytes that may be queued between one application and one controller. A message counts as 1 KiB at least. */
export const QUEUE_LIMIT = { toController: 8 * 2 ** 20, toApplication: 32 * 2 ** 20 } as const;
const LEAST_WEIGHT = 1024;

const SLOTS = MAX_CONTROLLERS + 1;
const QUEUE_CELLS = (MAX_APPLICATIONS + 1) * SLOTS;

/** The fill of one direction's queues, by application and controller. */
class Gauge {
  constructor(
    private readonly cells: Int32Array,
    private readonly limit: number,
  ) {}

  isEmpty(message: Uint8Array): boolean {
    return Atomics.load(this.cells, cellOf(message)) <= 0;
  }

  isFull(message: Uint8Array): boolean {
    return Atomics.load(this.cells, cellOf(message)) >= this.limit;
  }

  add(message: Uint8Array): void {
    Atomics.add(this.cells, cellOf(message), Math.max(message.length, LEAST_WEIGHT));
  }

  remove(message: Uint8Array): void {
    Atomics.sub(this.cells, cellOf(message), Math.max(message.length, LEAST_WEIGHT));
  }

  /** The bytes that wait, as they count against the limit. */
  depth(applId: number, controller: number): number {
    return Math.max(0, Atomics.load(this.cells, applId * SLOTS + controller));
  }

  reset(applId: number, controller: number): void {
    Atomics.store(this.cells, applId * SLOTS + controller, 0);
  }
}

function cellOf(message: Uint8Array): number {
  return header.applId(message) * SLOTS + controllerOf(header.address(message));
}

/** What `putMessage` must know at once, on any thread, in shared memory. */
export class Board {
  readonly toController: Gauge;
  readonly toApplication: Gauge;
  /** Each spell of running has a number of its own, so messages for an earlier one are told apart. Cell 0 counts them. */
  private readonly epochs: Int32Array;
  private readonly suspended: Int32Array;
  private readonly attached: Int32Array;
  private readonly traceLevels: Int32Array;
  private readonly history: Int32Array;

  constructor(readonly memory: SharedArrayBuffer = new SharedArrayBuffer(4 * (4 * SLOTS + 1 + 2 * QUEUE_CELLS))) {
    let used = 0;
    const take = (cells: number): Int32Array => new Int32Array(memory, 4 * ((used += cells) - cells), cells);
    this.epochs = take(SLOTS);
    this.suspended = take(SLOTS);
    this.attached = take(SLOTS);
    this.traceLevels = take(SLOTS);
    this.history = take(1);
    this.toController = new Gauge(take(QUEUE_CELLS), QUEUE_LIMIT.toController);
    this.toApplication = new Gauge(take(QUEUE_CELLS), QUEUE_LIMIT.toApplication);
  }

  /** 0 while the controller is not running. */
  epoch(controller: number): number {
    return Atomics.load(this.epochs, controller);
  }

  beginEpoch(controller: number): number {
    return Atomics.store(this.epochs, controller, Atomics.add(this.epochs, 0, 1) + 1);
  }

  endEpoch(controller: number): void {
    Atomics.store(this.epochs, controller, 0);
  }

  isSuspended(controller: number): boolean {
    return Atomics.load(this.suspended, controller) === 1;
  }

  setSuspended(controller: number, isSuspended: boolean): void {
    Atomics.store(this.suspended, controller, Number(isSuspended));
  }

  isAttached(controller: number): boolean {
    return Atomics.load(this.attached, controller) === 1;
  }

  setAttached(controller: number, isAttached: boolean): void {
    Atomics.store(this.attached, controller, Number(isAttached));
  }

  traceLevel(controller: number): number {
    return Atomics.load(this.traceLevels, controller);
  }

  setTraceLevel(controller: number, level: number): void {
    Atomics.store(this.traceLevels, controller, level);
  }

  get keepsHistory(): boolean {
    return Atomics.load(this.history, 0) === 1;
  }

  set keepsHistory(isKept: boolean) {
    Atomics.store(this.history, 0, Number(isKept));
  }

  get attachedCount(): number {
    return this.attached.reduce((count, flag) => count + flag, 0);
  }
}
