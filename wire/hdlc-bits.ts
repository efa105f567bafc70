// HDLC on a synchronous line (ISO 13239): flags, zero insertion and FCS-16.
// An octet of the line has its first bit in the least significant place, as in CAPI's transparent data.

import { allocate } from './bytes.js';
import { FCS_GOOD, FCS_INITIAL, FCS_LENGTH, updateFcs } from './fcs.js';

const FLAG = 0x7e;
/** After so many ones in a frame, a zero is inserted. One more is a flag, and two more abort the frame. */
const MAX_ONES = 5;
/** The bits of a flag that pass for data before it is recognised. */
const FLAG_LEAD = 6;

function fcsOf(octets: Uint8Array): number {
  return octets.reduce(updateFcs, FCS_INITIAL);
}

/** Turns frames into line octets. Frames do not end on octet boundaries, so the flags between them drift. */
export class BitFramer {
  /** The bits of an unfinished flag that the last octet held. */
  private phase = 0;

  /** The octet to repeat until the next frame. */
  get idle(): number {
    return ((FLAG >> this.phase) | (FLAG << (8 - this.phase))) & 0xff;
  }

  /** The frame and its FCS between flags, filled up to a whole octet with the start of another flag. */
  frame(frame: Uint8Array): Uint8Array {
    const line = allocate(Math.ceil((frame.length + FCS_LENGTH) * (1 + 1 / MAX_ONES)) + 3);
    let at = 0;
    let ones = 0;
    const put = (bit: number): void => {
      line[at >> 3] = (line[at >> 3] ?? 0) | (bit << (at & 7));
      at++;
    };
    const putFlag = (from: number, to: number): void => {
      for (let bit = from; bit < to; bit++) put((FLAG >> bit) & 1);
    };
    const putStuffed = (octet: number): void => {
      for (let bit = 0; bit < 8; bit++) {
        const value = (octet >> bit) & 1;
        put(value);
        ones = value ? ones + 1 : 0;
        if (ones < MAX_ONES) continue;
        put(0);
        ones = 0;
      }
    };

    const fcs = ~fcsOf(frame);
    putFlag(this.phase, 8);
    for (const octet of frame) putStuffed(octet);
    putStuffed(fcs);
    putStuffed(fcs >> 8);
    putFlag(0, 8);
    this.phase = -at & 7;
    putFlag(0, this.phase);
    return line.subarray(0, at >> 3);
  }
}

/** Finds the frames in line octets. Flags or ones may fill the time between them. */
export class BitDeframer {
  /** Frames dropped as aborted, too long, not of whole octets or failing their FCS. */
  errors = 0;

  private readonly octets: Uint8Array;
  /** The bits since the last flag; undefined while it hunts for one. */
  private bits: number | undefined;
  private shifted = 0;
  private ones = 0;

  /** `maxFrame` does not count the FCS. */
  constructor(maxFrame: number) {
    this.octets = new Uint8Array(maxFrame + FCS_LENGTH);
  }

  /** The frames that this chunk completes, without their FCS. They are the caller's to keep. */
  push(chunk: Uint8Array): Uint8Array[] {
    const frames: Uint8Array[] = [];
    for (const octet of chunk) {
      for (let bit = 0; bit < 8; bit++) {
        if ((octet >> bit) & 1) this.one();
        else this.zero(frames);
      }
    }
    return frames;
  }

  /** Gives up the frame under way, as when a part of the stream is known to be lost. */
  abort(): void {
    if (this.bits !== undefined && this.bits > 8) this.errors++;
    this.bits = undefined;
  }

  private one(): void {
    this.ones++;
    if (this.ones <= MAX_ONES) this.add(1);
    else if (this.ones > MAX_ONES + 1) this.abort();
  }

  private zero(frames: Uint8Array[]): void {
    if (this.ones === MAX_ONES + 1) this.flag(frames);
    else if (this.ones !== MAX_ONES) this.add(0);
    this.ones = 0;
  }

  private add(bit: number): void {
    if (this.bits === undefined) return;
    this.shifted = (this.shifted >> 1) | (bit << 7);
    if (++this.bits & 7) return;
    if (this.bits > 8 * this.octets.length) this.abort();
    else this.octets[(this.bits >> 3) - 1] = this.shifted;
  }

  private flag(frames: Uint8Array[]): void {
    const length = ((this.bits ?? 0) - FLAG_LEAD) / 8;
    this.bits = 0;
    if (length < 1) return;
    if (Number.isInteger(length) && length > FCS_LENGTH && fcsOf(this.octets.subarray(0, length)) === FCS_GOOD) {
      const frame = allocate(length - FCS_LENGTH);
      frame.set(this.octets.subarray(0, frame.length));
      frames.push(frame);
    } else {
      this.errors++;
    }
  }
}
