// The structs inside FACILITY messages.

import { asBuffer, concat, u16le } from '../bytes.js';
import { readStruct, struct, word } from './struct.js';

export const Facility = { HANDSET: 0, DTMF: 1, SUPPLEMENTARY: 3 } as const;

export const Supplementary = { GET_SUPPORTED: 0, HOLD: 2, RETRIEVE: 3, SUSPEND: 4, RESUME: 5, DEFLECT: 13 } as const;

/** Each at the index that is its code. */
const DTMF_ACTIONS = ['unknown', 'listen', 'stop', 'send'] as const;
const DTMF_RESULTS = ['done', 'wrong-digit', 'unknown-request'] as const;
const DEFAULT_MS = 40;

export interface DtmfRequest {
  action: (typeof DTMF_ACTIONS)[number];
  toneMs: number;
  gapMs: number;
  digits: string;
}

/** Undefined if it is cut short. A duration of 0 stands for the default. */
export function parseDtmfRequest(bytes: Uint8Array): DtmfRequest | undefined {
  const digits = readStruct(bytes, 6);
  if (!digits) return undefined;
  return {
    action: DTMF_ACTIONS[u16le(bytes, 0)] ?? 'unknown',
    toneMs: u16le(bytes, 2) || DEFAULT_MS,
    gapMs: u16le(bytes, 4) || DEFAULT_MS,
    digits: asBuffer(digits.content).toString('latin1'),
  };
}

export function dtmfRequest(action: Exclude<DtmfRequest['action'], 'unknown'>, digits = ''): Uint8Array {
  return concat(
    word(DTMF_ACTIONS.indexOf(action)),
    word(DEFAULT_MS),
    word(DEFAULT_MS),
    struct(Buffer.from(digits, 'latin1')),
  );
}

export function dtmfConfirmation(result: (typeof DTMF_RESULTS)[number]): Uint8Array {
  return word(DTMF_RESULTS.indexOf(result));
}

/** The function, and the word that opens its inner struct: the outcome, in a _CONF or an _IND. */
export function parseSupplementary(bytes: Uint8Array): { function: number; result: number } | undefined {
  const inner = readStruct(bytes, 2);
  return inner && { function: u16le(bytes, 0), result: inner.content.length < 2 ? 0 : u16le(inner.content, 0) };
}
