import { DataFlag, dataIndication } from '../../wire/capi/data.js';
import type { Subscriber } from './subscriber.js';

/** Received bytes that may wait for one call's application: 16 s of a B channel. */
export const RECEIVE_QUEUE_LIMIT = 128 * 1024;

/** Turns received frames into DATA_B3_INDs, never more or longer than the application registered for. */
export class ReceiveWindow {
  private ncci: number | undefined;
  private readonly queue: Uint8Array[] = [];
  private queuedBytes = 0;
  private readonly unanswered = new Set<number>();

  /** With `marksParts`, all but the last part of a frame that was cut carry the flag "more data". */
  constructor(
    private readonly subscriber: Subscriber,
    private readonly marksParts: boolean,
    private readonly onLeft: (frames: number) => void,
  ) {}

  /** Whether a frame would be indicated at once. */
  get hasRoom(): boolean {
    return this.ncci !== undefined && this.unanswered.size < this.subscriber.limits.maxBlocks;
  }

  open(ncci: number): void {
    this.ncci = ncci;
    this.indicate();
  }

  /** Drops what waits, and holds what comes next for another NCCI. */
  shut(): void {
    this.ncci = undefined;
    this.unanswered.clear();
    this.queuedBytes = 0;
    this.onLeft(this.queue.splice(0).length);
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
    if (this.unanswered.delete(handle)) this.indicate();
  }

  private indicate(): void {
    const { subscriber, queue, ncci } = this;
    const { maxBlockLength } = subscriber.limits;
    let left = 0;
    for (let frame = queue[0]; frame && ncci && this.hasRoom; frame = queue[0]) {
      const isPart = frame.length > maxBlockLength;
      const block = isPart ? frame.subarray(0, maxBlockLength) : frame;
      if (isPart) queue[0] = frame.subarray(maxBlockLength);
      else if (queue.shift()) left++;
      this.queuedBytes -= block.length;

      let number = subscriber.nextMessageNumber();
      while (this.unanswered.has(number)) number = subscriber.nextMessageNumber();
      this.unanswered.add(number);
      const flags = isPart && this.marksParts ? DataFlag.MORE_DATA : 0;
      subscriber.deliver(dataIndication(subscriber.id, number, ncci, number, flags, block));
    }
    if (left > 0) this.onLeft(left);
  }
}
