import { describe, expect, it } from 'vitest';
import { Twofish } from '../../../wire/crypto/twofish.js';

const bytes = (hex) => Buffer.from(hex, 'hex');

function keystream(key, counter, length) {
  const data = Buffer.alloc(length);
  new Twofish(bytes(key)).applyKeystream(bytes(counter), data);
  return data.toString('hex');
}

describe('Twofish', () => {
  const [ZERO, KEY] = ['00'.repeat(16), '0123456789abcdeffedcba987654321000112233445566778899aabbccddeeff'];

  it.each([
    [ZERO, '9f589f5cf6122c32b6bfec2f2ae8c35a'],
    [KEY.slice(0, 48), 'cfd1d2e5a9be9cdf501f13b892bd2248'],
    [KEY, '37527be0052334b89f0cfccae87cfa20'],
  ])("gives its designers' answer for the key %s", (key, answer) => {
    expect(keystream(key, ZERO, 16)).toBe(answer);
  });

  it('counts blocks big-endian, and uses only as much of the last one as it needs', () => {
    const counter = (end) => end.padStart(32, '7');
    const blocks = ['00ff', '0100', '0101'].map((end) => keystream(KEY, counter(end), 16)).join('');
    for (let length = 0; length <= 48; length++) {
      expect(keystream(KEY, counter('00ff'), length)).toBe(blocks.slice(0, 2 * length));
    }
  });

  it.each([0, 15, 20, 33])('refuses a key of %i octets', (length) => {
    expect(() => new Twofish(new Uint8Array(length))).toThrow(`${length} octets`);
  });
});
