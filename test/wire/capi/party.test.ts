import { expect, test } from 'vitest';
import { decodePartyNumber, encodeCalledNumber, encodeCallingNumber, isDialable } from '../../../wire/capi/party.js';
import { bytes } from './vectors.js';

const PLAIN = { digits: '', type: 'unknown', plan: 'unknown', presentation: 'allowed', screening: 'unscreened' };

test.each([
  [encodeCalledNumber, '80 313233', { digits: '123' }],
  [encodeCalledNumber, 'a1 3330', { digits: '30', type: 'national', plan: 'isdn' }],
  [encodeCallingNumber, '00 80 313233', { digits: '123' }],
  [encodeCallingNumber, '11 83 3439', { digits: '+49', type: 'international', plan: 'isdn', screening: 'network' }],
  [
    encodeCallingNumber,
    '49 a1 37',
    { digits: '7', type: 'subscriber', plan: 'private', presentation: 'restricted', screening: 'passed' },
  ],
  [encodeCallingNumber, '00 c0', { presentation: 'unavailable' }],
])('%o gives %s, and back', (encode, hex, party) => {
  expect(encode(party)).toEqual(bytes(hex));
  expect(decodePartyNumber(bytes(hex))).toEqual({ ...PLAIN, ...party });
});

test('digits alone are enough, and a plus becomes the type', () => {
  expect(encodeCalledNumber('*21#')).toEqual(bytes('80 2a323123'));
  expect(encodeCalledNumber('+49')).toEqual(bytes('91 3439'));
});

test.each([
  ['an empty struct', '', {}],
  ['a lone first octet', '00', {}],
  ['a called number without its mark', '00 3132', { digits: '12' }],
  ['indicators without their mark', '00 20 31', { digits: '1', presentation: 'restricted' }],
  ['reserved values, which keep the number private', '7f e0 31', { digits: '1', presentation: 'restricted' }],
  ['a plus among the digits', '90 2b34', { digits: '+4', type: 'international' }],
])('reads %s', (_, hex, party) => {
  expect(decodePartyNumber(bytes(hex))).toEqual({ ...PLAIN, ...party });
});

test('what can be dialled', () => {
  expect(['0', '+4930', '*21#', '1'.repeat(32)].filter((digits) => !isDialable(digits))).toEqual([]);
  expect(['', '+', '1+', '1 2', '12\n', 'A', '1'.repeat(33)].filter(isDialable)).toEqual([]);
});
