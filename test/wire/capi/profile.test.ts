import { expect, test } from 'vitest';
import { encodeProfile, ProfileOption } from '../../../wire/capi/profile.js';
import { bytes } from './vectors.js';

test('a profile has 64 bytes', () => {
  const options = ProfileOption.INTERNAL | ProfileOption.DTMF | ProfileOption.B_CHANNEL_OPERATION;
  expect(encodeProfile({ controllers: 3, channels: 30, options, b1: 3, b2: 0x1002, b3: 1 })).toEqual(
    bytes(`0300 1e00 49000000 03000000 02100000 01000000 ${'00'.repeat(44)}`),
  );
});
