import type { Clock } from '../../../machines/stage.js';

// RFC 3261 section 17.1.1.1, in milliseconds.
const T1 = 500;
export const T2 = 4000;
/** Timers B, F and H, which give up, and D, J, L and M, which end the wait for repetitions. */
export const TRANSACTION_LIFE = 64 * T1;

/** The two timers of a transaction: one repeats its last message, and one ends it. */
export class TransactionTimers {
  private repetition: unknown;
  private deadline: unknown;
  private interval = T1;

  constructor(private readonly clock: Clock) {}

  /** Timers A, E and G: the interval doubles until it is `longest`. */
  repeat(send: () => void, longest: number): void {
    this.repetition = this.clock.setTimeout(() => {
      this.interval = Math.min(2 * this.interval, longest);
      this.repeat(send, longest);
      send();
    }, this.interval);
  }

  /** Timer E, once a provisional response has come (section 17.1.2.2). */
  slowDown(): void {
    this.interval = T2;
  }

  stopRepeating(): void {
    this.clock.clearTimeout(this.repetition);
  }

  expire(onExpiry: () => void): void {
    this.clock.clearTimeout(this.deadline);
    this.deadline = this.clock.setTimeout(onExpiry, TRANSACTION_LIFE);
  }

  stop(): void {
    this.stopRepeating();
    this.clock.clearTimeout(this.deadline);
  }
}
