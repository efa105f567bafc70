import { createHash, createHmac, hkdfSync } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { Opener, Sealer } from '../../../wire/crypto/datagram.js';
import { digest, SessionKey } from '../../../wire/crypto/keys.js';
import { Twofish } from '../../../wire/crypto/twofish.js';

const bytes = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const [FIRST, SECOND, TRANSCRIPT] = [Buffer.alloc(16, 1), Buffer.alloc(16, 2), Buffer.alloc(32, 3)];
const newKey = (sender = 'caller') => new SessionKey(sender, 16, [FIRST, SECOND], TRANSCRIPT);
const verdict = (result) => (typeof result === 'string' ? result : 'opened');

describe('the key schedule and the datagram', () => {
  function expand(material, salt) {
    const output = Buffer.from(hkdfSync('sha256', material, salt, 'capitan keys 1 caller', 112));
    const [confirmation, chain, mac, cipher] = [0, 32, 64, 96].map((at) => output.subarray(at, at + 32));
    return { confirmation, chain, mac, cipher };
  }

  function seal({ mac, cipher }, header, plain) {
    new Twofish(cipher).applyKeystream(Buffer.concat([header], 16), plain);
    return Buffer.concat([
      header,
      plain,
      createHmac('sha256', mac).update(header).update(plain).digest().subarray(0, 16),
    ]);
  }

  it('are as documented, for a first key and for the next', () => {
    const first = expand(Buffer.concat([FIRST, SECOND]), TRANSCRIPT);
    const sealer = new Sealer(newKey());
    expect(sealer.key.isConfirmedBy(first.confirmation)).toBe(true);
    expect(Buffer.from(sealer.seal(0x21, bytes('4500')))).toEqual(
      seal(first, bytes('00 000000000001'), bytes('00214500')),
    );

    const next = expand(
      Buffer.concat([first.chain, SECOND]),
      createHash('sha256').update(bytes('00000002 abcd')).digest(),
    );
    sealer.changeKey(sealer.key.successor(SECOND, bytes('abcd')));
    expect(Buffer.from(sealer.seal(0x21, bytes('4500')))).toEqual(
      seal(next, bytes('01 000000000002'), bytes('00214500')),
    );
  });

  it('keep the directions apart, and the parts of a transcript', () => {
    expect(new Opener(newKey('answerer')).open(new Sealer(newKey()).seal(0x21, FIRST))).toBe('altered');
    expect([newKey('answerer').confirmation, FIRST].map((value) => newKey().isConfirmedBy(value))).toEqual([
      false,
      false,
    ]);
    expect(digest(bytes('01'), bytes('0203'))).not.toEqual(digest(bytes('0102'), bytes('03')));
  });

  it('leave nothing secret in a destroyed key', () => {
    const key = newKey();
    key.destroy();
    const secrets = [key.macKey, key.chain, ...Object.values(key.cipher)];
    expect(secrets.map((words) => words.some(Boolean))).toEqual([false, false, false, false]);
  });
});

describe('an opener', () => {
  it('takes each datagram once, up to 63 places late', () => {
    const [sealer, opener] = [new Sealer(newKey()), new Opener(newKey())];
    const datagrams = Array.from({ length: 200 }, () => sealer.seal(0x21, FIRST));
    const verdicts = [100, 100, 37, 37, 36, 99, 199, 100].map((index) => verdict(opener.open(datagrams[index])));
    expect(verdicts).toEqual(['opened', 'replayed', 'opened', 'replayed', 'replayed', 'opened', 'opened', 'replayed']);
  });

  it('counts beyond 32 bits', () => {
    const [sealer, opener] = [new Sealer(newKey()), new Opener(newKey())];
    const early = sealer.seal(0x21, FIRST);
    sealer.sequence = 2 ** 32;
    const late = sealer.seal(0x21, FIRST);
    expect([early, late, early].map((datagram) => verdict(opener.open(datagram)))).toEqual([
      'opened',
      'opened',
      'replayed',
    ]);
    expect(late.subarray(7, 25)).not.toEqual(early.subarray(7, 25));
  });

  it('is not moved by a forged sequence number, or by a short datagram', () => {
    const opener = new Opener(newKey());
    const genuine = new Sealer(newKey()).seal(0x8021, FIRST);
    for (let length = 0; length < genuine.length; length++)
      expect(opener.open(genuine.subarray(0, length))).toBe('altered');
    expect(opener.open(genuine.with(1, 0xff))).toBe('altered');
    expect(opener.open(genuine)).toEqual({ protocol: 0x8021, information: Uint8Array.from(FIRST) });
  });

  it('keeps the old key for 64 datagrams under the new one', () => {
    const [old, sealer, opener] = [new Sealer(newKey()), new Sealer(newKey()), new Opener(newKey())];
    for (const end of [sealer, opener]) end.changeKey(end.key.successor(SECOND, FIRST));
    for (let count = 0; count < 63; count++) opener.open(sealer.seal(0x21, FIRST));
    old.sequence = 70;
    expect(verdict(opener.open(old.seal(0x21, FIRST)))).toBe('opened');
    opener.open(sealer.seal(0x21, FIRST));
    expect(verdict(opener.open(old.seal(0x21, FIRST)))).toBe('altered');
  });
});
