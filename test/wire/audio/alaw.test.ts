import { expect, test } from 'vitest';
import { decodeSample, encodeSample } from '../../../wire/audio/alaw.js';

test.each([
  ['silence, 0xd5 in a file', 0xab, 8],
  ['just below it, 0x55', 0xaa, -8],
  ['the highest, 0xaa', 0x55, 32_256],
  ['the lowest, 0x2a', 0x54, -32_256],
])('%s', (_, byte, sample) => {
  expect(decodeSample(byte)).toBe(sample);
});

test('every sample is encoded to within half a step', () => {
  const samples = Array.from({ length: 0x10000 }, (_, index) => index - 0x8000);
  const isOff = (sample) => Math.abs(decodeSample(encodeSample(sample)) - sample) > Math.max(8, Math.abs(sample) / 32);
  expect(samples.filter(isOff)).toEqual([]);
});
