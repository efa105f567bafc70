import { expect, test } from 'vitest';
import { BitDeframer, BitFramer } from '../../wire/hdlc-bits.js';
import { fromPayload, toPayload } from '../../wire/sip/codecs.js';
import { describeWithPeer } from '../peers/require.js';
import { SPANDSP, spandsp } from '../peers/spandsp.js';
import { seeded } from '../support/random.js';

const hex = (bytes) => Buffer.from(bytes).toString('hex');
const bitsOf = (bytes) => Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join('');
/** The bits between flags. How many flags stand between two frames is each sender's choice. */
const stuffedIn = (stream) =>
  bitsOf(stream)
    .split(/(?:01111110)+/)
    .slice(1, -1);

describeWithPeer('spandsp', SPANDSP, () => {
  test('its HDLC has the same bits, and each reads the other', () => {
    const run = spandsp();
    const random = seeded(1);
    // It takes frames of up to 400 bytes with their FCS.
    const frames = Array.from({ length: 200 }, (_, index) => {
      const frame = random.bytes(2 + random.below(390));
      return index % 4 === 0 ? frame.fill(random.pick([0xff, 0x7e, 0x00])) : frame;
    });
    const text = frames.map((frame) => `${hex(frame)}\n`).join('');
    const framer = new BitFramer();
    const ours = toPayload('CLEARMODE', Buffer.concat(frames.map((frame) => framer.frame(frame))));
    const theirs = run('frame', text);

    expect(stuffedIn(ours)).toHaveLength(frames.length);
    expect(stuffedIn(ours)).toEqual(stuffedIn(theirs));
    expect(String(run('deframe', ours))).toBe(text);
    expect(new BitDeframer(400).push(fromPayload('CLEARMODE', theirs)).map(hex)).toEqual(frames.map(hex));
  });

  test('it converts between the two laws as Capitan does', () => {
    const run = spandsp();
    const octets = Uint8Array.from({ length: 256 }, (_, octet) => octet);
    expect(hex(toPayload('PCMA', fromPayload('PCMU', octets)))).toBe(hex(run('to-alaw', octets)));
    expect(hex(toPayload('PCMU', fromPayload('PCMA', octets)))).toBe(hex(run('to-ulaw', octets)));
  });
});
