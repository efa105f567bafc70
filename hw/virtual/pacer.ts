import { Fifo } from '../../machines/fifo.js';
import type { Clock } from '../../machines/stage.js';

const BYTES_PER_MILLISECOND = 8;
/** Milliseconds. All calls of a thread wake together, so their frames share a batch. */
const TICK = 4;

/** Lets frames out at 64 kbit/s. It counts from absolute deadlines, so late timers cost no rate. */
export class Pacer {
  private readonly queue = new Fifo<{ frame: Uint8Array; due: number }>();
  private lastDue = 0;
  private timer: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly onDue: (frame: Uint8Array) => void,
  ) {}

  /** `overhead` is the bytes that framing adds on the line. */
  push(frame: Uint8Array, overhead: number): void {
    const start = this.queue.length > 0 ? this.lastDue : this.clock.now();
    this.lastDue = start + (frame.length + overhead) / BYTES_PER_MILLISECOND;
    this.queue.push({ frame, due: this.lastDue });
    if (this.timer === undefined) this.arm();
  }

  stop(): void {
    this.clock.clearTimeout(this.timer);
    this.queue.clear();
  }

  private arm(): void {
    const next = this.queue.first;
    const delay = Math.ceil((next?.due ?? 0) / TICK) * TICK - this.clock.now();
    this.timer = next && this.clock.setTimeout(() => this.release(), Math.ceil(delay));
  }

  private release(): void {
    const now = this.clock.now();
    for (let next = this.queue.first; next && next.due <= now; next = this.queue.first) {
      this.onDue(next.frame);
      this.queue.shift();
    }
    this.arm();
  }
}
