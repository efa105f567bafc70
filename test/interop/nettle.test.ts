import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { Twofish } from '../../wire/crypto/twofish.js';
import { NETTLE, withNettle } from '../peers/nettle.js';
import { describeWithPeer } from '../peers/require.js';
import { seeded } from '../support/random.js';

const hex = (bytes) => Buffer.from(bytes).toString('hex');

describeWithPeer("Nettle's Twofish", NETTLE, () => {
  test.each([128, 192, 256])('agrees on random input under %i-bit keys', (bits) => {
    const random = seeded(bits);
    const cases = Array.from({ length: 200 }, (_, index) => [
      random.bytes(bits / 8),
      random.bytes(16),
      random.bytes(index < 50 ? index + 1 : 1 + random.below(2048)),
    ]);
    const input = cases.map((fields) => fields.map(hex).join(' ')).join('\n');
    const theirs = withNettle((program) => execFileSync(program, { input, encoding: 'utf8' }));

    for (const [key, counter, data] of cases) new Twofish(key).applyKeystream(counter, data);
    expect(cases.map(([, , data]) => hex(data))).toEqual(theirs.trim().split('\n'));
  });
});
