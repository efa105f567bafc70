import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { setU32le, u8, u32le } from '../../wire/bytes.js';

/** A record is its size (4 bytes), a tag (4) and a lane (1), then its bytes. */
const RECORD_HEADER = 9;
/** A full batch leaves at once, so that its reader can begin while the next one fills. */
const BATCH_SIZE = 64 * 1024;
const BATCH_RECORDS = 128;
/** Past this many unread bytes, traffic that no window bounds is refused. */
export const CONGESTION_LIMIT = 8 * 1024 * 1024;

/** One end of the connection between two threads. The counters are shared: bytes posted and not yet read. */
export interface ChannelEnd {
  readonly port: MessagePort;
  readonly outbound: Int32Array;
  readonly inbound: Int32Array;
}

export type RecordHandler = (lane: number, tag: number, bytes: Uint8Array) => void;

export function channelEnds(): [ChannelEnd, ChannelEnd] {
  const { port1, port2 } = new MessageChannel();
  const there = new Int32Array(new SharedArrayBuffer(4));
  const back = new Int32Array(new SharedArrayBuffer(4));
  return [
    { port: port1, outbound: there, inbound: back },
    { port: port2, outbound: back, inbound: there },
  ];
}

/** Carries records in order, packed into one buffer per turn of the event loop. With no end it loops back. */
export class Channel {
  private batch = new Uint8Array(BATCH_SIZE);
  private used = 0;
  private records = 0;
  private flushing: NodeJS.Immediate | undefined;

  constructor(
    private readonly onRecord: RecordHandler,
    private readonly end?: ChannelEnd,
  ) {
    end?.port.on('message', (batch: unknown) => {
      if (!(batch instanceof Uint8Array)) return;
      Atomics.sub(end.inbound, 0, batch.length);
      this.unpack(batch);
    });
  }

  /** Bytes that the other side has yet to read. */
  get backlog(): number {
    return this.used + (this.end ? Atomics.load(this.end.outbound, 0) : 0);
  }

  get isCongested(): boolean {
    return this.backlog > CONGESTION_LIMIT;
  }

  /** Copies the bytes, so a view never takes its neighbours along to another thread. */
  send(lane: number, tag: number, bytes: Uint8Array): void {
    if (this.used + RECORD_HEADER + bytes.length > BATCH_SIZE || this.records >= BATCH_RECORDS) this.hurry();
    this.records++;
    const start = this.used;
    this.used += RECORD_HEADER + bytes.length;
    if (this.used > this.batch.length) {
      const larger = new Uint8Array(2 * this.used);
      larger.set(this.batch);
      this.batch = larger;
    }
    setU32le(this.batch, start, bytes.length);
    setU32le(this.batch, start + 4, tag);
    this.batch[start + 8] = lane;
    this.batch.set(bytes, start + RECORD_HEADER);
    this.flushing ??= setImmediate(() => this.flush());
  }

  /** Posts what waits now, rather than at the end of the turn. */
  hurry(): void {
    if (this.end && this.used > 0) this.flush();
  }

  close(): void {
    clearImmediate(this.flushing);
    this.hurry();
    this.end?.port.removeAllListeners().close();
  }

  private flush(): void {
    // Posting copies a view's whole buffer, which is less work than copying most of it twice.
    const isNearlyFull = this.end && this.used > 0.75 * this.batch.length;
    const batch = isNearlyFull ? this.batch.fill(0, this.used).subarray(0, this.used) : this.batch.slice(0, this.used);
    if (this.batch.length > CONGESTION_LIMIT) this.batch = new Uint8Array(BATCH_SIZE);
    this.used = this.records = 0;
    clearImmediate(this.flushing);
    this.flushing = undefined;
    if (!this.end) return this.unpack(batch);
    Atomics.add(this.end.outbound, 0, batch.length);
    // Not transferred: once a thread has detached any buffer, V8 checks for that at every access to a typed array.
    this.end.port.postMessage(batch);
  }

  private unpack(batch: Uint8Array): void {
    const { buffer } = batch;
    for (let at = 0; at < batch.length; ) {
      const size = u32le(batch, at);
      this.onRecord(u8(batch, at + 8), u32le(batch, at + 4), new Uint8Array(buffer, at + RECORD_HEADER, size));
      at += RECORD_HEADER + size;
    }
  }
}
