import { expect, test } from 'vitest';
import { BitDeframer, BitFramer } from '../../wire/hdlc-bits.js';
import { toPayload } from '../../wire/sip/codecs.js';
import { seeded } from '../support/random.js';

const hex = (bytes) => Buffer.from(bytes).toString('hex');
const lineOf = (...frames) => {
  const framer = new BitFramer();
  return Buffer.concat(frames.map((frame) => framer.frame(Buffer.from(frame))));
};
const textsIn = (frames) => frames.map((frame) => Buffer.from(frame).toString());

test.each([
  ['013f', '7e80fa6beedf9f9f'],
  ['ff03c021', '7efbe000e1248d1f9f9f'],
])('%s is %s in a time slot', (frame, slot) => {
  const framer = new BitFramer();
  const line = Buffer.concat([framer.frame(Buffer.from(frame, 'hex')), Uint8Array.of(framer.idle)]);
  expect(hex(toPayload('CLEARMODE', line))).toBe(slot);
  expect(new BitDeframer(4).push(line).map(hex)).toEqual([frame]);
});

test('any frames come back, whatever the pauses and wherever the stream is cut', () => {
  const random = seeded(1);
  const framer = new BitFramer();
  const frames = Array.from({ length: 400 }, (_, index) => {
    const frame = random.bytes(1 + random.below(300));
    return index % 4 === 0 ? frame.fill(random.pick([0xff, 0x7e, 0x1f])) : frame;
  });
  const line = Buffer.concat(
    frames.flatMap((frame) => [framer.frame(frame), Buffer.alloc(random.below(3), framer.idle)]),
  );
  const deframer = new BitDeframer(300);
  const received = [];
  for (let at = 0; at < line.length; ) received.push(...deframer.push(line.subarray(at, (at += random.below(200)))));
  expect(received.map(hex)).toEqual(frames.map(hex));
  expect(deframer.errors).toBe(0);
});

test('ones may fill the time between frames', () => {
  const deframer = new BitDeframer(10);
  const ones = Buffer.alloc(5, 0xff);
  expect(textsIn(deframer.push(Buffer.concat([ones, lineOf('one'), ones, lineOf('two'), ones])))).toEqual([
    'one',
    'two',
  ]);
});

test('a wrong bit costs its own frame and no other', () => {
  const [start, end] = [lineOf('first').length + 1, lineOf('first', 'second').length - 2];
  for (let bit = 8 * start; bit < 8 * end; bit++) {
    const line = lineOf('first', 'second', 'third');
    line[bit >> 3] ^= 1 << (bit & 7);
    const deframer = new BitDeframer(10);
    expect(textsIn(deframer.push(line))).toEqual(['first', 'third']);
    expect(deframer.errors).toBeGreaterThan(0);
  }
});

test('a frame that is too long, or is given up, is counted and dropped', () => {
  const deframer = new BitDeframer(5);
  expect(textsIn(deframer.push(lineOf('123456', '12345')))).toEqual(['12345']);
  const line = lineOf('lost', 'next');
  deframer.push(line.subarray(0, 4));
  deframer.abort();
  expect(textsIn(deframer.push(line.subarray(4)))).toEqual(['next']);
  expect(deframer.errors).toBeGreaterThanOrEqual(2);
});
