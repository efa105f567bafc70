// PPP in HDLC-like framing on an octet stream (RFC 1662).

import { allocate } from './bytes.js';
import { FCS_GOOD, FCS_INITIAL, FCS_LENGTH, updateFcs } from './fcs.js';

const FLAG = 0x7e;
const ESCAPE = 0x7d;
const ESCAPE_MASK = 0x20;
/** Section 4.3, not counting the FCS. */
const MIN_FRAME = 2;

function needsEscape(octet: number): boolean {
  return octet < 0x20 || octet === FLAG || octet === ESCAPE;
}

/** Returns the offset after the octet. */
function putEscaped(line: Uint8Array, at: number, octet: number): number {
  if (!needsEscape(octet)) {
    line[at] = octet;
    return at + 1;
  }
  line[at] = ESCAPE;
  line[at + 1] = octet ^ ESCAPE_MASK;
  return at + 2;
}

/** Adds the FCS and both flags. Every control character is escaped, which satisfies any ACCM. */
export function frameAsync(frame: Uint8Array): Uint8Array {
  const line = allocate(2 * (frame.length + FCS_LENGTH) + 2);
  let fcs = FCS_INITIAL;
  let at = 0;
  line[at++] = FLAG;
  for (const octet of frame) {
    fcs = updateFcs(fcs, octet);
    at = putEscaped(line, at, octet);
  }
  at = putEscaped(line, at, ~fcs & 0xff);
  at = putEscaped(line, at, (~fcs >>> 8) & 0xff);
  line[at++] = FLAG;
  return line.subarray(0, at);
}

/** Cuts a stream into frames. A damaged frame costs only itself. */
export class AsyncDeframer {
  /** Frames dropped as aborted, too short, too long or failing their FCS. */
  errors = 0;

  private readonly octets: Uint8Array;
  /** Keeps counting past the end of `octets`, which marks the frame as too long. */
  private length = 0;
  private fcs = FCS_INITIAL;
  private escaped = false;

  /** `maxFrame` does not count the FCS. */
  constructor(maxFrame: number) {
    this.octets = new Uint8Array(maxFrame + FCS_LENGTH);
  }

  /** The frames that this chunk completes, without their FCS. They are the caller's to keep. */
  push(chunk: Uint8Array): Uint8Array[] {
    const frames: Uint8Array[] = [];
    for (const octet of chunk) {
      if (octet === FLAG) this.endFrame(frames);
      else if (this.escaped) this.add(octet ^ ESCAPE_MASK);
      else if (octet === ESCAPE) this.escaped = true;
      else this.add(octet);
    }
    return frames;
  }

  private add(octet: number): void {
    if (this.length < this.octets.length) this.octets[this.length] = octet;
    this.length++;
    this.fcs = updateFcs(this.fcs, octet);
    this.escaped = false;
  }

  private endFrame(frames: Uint8Array[]): void {
    const size = this.length - FCS_LENGTH;
    if (!this.escaped && this.fcs === FCS_GOOD && size >= MIN_FRAME && this.length <= this.octets.length) {
      const frame = allocate(size);
      frame.set(this.octets.subarray(0, size));
      frames.push(frame);
    } else if (this.length > 0 || this.escaped) {
      this.errors++;
    }
    this.length = 0;
    this.fcs = FCS_INITIAL;
    this.escaped = false;
  }
}
