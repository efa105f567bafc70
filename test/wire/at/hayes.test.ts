import { expect, test } from 'vitest';
import { callerIdIn, HayesReader } from '../../../wire/at/hayes.js';
import { commandLine } from '../../../wire/at/lines.js';

function linesIn(text, isOnline) {
  const reader = new HayesReader();
  return [...Buffer.from(text, 'latin1')].flatMap((byte) => reader.push(byte, isOnline) ?? []);
}

test.each([
  ['FM:5551234 TO:42', { calling: '5551234', called: '42' }],
  ['FM:5551234/7/ TO:42/8/', { calling: '5551234', called: '42' }],
  ['FM:5551234', { calling: '5551234' }],
  ['TO:42', { called: '42' }],
  ['RING;5551234', { calling: '5551234' }],
  ['RING;5551234;42', { calling: '5551234', called: '42' }],
  ['RING;;42', { called: '42' }],
  ['RING 5551234', { calling: '5551234' }],
  ['RING 2', {}],
  ['RING/42', { called: '42' }],
  ['NMBR = 5551234', { calling: '5551234' }],
  ['NMBR=P', {}],
  ['NMBR=1;ATH', {}],
  ['NAME=5551234', {}],
  [`RING;${'1'.repeat(33)}`, {}],
])('%s has the caller id %j', (line, id) => {
  expect(callerIdIn(line)).toStrictEqual(id);
});

test('lines end in CR, LF or both, and an overlong one is skipped', () => {
  expect(linesIn(`A\rB\nC~\r\n\r\n${'x'.repeat(600)}OK\rD\r`, false)).toEqual(['A', 'B', 'C~', 'D']);
});

test('online, only what follows a flag directly is a line', () => {
  expect(linesIn('~\xff\x03\r\nNO CARRIER\r\n~!\r\nOK\r\n~\r\nNO CARRIER\r\n', true)).toEqual(['NO CARRIER']);
});

test.each(['D1\rATZ', 'D1\nATZ', 'D1\b\bZ', 'D\x10)', 'D\u010d'])('%j is not sent as a command', (command) => {
  expect(() => commandLine(command)).toThrow('is not one AT command');
});
