// RTP payloads to B channel octets and back. RTP has an octet's first bit in the most significant place; CAPI in the least.

import { decodeSample, encodeSample } from '../audio/alaw.js';
import { allocate, reverseBits, u8 } from '../bytes.js';

export type Codec = 'CLEARMODE' | 'PCMA' | 'PCMU';

const MU_BIAS = 0x84;
const MU_LIMIT = 0x7fff;

function tableOf(convert: (octet: number) => number): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, octet) => convert(octet));
}

function decodeMuLaw(octet: number): number {
  const code = ~octet;
  const magnitude = ((((code & 0x0f) << 3) + MU_BIAS) << ((code >> 4) & 7)) - MU_BIAS;
  return code & 0x80 ? -magnitude : magnitude;
}

function encodeMuLaw(sample: number): number {
  const biased = Math.min(Math.abs(sample) + MU_BIAS, MU_LIMIT);
  const segment = 24 - Math.clz32(biased);
  return ~((sample < 0 ? 0x80 : 0) | (segment << 4) | ((biased >> (segment + 3)) & 0x0f));
}

const REVERSED = tableOf(reverseBits);
const TO_MU_LAW = tableOf((octet) => encodeMuLaw(decodeSample(octet)));
const FROM_MU_LAW = tableOf((octet) => encodeSample(decodeMuLaw(octet)));

function translate(octets: Uint8Array, table: Uint8Array): Uint8Array {
  const translated = allocate(octets.length);
  for (let at = 0; at < octets.length; at++) translated[at] = u8(table, u8(octets, at));
  return translated;
}

export function toPayload(codec: Codec, line: Uint8Array): Uint8Array {
  return translate(line, codec === 'PCMU' ? TO_MU_LAW : REVERSED);
}

/** Sound comes out as A-law, whichever law carried it. */
export function fromPayload(codec: Codec, payload: Uint8Array): Uint8Array {
  return translate(payload, codec === 'PCMU' ? FROM_MU_LAW : REVERSED);
}
