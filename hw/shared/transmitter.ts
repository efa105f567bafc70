import { Fifo } from '../../machines/fifo.js';
import type { KeyPresses, LineCall } from '../line.js';

/** Frames that a driver may hold for one call: data, X.75's repetitions and tones together. */
const OUTSTANDING_LIMIT = 64;

/** The frames of one call that its line has yet to send, and who waits for each. */
export class Transmitter {
  /** Absent until the driver has returned it, and after the call's end. */
  call: LineCall | undefined;
  private readonly outstanding = new Fifo<(() => void) | undefined>();

  constructor(readonly maxFrame: number) {}

  get room(): number {
    return OUTSTANDING_LIMIT - this.outstanding.length;
  }

  send(frame: Uint8Array, onSent?: () => void): void {
    this.outstanding.push(onSent);
    this.call?.send(frame);
  }

  /** False if the line cannot signal keys, or has no room. */
  sendKeys(presses: KeyPresses): boolean {
    if (this.room === 0) return false;
    this.outstanding.push(undefined);
    if (this.call?.sendKeys?.(presses)) return true;
    this.outstanding.dropLast();
    return false;
  }

  sent(count: number): void {
    for (let left = count; left > 0; left--) this.outstanding.shift()?.();
  }

  /** The frames still go out, but nobody waits for them. */
  disown(): void {
    for (let left = this.outstanding.length; left > 0; left--) {
      this.outstanding.shift();
      this.outstanding.push(undefined);
    }
  }

  consumed(count: number): void {
    if (count > 0) this.call?.consumed?.(count);
  }
}
