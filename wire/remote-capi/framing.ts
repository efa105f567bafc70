import { allocate, concat, EMPTY } from '../bytes.js';

/**
 * Above the longest frame that libcapi20 sends, even by mistake (4360 bytes), and below what the first bytes of HTTP
 * or TLS read as: so a web page cannot reach a loopback port with frames hidden in a request's body.
 */
export const MAX_FRAME = 5120;

/** How a protocol marks off its frames in a TCP stream. Sizes are without the prefix. */
export interface Framing {
  readonly prefixSize: number;
  prefix(size: number): number[];
  /** Negative if no prefix starts there. */
  sizeAt(bytes: Uint8Array, at: number): number;
}

/** Prefix and content in one buffer, for one write: libcapi20 never recovers from a prefix that arrives in pieces. */
export function encodeFrame(framing: Framing, content: Uint8Array): Uint8Array {
  const frame = allocate(framing.prefixSize + content.length);
  frame.set(framing.prefix(content.length));
  frame.set(content, framing.prefixSize);
  return frame;
}

/** Finds the frames in a stream, however it was cut. It keeps at most one unfinished frame. */
export class FrameReader {
  private rest = EMPTY;

  constructor(private readonly framing: Framing) {}

  /** The contents of the frames that are now complete. An error comes last, and nothing can be read behind it. */
  push(chunk: Uint8Array): (Uint8Array | Error)[] {
    const { framing } = this;
    const bytes = concat(this.rest, chunk);
    const frames: Uint8Array[] = [];
    let at = 0;
    while (at + framing.prefixSize <= bytes.length) {
      const size = framing.sizeAt(bytes, at);
      if (size < 0) return [...frames, new Error('a frame has no valid prefix; is it the other protocol?')];
      if (size > MAX_FRAME) return [...frames, new Error(`a frame has ${size} bytes; the most is ${MAX_FRAME}`)];
      const start = at + framing.prefixSize;
      if (start + size > bytes.length) break;
      at = start + size;
      frames.push(bytes.subarray(start, at));
    }
    this.rest = bytes.subarray(at);
    return frames;
  }
}
