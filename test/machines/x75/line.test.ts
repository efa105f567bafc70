import { expect, test } from 'vitest';
import { seeded } from '../../support/random.js';
import { createEnd, createStage } from './ends.js';

const BYTES_PER_MS = 8;
/** A flag and the FCS. */
const FRAMING = 3;

/** Two links on a 64 kbit/s line, each of which sends its `blocks` as fast as the other takes them. */
function createCall({ seed = 1, loss = 0, delay = 20, count = 100, size, stalls = false, settings }) {
  const { stage, clock } = createStage();
  const random = seeded(seed);
  const ends = ['dte', 'dce'].map((role) => createEnd(stage, { ...settings, role }));
  for (const [index, end] of ends.entries()) {
    const { host, link } = end;
    let freeAt = 0;
    let given = 0;
    const feed = () => {
      while (given < count && given - end.acknowledged < 8) link.send(end.blocks[given++]);
    };
    end.blocks = Array.from({ length: count }, () => Buffer.alloc(size ?? 1 + random.below(300), random.bytes(7)));
    end.confirmed = [];
    host.transmit = (frame) => {
      end.sent.push(frame);
      freeAt = Math.max(freeAt, clock.now()) + (frame.length + FRAMING) / BYTES_PER_MS;
      if (random.next() >= loss)
        clock.setTimeout(() => ends[1 - index].link.receive(frame), freeAt + delay - clock.now());
    };
    host.offered = () => link.accept();
    host.established = feed;
    host.wasReset = () => {
      end.told.push('wasReset');
      end.acknowledged = given;
      feed();
    };
    host.acknowledged = (blocks) => {
      for (let left = blocks; left > 0; left--) end.confirmed.push(end.acknowledged++);
      end.finishedAt = clock.now();
      feed();
    };
    host.received = (data) => {
      end.received.push(end.isBusy ? undefined : data);
      if (!stalls || random.below(10) > 0) return;
      end.isBusy = true;
      const resume = () => {
        end.isBusy = false;
        link.resume();
      };
      clock.setTimeout(resume, random.pick([1, 100, 3000, 70_000]));
    };
  }
  return { stage, clock, ends };
}

const HOUR = 3_600_000;
const copiesFrom = (end) => end.sent.filter((frame) => (frame[1] & 1) === 0).length - end.blocks.length;

function expectDelivered({ stage, clock, ends }) {
  clock.advance(HOUR);
  for (const [index, { blocks, acknowledged, told }] of ends.entries()) {
    const { received } = ends[1 - index];
    expect([told, acknowledged, received.length]).toEqual([[], blocks.length, blocks.length]);
    expect(Buffer.concat(received).equals(Buffer.concat(blocks))).toBe(true);
  }
  ends[0].link.disconnect();
  clock.advance(HOUR);
  expect([ends[0].told, ends[1].told, clock.pending]).toEqual([['local'], ['remote'], 0]);
  for (const { link } of ends) link.close();
  expect(stage.addresses).toEqual([]);
}

test.each([
  { loss: 0.02 },
  { loss: 0.15 },
  { loss: 0.1, stalls: true },
  { loss: 0.1, stalls: true, settings: { window: 1 } },
  { loss: 0.1, stalls: true, settings: { modulo: 128, window: 100 }, count: 300 },
  { loss: 0.05, delay: 3000 },
  { loss: 0.05, size: 2048, count: 30 },
])('every block arrives once and in order: %j', (line) => {
  for (let seed = 1; seed <= 6; seed++) {
    const call = createCall({ ...line, seed });
    call.ends[0].link.connect();
    if (seed % 3 === 0) call.ends[1].link.connect();
    expectDelivered(call);
  }
});

test.each([2048, 4096])('full windows of %i bytes each way fill the line, and none is repeated', (size) => {
  const call = createCall({ size, count: 70 });
  call.ends[0].link.connect();
  expectDelivered(call);
  for (const end of call.ends) {
    expect(copiesFrom(end)).toBe(0);
    expect((70 * size) / BYTES_PER_MS / end.finishedAt).toBeGreaterThan(0.9);
  }
});

test('one lost frame costs at most one window', () => {
  for (let lost = 1; lost <= 20; lost++) {
    const call = createCall({ size: 2048, count: 40 });
    const { link } = call.ends[1];
    const receive = link.receive.bind(link);
    let arrived = 0;
    link.receive = (frame) => ++arrived === lost || receive(frame);
    call.ends[0].link.connect();
    expectDelivered(call);
    expect(copiesFrom(call.ends[0]) + copiesFrom(call.ends[1])).toBeLessThanOrEqual(7);
  }
});

test.each([
  ['by one side under load', [0], 2048],
  ['by both at once', [0, 1], 2048],
  ['before any data', [1], 0],
])('a reset %s is told once to each host', (_, resetters, size) => {
  const { clock, ends } = createCall({ size, count: size && 60 });
  ends[0].link.connect();
  clock.advance(5000);
  for (const index of resetters) ends[index].link.reset();
  clock.advance(HOUR);
  for (const [index, end] of ends.entries()) {
    expect([end.told, end.acknowledged]).toEqual([['wasReset'], end.blocks.length]);
    expect(ends[1 - index].received.at(-1)?.join()).toBe(end.blocks.at(-1)?.join());
    expect(copiesFrom(end)).toBeLessThanOrEqual(0);
  }
});

test('amid resets and loss, an acknowledged block has been delivered, and none twice', () => {
  for (let seed = 1; seed <= 15; seed++) {
    const random = seeded(seed);
    const { clock, ends } = createCall({ seed, loss: 0.05, size: 4096, count: 50 });
    ends[0].link.connect();
    for (let resets = 0; resets < 4; resets++) {
      clock.advance(random.below(10_000));
      random.pick(ends).link.reset();
    }
    clock.advance(HOUR);
    for (const [index, { blocks, confirmed, acknowledged }] of ends.entries()) {
      const arrived = ends[1 - index].received.map((data) => blocks.findIndex((block) => block.equals(data)));
      expect(arrived).toEqual([...new Set(arrived)].sort((first, second) => first - second));
      expect(arrived).toEqual(expect.arrayContaining(confirmed));
      expect(acknowledged).toBe(blocks.length);
    }
  }
});

test('a line that delivers inside `transmit` does not grow the stack', () => {
  const call = createCall({ size: 1, count: 10_000 });
  for (const [index, { host }] of call.ends.entries())
    host.transmit = (frame) => call.ends[1 - index].link.receive(frame);
  call.ends[0].link.connect();
  expect(call.ends.map(({ received }) => received.length)).toEqual([10_000, 10_000]);
  expectDelivered(call);
});
