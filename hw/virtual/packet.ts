import { deserialize } from 'node:v8';
import { EMPTY, setU32le, u8, u32le } from '../../wire/bytes.js';
import type { CallSetup } from '../line.js';

/** What the two ends of a virtual call tell each other, in place of a D channel. */
export type Signal =
  | { type: 'setup'; setup: CallSetup }
  | { type: 'digits'; digits: string; isComplete: boolean }
  | { type: 'alerting' }
  | { type: 'connect'; number: string }
  | { type: 'release'; cause: number };

/** An unpaced sender counts a frame as sent only when its receipt comes, so it can never overrun the receiver. */
export const Kind = { SIGNAL: 0, PACED_FRAME: 1, UNPACED_FRAME: 2, RECEIPT: 3 } as const;

/** The kind (1 byte), the call's reference at the receiver (4), and a count of receipts (1). */
const HEADER = 6;

let scratch = EMPTY;

/** Valid until the next one is made. Fresh memory for each frame would keep the collector busy. */
export function packet(kind: number, reference: number, body: Uint8Array = EMPTY, count = 0): Uint8Array {
  if (scratch.length < HEADER + body.length) scratch = new Uint8Array(HEADER + body.length);
  const bytes = scratch.subarray(0, HEADER + body.length);
  bytes[0] = kind;
  setU32le(bytes, 1, reference);
  bytes[5] = count;
  bytes.set(body, HEADER);
  return bytes;
}

export const read = {
  kind: (bytes: Uint8Array): number => u8(bytes, 0),
  reference: (bytes: Uint8Array): number => u32le(bytes, 1),
  count: (bytes: Uint8Array): number => u8(bytes, 5),
  frame: (bytes: Uint8Array): Uint8Array => bytes.subarray(HEADER),
  signal: (bytes: Uint8Array): Signal => deserialize(bytes.subarray(HEADER)),
} as const;
