import { describe, expect, it } from 'vitest';
import { asBuffer } from '../../../wire/bytes.js';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { encodeFragment, MULTILINK, parseFragment } from '../../../wire/multilink/fragment.js';
import { Fragmenter } from '../../../wire/multilink/fragmenter.js';
import { LOST, Reassembler } from '../../../wire/multilink/reassembler.js';
import { parseFrame } from '../../../wire/ppp/frame.js';
import { seeded } from '../../support/random.js';
import { captured } from '../compression/captured.js';

const fragment = (sequence, flags, text) =>
  encodeFragment({ sequence, begins: flags.includes('B'), ends: flags.includes('E'), data: Buffer.from(text) }, false);
const texts = (packets) => packets.map((packet) => (packet === LOST ? 'lost' : asBuffer(packet).toString('latin1')));

function bundle(links, shortSequence = false) {
  const reassembler = new Reassembler(1500, shortSequence);
  for (let link = 0; link < links; link++) reassembler.addLink(link);
  return { reassembler, push: (link, ...fields) => texts(reassembler.push(link, fragment(...fields))) };
}

describe('the multilink header', () => {
  it.each([
    [false, { begins: true, ends: false, sequence: 0xabcdef }, [0x80, 0xab, 0xcd, 0xef, 7]],
    [true, { begins: false, ends: true, sequence: 0xabc }, [0x4a, 0xbc, 7]],
  ])('goes both ways (short: %s)', (short, fields, octets) => {
    const value = { ...fields, data: Uint8Array.of(7) };
    expect([...encodeFragment(value, short)]).toEqual(octets);
    expect(parseFragment(Uint8Array.from(octets), short)).toEqual(value);
    expect(parseFragment(Uint8Array.from(octets.slice(0, -2)), short)).toBeUndefined();
  });
});

describe('Fragmenter', () => {
  const linksWith = (queues, mru = 1500) => queues.map((queued, id) => ({ id, mru, queued }));

  it.each([
    ['a small packet whole on the least loaded link', 200, linksWith([50, 0, 90]), ['1:200']],
    ['a large one so that the queues become level', 1400, linksWith([200, 0, 5000]), ['1:800', '0:600']],
    ['no more than the MRU', 700, linksWith([0], 304), ['0:300', '0:300', '0:100']],
    ['nothing without links', 700, [], []],
  ])('sends %s', (_, length, links, expected) => {
    const placements = new Fragmenter(false).split(new Uint8Array(length), links);
    expect(placements.map(({ link, information }) => `${link.id}:${information.length - 4}`)).toEqual(expected);
  });

  it('lets idle links take turns', () => {
    const fragmenter = new Fragmenter(false);
    const next = () => fragmenter.split(new Uint8Array(40), linksWith([0, 0, 0]))[0].link.id;
    expect(Array.from({ length: 6 }, next)).toEqual([1, 2, 0, 1, 2, 0]);
  });
});

describe('Reassembler', () => {
  it.each([true, false])("reassembles pppd's pings, one line after the other (sent: %s)", (sent) => {
    const { reassembler } = bundle(2);
    const packets = [1, 0].flatMap((link) =>
      captured(`multilink-line${link}`, sent)
        .filter(({ protocol }) => protocol === MULTILINK)
        .flatMap(({ information }) => reassembler.push(link, information)),
    );
    const pings = packets.map((packet) => parseFrame(packet)?.information).filter((ip) => ip?.length === 1428);
    expect(pings.map((ping) => parseEcho(ping).kind)).toEqual(Array(3).fill(sent ? 'request' : 'reply'));
  });

  it('declares a loss only when every link has passed it', () => {
    const { reassembler, push } = bundle(2);
    expect([push(0, 0, 'B', 'a'), push(0, 2, 'BE', 'b'), reassembler.waitingFor]).toEqual([[], [], 1]);
    expect([push(1, 3, 'BE', ''), reassembler.waitingFor]).toEqual([['lost', 'b'], undefined]);
  });

  it('waits for a link that joins, and not for one that has dropped', () => {
    const { reassembler, push } = bundle(1);
    push(0, 0, 'BE', 'a');
    reassembler.addLink(1);
    expect([push(0, 2, 'E', 'c'), push(1, 1, 'B', 'b'), push(0, 4, 'BE', 'd')]).toEqual([[], ['bc'], []]);
    expect(texts(reassembler.removeLink(1))).toEqual(['lost', 'd']);
  });

  it('flushes past a silent link, and drops what comes late or twice', () => {
    const { reassembler, push } = bundle(2);
    for (const fields of [
      [1, 'BE', 'a'],
      [1, 'BE', 'x'],
      [2, 'B', 'b'],
    ])
      push(0, ...fields);
    expect(texts(reassembler.flush())).toEqual(['lost', 'a']);
    expect([push(1, 0, 'BE', 'late'), push(1, 3, 'E', 'c'), push(1, 3, 'E', 'c')]).toEqual([[], ['bc'], []]);
  });

  it('drops a packet above the MRRU, or without its end', () => {
    const { push } = bundle(1);
    expect([push(0, 0, 'B', 'a'.repeat(1502)), push(0, 1, 'E', 'a')]).toEqual([[], ['lost']]);
    expect([push(0, 2, 'B', 'a'), push(0, 3, 'BE', 'b')]).toEqual([[], ['lost', 'b']]);
  });

  it.each([
    [1, 1025],
    [1024, 129],
  ])('stops holding fragments of %i octets at the limit', (length, count) => {
    const { push } = bundle(2);
    const released = Array.from({ length: count }, (_, at) => push(0, at + 1, 'BE', 'a'.repeat(length)).length);
    expect(released).toEqual([...Array(count - 1).fill(0), count + 1]);
  });

  it('finds its place again after garbage', () => {
    const random = seeded(1);
    const { reassembler, push } = bundle(2);
    for (let count = 0; count < 3000; count++) reassembler.push(random.below(2), random.bytes(random.below(30)));
    reassembler.flush();
    expect([push(0, 0, 'B', 'a'), push(1, 1, 'E', 'b')]).toEqual([[], ['lost', 'ab']]);
  });

  it.each([0, 0.05])('delivers every intact packet in order over skewed links, wrapping around (loss: %d)', (loss) => {
    const random = seeded(2);
    const fragmenter = new Fragmenter(true);
    const { reassembler } = bundle(3, true);
    const links = [1500, 300, 128].map((mru, id) => ({ id, mru, queued: 0, line: [] }));
    const expected = [];
    const received = [];
    const deliver = ({ id, line }, count) => {
      for (const information of line.splice(0, count)) received.push(...reassembler.push(id, information));
    };
    for (let count = 0; count < 3000; count++) {
      const text = `${count}`.padEnd(random.below(1500), 'abcdefg');
      for (const link of links) link.queued = random.below(500);
      const placements = fragmenter.split(Buffer.from(text), links);
      const kept = placements.filter(() => count === 2999 || random.next() >= loss);
      for (const { link, information } of kept) link.line.push(information);
      expected.push(kept.length === placements.length ? text : 'lost');
      deliver(random.pick(links), random.below(20));
    }
    for (const link of links) deliver(link, link.line.length);
    const squeeze = (list) => list.filter((text, at) => text !== list[at - 1]);
    expect(squeeze(texts([...received, ...reassembler.flush()]))).toEqual(squeeze(expected));
  });
});
