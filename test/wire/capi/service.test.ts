import { expect, test } from 'vitest';
import {
  ALL_SERVICES,
  bearerOf,
  Cip,
  cipMatcher,
  InfoNumber,
  infoMaskBit,
  isVoice,
} from '../../../wire/capi/service.js';
import { bytes } from './vectors.js';

const bearer = (bc, hlc = '') => ({ BC: bytes(bc), HLC: bytes(hlc) });

test('exactly the CIP values in the full mask have a bearer, which leads back to them', () => {
  for (let cip = 0; cip < 32; cip++) {
    const found = bearerOf(cip);
    expect(found && cipMatcher(found)(ALL_SERVICES)).toBe(ALL_SERVICES & (1 << cip) ? cip : undefined);
  }
  expect(bearerOf(Cip.TELEPHONY)).toEqual(bearer('8090a3', '9181'));
});

test.each([
  ['speech only', 1 << 1, 1],
  ['both', (1 << 1) | (1 << 16), 16],
  ['any call', 1, 16],
  ['any call, and speech', 1 | (1 << 1), 1],
  ['data', 1 << 2, undefined],
  ['nothing', 0, undefined],
])('a telephony call, to a listener for %s', (_, mask, cip) => {
  expect(cipMatcher(bearerOf(Cip.TELEPHONY))(mask)).toBe(cip);
});

test.each([
  ['telephony in µ-law', bearer('8090a2', '9181'), Cip.TELEPHONY],
  ['V.110', bearer('8890 21484030'), Cip.DATA],
  ['an HLC that does not go with its BC', bearer('8890', '9181'), Cip.DATA],
  ['an unknown BC', bearer('ff', '9181'), Cip.NONE],
])('classifies %s', (_, call, cip) => {
  expect(cipMatcher(call)(ALL_SERVICES)).toBe(cip);
});

test('voice is told from data', () => {
  expect([1, 2, 4, 8, 16, 17, 18].filter(isVoice)).toEqual([1, 4, 16, 17]);
});

test('each info number has its bit in the mask', () => {
  const bits = Object.entries(InfoNumber).map(([name, number]) => [name, Math.log2(infoMaskBit(number))]);
  expect(Object.fromEntries(bits)).toEqual({
    CAUSE: 0,
    ALERTING: 4,
    CALL_PROCEEDING: 4,
    SETUP_ACK: 4,
    CHARGE_UNITS: 6,
    CALLED_NUMBER: 7,
    SENDING_COMPLETE: 12,
  });
  expect(infoMaskBit(0x7777)).toBe(0);
});
