import { SAMPLE_RATE } from '../../../wire/audio/alaw.js';
import { allocate } from '../../../wire/bytes.js';
import { BitFramer } from '../../../wire/hdlc-bits.js';
import { encodeKey, LONGEST_SEGMENT } from '../../../wire/sip/rtp.js';
import { PACKET_MS } from '../../../wire/sip/sdp.js';
import type { Framing, KeyPresses } from '../../line.js';

export const PACKET_SIZE = (PACKET_MS * SAMPLE_RATE) / 1000;
/** The packets of the longest press that fits in one segment. */
const LONGEST_PRESS = Math.floor(LONGEST_SEGMENT / PACKET_SIZE);
/** RFC 4733 section 2.5.1.4. */
const END_REPORTS = 3;

/** What one packet carries: line octets, or a report of a key. */
export type Slice = { readonly octets: Uint8Array } | { readonly report: Uint8Array; readonly isFirst: boolean };

/** `fill` is the octet that follows it, if no other block does. */
type Block = { octets: Uint8Array; fill: number } | { presses: Iterator<Slice | undefined>; fill: number };

/** A step for each packet; undefined is a pause. */
function* press({ keys, toneMs, gapMs }: KeyPresses): Generator<Slice | undefined> {
  const held = Math.min(Math.ceil(toneMs / PACKET_MS) || 1, LONGEST_PRESS);
  const reports = held + END_REPORTS - 1;
  const period = Math.max(reports, held + Math.ceil(gapMs / PACKET_MS));
  for (const key of keys) {
    for (let age = 0; age < period; age++) {
      const duration = Math.min(age + 1, held) * PACKET_SIZE;
      yield age < reports ? { report: encodeKey(key, duration, age + 1 >= held), isFirst: age === 0 } : undefined;
    }
  }
}

/** Makes the gapless stream of a B channel from the frames that the controller gives it. */
export class Sender {
  private readonly blocks: Block[] = [];
  private framer: BitFramer | undefined;
  private fill: number;
  private finished = 0;

  /** `idle` fills the pauses of a transparent stream. */
  constructor(private readonly idle: number) {
    this.fill = idle;
  }

  /** What is already queued goes out as it was framed. */
  setFraming(framing: Framing): void {
    this.framer = framing === 'hdlc' ? new BitFramer() : undefined;
    const last = this.blocks.at(-1);
    if (last) last.fill = this.framer?.idle ?? this.idle;
    else this.fill = this.framer?.idle ?? this.idle;
  }

  push(frame: Uint8Array): void {
    const octets = this.framer?.frame(frame) ?? frame;
    this.blocks.push({ octets, fill: this.framer?.idle ?? this.idle });
  }

  pushKeys(presses: KeyPresses): void {
    this.blocks.push({ presses: press(presses), fill: this.idle });
  }

  /** The next 20 ms. */
  next(): Slice {
    const octets = allocate(PACKET_SIZE);
    let filled = 0;
    for (let block = this.blocks[0]; block && filled < PACKET_SIZE; block = this.blocks[0]) {
      if ('presses' in block) {
        // A key begins with a packet of its own.
        if (filled > 0) break;
        const step = block.presses.next();
        if (!step.done) return step.value ?? { octets: octets.fill(this.idle) };
      } else {
        const part = block.octets.subarray(0, PACKET_SIZE - filled);
        octets.set(part, filled);
        filled += part.length;
        block.octets = block.octets.subarray(part.length);
        if (block.octets.length > 0) break;
      }
      this.fill = block.fill;
      this.blocks.shift();
      this.finished++;
    }
    return { octets: octets.fill(this.fill, filled) };
  }

  /** How many blocks have left since it was last asked. */
  takeFinished(): number {
    const { finished } = this;
    this.finished = 0;
    return finished;
  }
}
