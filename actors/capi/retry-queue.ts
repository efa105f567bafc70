import { Fifo } from '../../machines/fifo.js';
import type { Clock } from '../../machines/stage.js';
import { Info } from '../../wire/capi/info.js';

const RETRY_DELAY = { first: 2, longest: 100 } as const;

export interface RetryTarget {
  /** Returns an info value. */
  attempt(message: Uint8Array): number;
  /** The message has left the queue: taken with 0, or refused for good. */
  settled(message: Uint8Array, info: number): void;
}

/** Passes messages on in order, and keeps those that meet a full queue for another try. Its feeder bounds it. */
export class RetryQueue {
  private readonly waiting = new Fifo<Uint8Array>();
  private timer: unknown;
  private isBusy = false;
  private delay: number = RETRY_DELAY.first;

  constructor(
    private readonly clock: Clock,
    private readonly target: RetryTarget,
  ) {}

  get length(): number {
    return this.waiting.length;
  }

  push(message: Uint8Array): void {
    this.waiting.push(message);
    if (this.timer === undefined) this.retry();
  }

  retry(): void {
    if (this.isBusy) return;
    this.cancelTimer();
    this.isBusy = true;
    try {
      for (let message = this.waiting.first; message; message = this.waiting.first) {
        const info = this.target.attempt(message);
        if (info === Info.QUEUE_FULL) return this.wait();
        this.waiting.shift();
        this.delay = RETRY_DELAY.first;
        this.target.settled(message, info);
      }
    } finally {
      this.isBusy = false;
    }
  }

  clear(): void {
    this.cancelTimer();
    this.waiting.clear();
  }

  private wait(): void {
    if (this.waiting.length > 0) this.timer = this.clock.setTimeout(() => this.retry(), this.delay);
    this.delay = Math.min(2 * this.delay, RETRY_DELAY.longest);
  }

  private cancelTimer(): void {
    if (this.timer !== undefined) this.clock.clearTimeout(this.timer);
    this.timer = undefined;
  }
}
