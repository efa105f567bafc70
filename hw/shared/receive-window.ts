import { Fifo } from '../../machines/fifo.js';
import { DataFlag } from '../../wire/capi/data.js';
import type { Subscriber } from './subscriber.js';

/** Received bytes that may wait for one call's application: 16 s of a B channel. */
export const RECEIVE_QUEUE_LIMIT = 128 * 1024;
const FREE = -1;

/** Turns received frames into DATA_B3_INDs, never more or longer than the application registered for. */
export class ReceiveWindow {
  private ncci: number | undefined;
  private readonly queue = new Fifo<Uint8Array>();
  private queuedBytes = 0;
  /** The bytes of the first frame that went out as parts. */
  private indicated = 0;
  /** A place for the handle of each block that the application may hold. */
  private readonly unanswered: number[];

  /** With `marksParts`, all but the last part of a frame that was cut carry the flag "more data". */
  constructor(
    private readonly subscriber: Subscriber,
    private readonly marksParts: boolean,
    private readonly onLeft: (frames: number) => void,
  ) {
    this.unanswered = Array<number>(subscriber.limits.maxBlocks).fill(FREE);
  }

  /** Whether a frame would be indicated at once. */
  get hasRoom(): boolean {
    return this.ncci !== undefined && this.unanswered.includes(FREE);
  }

  open(ncci: number): void {
    this.ncci = ncci;
    this.indicate();
  }

  /** Drops what waits, and holds what comes next for another NCCI. */
  shut(): void {
    this.ncci = undefined;
    this.unanswered.fill(FREE);
    this.queuedBytes = this.indicated = 0;
    const dropped = this.queue.length;
    this.queue.clear();
    this.onLeft(dropped);
  }

  /** False if the queue is full and the frame was dropped. */
  push(frame: Uint8Array): boolean {
    const fits = this.queuedBytes + frame.length <= RECEIVE_QUEUE_LIMIT;
    if (fits && frame.length > 0) {
      this.queue.push(frame);
      this.queuedBytes += frame.length;
      this.indicate();
    } else this.onLeft(1);
    return fits;
  }

  answered(handle: number): void {
    const place = this.unanswered.indexOf(handle);
    if (place < 0) return;
    this.unanswered[place] = FREE;
    this.indicate();
  }

  private indicate(): void {
    const { subscriber, queue, ncci, unanswered } = this;
    let left = 0;
    for (let frame = queue.first; frame && ncci && this.hasRoom; frame = queue.first) {
      const end = this.indicated + subscriber.limits.maxBlockLength;
      const isPart = end < frame.length;
      const block = isPart || this.indicated > 0 ? frame.subarray(this.indicated, end) : frame;
      this.indicated = isPart ? end : 0;
      if (!isPart && queue.shift()) left++;
      this.queuedBytes -= block.length;

      let number = subscriber.nextMessageNumber();
      while (unanswered.includes(number)) number = subscriber.nextMessageNumber();
      unanswered[unanswered.indexOf(FREE)] = number;
      subscriber.indicateData(number, ncci, isPart && this.marksParts ? DataFlag.MORE_DATA : 0, block);
    }
    if (left > 0) this.onLeft(left);
  }
}
