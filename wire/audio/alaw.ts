// G.711 A-law as CAPI carries it: each byte has its bits in the reverse of the order in files and RTP.

import { reverseBits } from '../bytes.js';

/** Samples a second, and so bytes a second. */
export const SAMPLE_RATE = 8000;

/** G.711 inverts every other bit on the line. */
const EVEN_BITS = 0x55;
const POSITIVE = 0x80;

const SAMPLES = Int16Array.from({ length: 256 }, (_, byte) => {
  const code = reverseBits(byte) ^ EVEN_BITS;
  const segment = (code >> 4) & 7;
  const step = ((code & 0x0f) << 4) + 8;
  const magnitude = segment === 0 ? step : (step + 0x100) << (segment - 1);
  return code & POSITIVE ? magnitude : -magnitude;
});

/** The 16-bit sample that a line byte stands for. */
export function decodeSample(byte: number): number {
  return SAMPLES[byte] ?? 0;
}

/** The line byte for a 16-bit integer sample. */
export function encodeSample(sample: number): number {
  const magnitude = sample < 0 ? ~sample : sample;
  const segment = 32 - Math.clz32(magnitude >> 8);
  const step = (magnitude >> (Math.max(segment, 1) + 3)) & 0x0f;
  return reverseBits(((sample < 0 ? 0 : POSITIVE) | (segment << 4) | step) ^ EVEN_BITS);
}
