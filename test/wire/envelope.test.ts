import { expect, test } from 'vitest';
import { EnvelopeReader, encodeEnvelope, Secret } from '../../wire/envelope.js';
import { seeded } from '../support/random.js';

test('values come back whole, however the stream is cut', () => {
  const random = seeded(1);
  const values = [
    { args: [undefined, null, 'ü\n', random.bytes(300)] },
    { a: Buffer.from('b'), c: [new Uint8Array(0)] },
    7,
  ];
  const expected = [values[0], { a: Uint8Array.of(98), c: [new Uint8Array(0)] }, 7];
  for (let round = 0; round < 50; round++) {
    const stream = Buffer.concat(values.map(encodeEnvelope));
    const reader = new EnvelopeReader();
    const read = [];
    for (let at = 0; at < stream.length; ) read.push(...reader.push(stream.subarray(at, (at += 1 + random.below(40)))));
    expect(read).toEqual(expected);
  }
});

test('a secret is wiped when it is encoded, and the chunk when it is read', () => {
  const secret = new Secret([1, 2, 3]);
  const frame = encodeEnvelope({ secret });
  expect([...secret]).toEqual([0, 0, 0]);
  expect(new EnvelopeReader().push(frame)).toEqual([{ secret: Uint8Array.of(1, 2, 3) }]);
  expect(new Set(frame)).toEqual(new Set([0]));
});

test.each([
  ['ffffffff00000000', 'a message has 1 to 16777216 bytes, not 4294967295'],
  ['0000000000000000', 'a message has 1 to 16777216 bytes, not 0'],
  ['01000000000000007b', 'a message is not valid JSON'],
])('%s is refused', (hex, message) => {
  expect(new EnvelopeReader().push(Buffer.from(hex, 'hex'))).toMatchObject({ message });
});
