import { expect, test } from 'vitest';
import { concat } from '../../wire/bytes.js';
import { decodeFrame, encodeFrame, encodeRejection, Fault, parseX75Configuration } from '../../wire/lapb.js';
import { seeded } from '../support/random.js';
import { bytes } from './capi/vectors.js';

const DEFAULTS = { addressA: 3, addressB: 1, modulo: 8, window: 7 };
const station = (role, modulo = 8) => ({ ...DEFAULTS, role, modulo });

test.each([
  [8, '01 3f', { type: 'SABM', isCommand: true, pollFinal: true }],
  [8, '01 43', { type: 'DISC', isCommand: true, pollFinal: false }],
  [8, '03 73', { type: 'UA', isCommand: false, pollFinal: true }],
  [8, '03 0f', { type: 'DM', isCommand: false, pollFinal: false }],
  [8, '03 87 010203', { type: 'FRMR', isCommand: false, pollFinal: false, information: bytes('010203') }],
  [8, '01 ba aa', { type: 'I', isCommand: true, pollFinal: true, ns: 5, nr: 5, information: bytes('aa') }],
  [8, '01 f1', { type: 'RR', isCommand: true, pollFinal: true, nr: 7 }],
  [8, '03 45', { type: 'RNR', isCommand: false, pollFinal: false, nr: 2 }],
  [8, '03 39', { type: 'REJ', isCommand: false, pollFinal: true, nr: 1 }],
  [128, '01 7f', { type: 'SABME', isCommand: true, pollFinal: true }],
  [128, '01 fec9 aa', { type: 'I', isCommand: true, pollFinal: true, ns: 127, nr: 100, information: bytes('aa') }],
  [128, '03 09fe', { type: 'REJ', isCommand: false, pollFinal: false, nr: 127 }],
])('modulo %i: %s goes from the DTE to the DCE', (modulo, hex, frame) => {
  expect(encodeFrame(station('dte', modulo), frame)).toEqual(bytes(hex));
  expect(decodeFrame(station('dce', modulo), bytes(hex))).toMatchObject(frame);
});

test.each([
  [8, ''],
  [8, '01'],
  [8, 'ff 03 c021'],
  [128, '01 00'],
])('modulo %i: "%s" is discarded', (modulo, hex) => {
  expect(decodeFrame(station('dce', modulo), bytes(hex))).toBeUndefined();
});

test.each([
  ['UI', 8, bytes('01 03'), Fault.UNDEFINED_CONTROL],
  ['SREJ', 8, bytes('01 0d'), Fault.UNDEFINED_CONTROL],
  ['reserved bits', 128, bytes('01 1100'), Fault.UNDEFINED_CONTROL],
  ['SABM as a response', 8, bytes('03 3f'), Fault.UNDEFINED_CONTROL],
  ['UA as a command', 8, bytes('01 73'), Fault.UNDEFINED_CONTROL],
  ['RR with information', 8, bytes('01 01 00'), Fault.INFORMATION_NOT_ALLOWED],
  ['4097 bytes', 8, concat(bytes('01 00'), new Uint8Array(4097)), Fault.TOO_LONG],
])('%s is rejected', (_, modulo, frame, fault) => {
  expect(decodeFrame(station('dce', modulo), frame)).toMatchObject({ type: 'rejected', fault });
});

test('FRMR holds the rejected control field, V(S), the direction, V(R) and the fault', () => {
  expect(encodeRejection(8, { control: 0xa1, isCommand: false, fault: 8 }, 2, 3)).toEqual(bytes('a1 74 08'));
  expect(encodeRejection(128, { control: 0xc801, isCommand: false, fault: 8 }, 2, 3)).toEqual(bytes('01c8 04 07 08'));
});

test('whatever decodes, encodes to the same bytes', () => {
  const random = seeded(1);
  for (let round = 0; round < 5000; round++) {
    const modulo = random.pick([8, 128]);
    const sent = concat(Uint8Array.of(random.pick([1, 3])), random.bytes(random.below(4)));
    const frame = decodeFrame(station('dte', modulo), sent);
    if (frame && frame.type !== 'rejected') expect(encodeFrame(station('dce', modulo), frame)).toEqual(sent);
  }
});

test.each([
  ['', DEFAULTS],
  ['03 01 08 07 00', DEFAULTS],
  ['0f 07 80 7f', { addressA: 15, addressB: 7, modulo: 128, window: 127 }],
  ['03 01 08', undefined],
  ['01 01 08 07', undefined],
  ['03 01 10 07', undefined],
  ['03 01 08 08', undefined],
  ['03 01 08 00', undefined],
])('the configuration "%s"', (hex, settings) => {
  expect(parseX75Configuration(bytes(hex))).toEqual(settings);
});
