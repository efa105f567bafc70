import { expect, test } from 'vitest';
import { controllerOf, header, isNcci, isPlci, plciOf } from '../../../wire/capi/header.js';
import { bytes } from './vectors.js';

const FIELDS = {
  length: 22,
  applId: 0x1234,
  command: 0x86,
  subcommand: 0x80,
  messageNumber: 0xfffe,
  address: 0xfedc0201,
  dataLength: 2048,
};

test('every field is set and read in place', () => {
  const encoded = new Uint8Array(30).subarray(8);
  for (const [name, value] of Object.entries(FIELDS))
    header[`set${name[0].toUpperCase()}${name.slice(1)}`](encoded, value);
  expect(encoded).toEqual(bytes('1600 3412 8680 feff 0102dcfe 00000000 0008 0000 0000'));
  for (const [name, value] of Object.entries(FIELDS)) expect(header[name](encoded)).toBe(value);
});

test.each([
  [0x00000001, [1, 0x0001, false, false]],
  [0x000000ff, [127, 0x00ff, false, false]],
  [0x00000102, [2, 0x0102, true, false]],
  [0xffff0102, [2, 0x0102, false, true]],
])('the parts of address %i', (address, parts) => {
  expect([controllerOf, plciOf, isPlci, isNcci].map((part) => part(address))).toEqual(parts);
});
