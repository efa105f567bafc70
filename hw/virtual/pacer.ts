import type { Clock } from '../../machines/stage.js';

const BYTES_PER_MILLISECOND = 8;

/** Lets frames out at 64 kbit/s. It counts from absolute deadlines, so late timers cost no rate. */
export class Pacer {
  private readonly queue: { frame: Uint8Array; due: number }[] = [];
  private timer: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly onDue: (frame: Uint8Array) => void,
  ) {}

  /** `overhead` is the bytes that framing adds on the line. */
  push(frame: Uint8Array, overhead: number): void {
    const start = this.queue.at(-1)?.due ?? this.clock.now();
    this.queue.push({ frame, due: start + (frame.length + overhead) / BYTES_PER_MILLISECOND });
    if (this.timer === undefined) this.arm();
  }

  stop(): void {
    this.clock.clearTimeout(this.timer);
    this.queue.length = 0;
  }

  private arm(): void {
    const next = this.queue[0];
    this.timer = next && this.clock.setTimeout(() => this.release(), Math.ceil(next.due - this.clock.now()));
  }

  private release(): void {
    for (let next = this.queue[0]; next && next.due <= this.clock.now(); next = this.queue[0]) {
      this.onDue(next.frame);
      this.queue.shift();
    }
    this.arm();
  }
}
