import { SAMPLE_RATE } from '../../../wire/audio/alaw.js';
import { allocate } from '../../../wire/bytes.js';
import type { BitDeframer } from '../../../wire/hdlc-bits.js';
import { fromPayload } from '../../../wire/sip/codecs.js';
import { decodeKeys, type KeyReport, LONGEST_SEGMENT, type RtpPacket } from '../../../wire/sip/rtp.js';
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
  private lastPress: KeyReport | undefined;

  constructor(
    private readonly idle: number,
    private readonly listener: Listener,
  ) {}

  push(packet: RtpPacket, format: Format | undefined, continuity: Continuity): void {
    const { timestamp, payload } = packet;
    if (continuity !== 'next') this.deframer?.abort();
    if (continuity === 'new') this.position = this.lastPress = undefined;
    if (format === undefined) return;
    if (format === KEY_EVENTS) {
      for (const report of decodeKeys(packet)) this.report(report);
      return;
    }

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

  /** Every report of a press has the same start. The last is repeated, perhaps after the next press has begun. */
  private report(report: KeyReport): void {
    const last = this.lastPress;
    const distance = last ? (report.start - last.start) | 0 : Number.POSITIVE_INFINITY;
    if (distance <= 0 && distance >= -LONGEST_SEGMENT) return;
    this.lastPress = report;
    if (distance !== LONGEST_SEGMENT || report.key !== last?.key) this.listener.key(report.key);
  }
}
