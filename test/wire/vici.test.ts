import { expect, it } from 'vitest';
import { encodePacket, type Packet, PacketReader, PacketType } from '../../wire/vici.js';

const bytes = (...parts) =>
  Uint8Array.from(parts.flat().flatMap((part) => (typeof part === 'string' ? [...Buffer.from(part)] : part)));
const framed = (...parts) => bytes(0, 0, 0, bytes(...parts).length, ...parts);

const tree = { a: { on: true, n: 42 }, left: undefined, l: ['ü', ''], key: bytes('k') };
const packet = framed(
  [0, 2, 'go'],
  [1, 1, 'a', 3, 2, 'on', 0, 3, 'yes', 3, 1, 'n', 0, 2, '42', 2],
  [4, 1, 'l', 5, 0, 2, 'ü', 5, 0, 0, 6],
  [3, 3, 'key', 0, 1, 'k'],
);

it('encodes sections, lists and values', () => {
  expect(encodePacket(PacketType.request, 'go', tree)).toEqual(packet);
  expect(encodePacket(PacketType.confirm, '')).toEqual(framed(5));
});

it('decodes them, wherever the stream is cut', () => {
  const stream = bytes([...packet], [...framed(1)]);
  for (let cut = 0; cut <= stream.length; cut++) {
    const reader = new PacketReader();
    const [first, second] = [stream.subarray(0, cut), stream.subarray(cut)].flatMap(
      (chunk) => reader.push(chunk) as Packet[],
    );
    expect([first.type, first.name, second.type, second.name]).toEqual([0, 'go', 1, '']);
    expect(Object.fromEntries(first.message.sections.get('a').values)).toEqual({ on: 'yes', n: '42' });
    expect([first.message.lists.get('l'), first.message.values.get('key')]).toEqual([['ü', ''], 'k']);
  }
});

it.each([
  ['no type', bytes(0, 0, 0, 0)],
  ['too great a length', bytes(0, 8, 0, 1)],
  ['a name past the end', framed(7, 9, 'x')],
  ['a value past the end', framed(1, 3, 1, 'a', 0, 2, 'x')],
  ['an open section', framed(1, 1, 1, 'a')],
  ['a section that never began', framed(1, 2)],
  ['an open list', framed(1, 4, 1, 'l')],
  ['a section in a list', framed(1, 4, 1, 'l', 1, 1, 'a', 2, 6)],
  ['an item outside a list', framed(1, 5, 0, 0)],
])('refuses a packet with %s', (_, given) => {
  expect(new PacketReader().push(given)).toBeInstanceOf(Error);
});

it('refuses to encode what its length fields cannot hold', () => {
  const encoding = (message) => () => encodePacket(PacketType.request, 'go', message);
  expect(encoding({ ['n'.repeat(256)]: 1 })).toThrow('255 bytes');
  expect(encoding({ n: 'v'.repeat(65_536) })).toThrow('65535 bytes');
  expect(encoding({ n: Array(9).fill('v'.repeat(60_000)) })).toThrow('524288 bytes');
});
