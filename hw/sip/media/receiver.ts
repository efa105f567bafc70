import { SAMPLE_RATE } from '../../../wire/audio/alaw.js';
import { allocate } from '../../../wire/bytes.js';
import type { BitDeframer } from '../../../wire/hdlc-bits.js';
import { fromPayload } from '../../../wire/sip/codecs.js';
import { decodeKey, type RtpPacket } from '../../../wire/sip/rtp.js';
import { type Format, KEY_EVENTS } from '../../../wire/sip/sdp.js';
import type { Continuity } from './jitter-buffer.js';
import { PACKET_SIZE } from './sender.js';

/** The longest hole in a transparent stream that is filled. */
const MAX_FILL = SAMPLE_RATE;

export interface Listener {
  frame(frame: Uint8Array): void;
  key(key: string): void;
}

/** Turns packets that are in order into frames, or into a stream that keeps its length through losses and pauses. */
export class Receiver {
  deframer: BitDeframer | undefined;
  /** The timestamp of the next octet of the stream. */
  private position: number | undefined;
  private lastPress: number | undefined;

  constructor(
    private readonly idle: number,
    private readonly listener: Listener,
  ) {}

  push({ timestamp, payload }: RtpPacket, format: Format | undefined, continuity: Continuity): void {
    if (continuity !== 'next') this.deframer?.abort();
    if (continuity === 'new') this.position = this.lastPress = undefined;
    if (format === undefined) return;
    if (format === KEY_EVENTS) return this.report(payload, timestamp);

    const octets = fromPayload(format, payload);
    if (this.deframer) {
      for (const frame of this.deframer.push(octets)) this.listener.frame(frame);
      return;
    }
    // CLEARMODE has no pauses, so only a lost packet leaves a hole in it.
    const hole = format === 'CLEARMODE' && continuity === 'next' ? 0 : (timestamp - (this.position ?? timestamp)) | 0;
    if (hole > 0 && hole <= MAX_FILL) this.pause(hole);
    this.position = timestamp + octets.length;
    if (octets.length > 0) this.listener.frame(octets);
  }

  /** Stands in for so many octets that did not come. */
  pause(length = PACKET_SIZE): void {
    if (this.deframer) return;
    if (this.position !== undefined) this.position += length;
    this.listener.frame(allocate(length).fill(this.idle));
  }

  /** Every report of one press has the timestamp of its start. */
  private report(payload: Uint8Array, timestamp: number): void {
    const key = decodeKey(payload);
    if (key === undefined || timestamp === this.lastPress) return;
    this.lastPress = timestamp;
    this.listener.key(key);
  }
}
