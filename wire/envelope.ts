// Frames on a local socket: the lengths of the JSON text and of the bytes (4 each, little-endian), then both.
// Byte arrays travel outside the text, so that a secret among them can be wiped, which a string cannot.

import { asBuffer, setU32le, u32le } from './bytes.js';

const HEADER = 8;
export const MAX_ENVELOPE = 16 * 2 ** 20;

/** Bytes that are wiped as soon as they have been encoded. */
export class Secret extends Uint8Array {
  /** A copy of bytes that are not needed any more, and are wiped. */
  static take(bytes: Uint8Array): Secret {
    const secret = new Secret(bytes);
    bytes.fill(0);
    return secret;
  }
}

export function encodeEnvelope(value: unknown): Uint8Array {
  const parts: Uint8Array[] = [];
  let size = 0;
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key: string, item: unknown): unknown {
    const original = this[key];
    if (original === undefined && Array.isArray(this)) return { $undefined: true };
    if (!(original instanceof Uint8Array)) return item;
    parts.push(original);
    return { $bytes: [size, (size += original.length)] };
  });
  const json = Buffer.from(text);
  if (json.length + size > MAX_ENVELOPE) throw new RangeError(`a message may have ${MAX_ENVELOPE} bytes`);
  const frame = new Uint8Array(HEADER + json.length + size);
  setU32le(frame, 0, json.length);
  setU32le(frame, 4, size);
  let at = HEADER;
  for (const part of [json, ...parts]) frame.set(part, (at += part.length) - part.length);
  for (const part of parts) if (part instanceof Secret) part.fill(0);
  return frame;
}

/** Reassembles frames. It wipes each chunk, so the decoded value holds the only copy of its bytes. */
export class EnvelopeReader {
  private frame = new Uint8Array(HEADER);
  private filled = 0;

  /** The values that this chunk completes. After an error the stream is out of step for good. */
  push(chunk: Uint8Array): unknown[] | Error {
    const values: unknown[] = [];
    try {
      for (let at = 0; at < chunk.length; ) {
        const part = chunk.subarray(at, at + this.frame.length - this.filled);
        this.frame.set(part, this.filled);
        at += part.length;
        this.filled += part.length;
        if (this.filled < this.frame.length) break;
        if (this.frame.length === HEADER) this.expectBody();
        else values.push(this.takeValue());
      }
      return values;
    } catch (error) {
      return error instanceof RangeError ? error : new Error('a message is not valid JSON');
    } finally {
      chunk.fill(0);
    }
  }

  private expectBody(): void {
    const size = u32le(this.frame, 0) + u32le(this.frame, 4);
    if (size === 0 || size > MAX_ENVELOPE)
      throw new RangeError(`a message has 1 to ${MAX_ENVELOPE} bytes, not ${size}`);
    const header = this.frame;
    this.frame = new Uint8Array(HEADER + size);
    this.frame.set(header);
  }

  private takeValue(): unknown {
    const { frame } = this;
    const bytesAt = HEADER + u32le(frame, 0);
    this.frame = new Uint8Array(HEADER);
    this.filled = 0;
    return JSON.parse(asBuffer(frame).toString('utf8', HEADER, bytesAt), (_, item: unknown) => {
      if (typeof item !== 'object' || item === null) return item;
      if ('$bytes' in item && Array.isArray(item.$bytes)) return frame.subarray(bytesAt).subarray(...item.$bytes);
      return '$undefined' in item ? undefined : item;
    });
  }
}
