import { expect, test } from 'vitest';
import { encodeCommand, encodeData, GigasetReader } from '../../../wire/at/gigaset.js';

const bytesOf = (text) => Buffer.from(text, 'latin1');

test.each([
  ['OK', 0, { OK: '' }],
  ['ERROR;65535', 65535, { ERROR: '' }],
  ['ZCAU=80,9F;5', 5, { ZCAU: '80,9F' }],
  ['RING,NMBR=55,ZCPN=42,ZBC=8890;5', 5, { RING: '', NMBR: '55', ZCPN: '42', ZBC: '8890' }],
  ['AT5^SBC=8890', 0, {}],
])('%s is read', (line, callId, fields) => {
  expect(new GigasetReader().push(bytesOf(`${line}\r`))).toEqual([{ callId, fields }]);
});

test('commands are wrapped in DLE mode, and DLE is doubled in data', () => {
  expect(Buffer.from(encodeCommand('5+VLS=0', true))).toEqual(bytesOf('\x10(AT5+VLS=0\r\x10)'));
  expect(Buffer.from(encodeCommand('Z', false))).toEqual(bytesOf('ATZ\r'));
  expect([...encodeData(Uint8Array.of(1, 0x10, 0x58))]).toEqual([1, 0x10, 0x10, 0x58]);
});

test('wherever a packet ends, the mode changes at the end of its line, and a message may interrupt data', () => {
  const stream = bytesOf('OK\r\nZDLE=1\r\n~}\x10XZCAU=80,90;5\r\n\x10.!\x10\x10X\n\x10XZDLE=0\r\n\x10.RING;6\n');
  for (let cut = 0; cut <= stream.length; cut++) {
    const reader = new GigasetReader();
    const items = [...reader.push(stream.subarray(0, cut)), ...reader.push(stream.subarray(cut))];
    const shown = items.map((item) =>
      item instanceof Uint8Array ? String.fromCharCode(...item) : `<${Object.keys(item.fields).join()}>`,
    );
    expect(shown.join('')).toBe('<OK><ZDLE>~}<ZCAU>!\x10X\n<ZDLE><RING>');
  }
});
