import { asBuffer, EMPTY, scratch, setU32le, u8, u32le } from '../../wire/bytes.js';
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

const memory = scratch();

/** Valid until the next one is made. Fresh memory for each frame would keep the collector busy. */
export function packet(kind: number, reference: number, body: Uint8Array = EMPTY, count = 0): Uint8Array {
  const bytes = memory(HEADER + body.length);
  bytes[0] = kind;
  setU32le(bytes, 1, reference);
  bytes[5] = count;
  bytes.set(body, HEADER);
  return bytes;
}

/** JSON, in which a set-up's structs are arrays. V8's own serializer takes several times as long. */
export function encodeSignal(signal: Signal): Uint8Array {
  const asArray = (_: string, value: unknown): unknown => (value instanceof Uint8Array ? [...value] : value);
  return Buffer.from(JSON.stringify(signal, signal.type === 'setup' ? asArray : undefined));
}

function decodeSignal(text: string): Signal {
  const signal = JSON.parse(text);
  for (const name in signal.setup) {
    if (Array.isArray(signal.setup[name])) signal.setup[name] = Uint8Array.from(signal.setup[name]);
  }
  return signal;
}

export const read = {
  kind: (bytes: Uint8Array): number => u8(bytes, 0),
  reference: (bytes: Uint8Array): number => u32le(bytes, 1),
  count: (bytes: Uint8Array): number => u8(bytes, 5),
  frame: (bytes: Uint8Array): Uint8Array => bytes.subarray(HEADER),
  signal: (bytes: Uint8Array): Signal => decodeSignal(asBuffer(bytes).toString('utf8', HEADER)),
} as const;
