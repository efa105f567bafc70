import { describe, expect, it } from 'vitest';
import { concat } from '../../wire/bytes.js';
import { AsyncDeframer, frameAsync } from '../../wire/hdlc.js';
import { seeded } from '../support/random.js';

const good = Uint8Array.of(0xff, 0x03, 0x7e, 0x7d, 0x00, 0x41);

describe('async HDLC', () => {
  it('appends the check value of CRC-16/X-25, low octet first', () => {
    expect(Buffer.from(frameAsync(Buffer.from('123456789'))).toString('hex')).toBe('7e3132333435363738396e907e');
  });

  it('leaves no control character or inner flag on the line', () => {
    const line = frameAsync(Uint8Array.from({ length: 256 }, (_, octet) => octet));
    expect(line.subarray(1, -1).filter((octet) => octet < 0x20 || octet === 0x7e)).toHaveLength(0);
  });

  it('returns every frame, however the stream is cut', () => {
    const random = seeded(1);
    const frames = Array.from({ length: 300 }, () => random.bytes(2 + random.below(199)));
    const line = concat(...frames.map(frameAsync));
    const deframer = new AsyncDeframer(200);
    const received = [];
    for (let at = 0, size = 0; at < line.length; at += size) {
      size = random.below(90);
      received.push(...deframer.push(line.subarray(at, at + size)));
    }
    expect(received).toEqual(frames);
    expect(deframer.errors).toBe(0);
  });

  it('takes shared and idle flags', () => {
    const deframer = new AsyncDeframer(6);
    const line = frameAsync(good);
    expect(deframer.push(concat(line, line.subarray(1), Uint8Array.of(0x7e, 0x7e)))).toEqual([good, good]);
    expect(deframer.errors).toBe(0);
  });

  it.each([
    ['a bad FCS', frameAsync(good).with(1, 0xfe)],
    ['an abort', concat(frameAsync(good).subarray(0, -1), Uint8Array.of(0x7d, 0x7e))],
    ['a frame that is too short', frameAsync(Uint8Array.of(0x41))],
    ['a frame one octet too long', frameAsync(new Uint8Array(7))],
    ['a megabyte without a flag', new Uint8Array(1 << 20)],
  ])('loses only the one frame to %s', (_, damaged) => {
    const deframer = new AsyncDeframer(6);
    expect(deframer.push(concat(frameAsync(good), damaged, frameAsync(good)))).toEqual([good, good]);
    expect(deframer.errors).toBe(1);
  });
});
