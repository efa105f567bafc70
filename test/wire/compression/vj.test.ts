import { describe, expect, it } from 'vitest';
import { concat, equalBytes, setU16be, setU32be } from '../../../wire/bytes.js';
import { VjCompressor } from '../../../wire/compression/vj-compressor.js';
import { VjDecompressor } from '../../../wire/compression/vj-decompressor.js';
import { VjProtocol } from '../../../wire/compression/vj-header.js';
import { checksum, encodeIpv4 } from '../../../wire/ip/ipv4.js';
import { parsePacket } from '../../../wire/ip/packet.js';
import { Protocol } from '../../../wire/ppp/frame.js';
import { seeded } from '../../support/random.js';
import { captured } from './captured.js';

const { compressed, uncompressed } = VjProtocol;

function tcpChecksum(packet) {
  const payload = packet.subarray(parsePacket(packet).transportAt);
  return checksum(concat(packet.subarray(12, 20), Uint8Array.of(0, 6, payload.length >> 8, payload.length), payload));
}

function segment({ port = 1, sequence = 0, ack = 0, flags = 0x10, window = 1000, urgent = 0, length = 10 }) {
  const tcp = new Uint8Array(20 + length).fill(0x41, 20);
  setU16be(tcp, 0, port);
  setU32be(tcp, 4, sequence);
  setU32be(tcp, 8, ack);
  tcp.set([0x50, flags], 12);
  setU16be(tcp, 14, window);
  setU16be(tcp, 18, urgent);
  const packet = encodeIpv4({ source: 1, destination: 2, protocol: 6, payload: tcp });
  setU16be(packet, 36, tcpChecksum(packet));
  return packet;
}

function pair(slots = 4) {
  const compressor = new VjCompressor(slots, true);
  const decompressor = new VjDecompressor(slots);
  const carry = (packet) => {
    const { protocol, information } = compressor.compress(packet);
    return decompressor.expand(protocol, information);
  };
  return { compressor, decompressor, carry };
}

describe.each([true, false])("pppd's TCP exchange (sent: %s)", (sent) => {
  const frames = captured('chap-vj', sent).filter(
    ({ protocol }) => protocol === compressed || protocol === uncompressed,
  );
  const decompressor = new VjDecompressor(16);
  const packets = frames.map(({ protocol, information }) => decompressor.expand(protocol, information));

  it('expands to valid checksums', () => {
    expect(frames.some(({ protocol }) => protocol === compressed)).toBe(true);
    expect(packets.map(tcpChecksum)).toEqual(frames.map(() => 0));
  });

  it('compresses to the octets that Linux sent', () => {
    const compressor = new VjCompressor(16, true);
    expect(packets.map((packet) => compressor.compress(packet))).toEqual(frames);
  });
});

describe('VJ', () => {
  it.each([
    ['more data', { sequence: 10 }, compressed],
    ['a retransmission', {}, uncompressed],
    ['a step back', { sequence: -10 }, uncompressed],
    ['a long step', { sequence: 0x1000a }, uncompressed],
    ['an ECN echo', { sequence: 10, flags: 0x50 }, uncompressed],
    ['another connection', { port: 2 }, uncompressed],
    ['a FIN', { sequence: 10, flags: 0x11 }, Protocol.ip],
  ])('picks the protocol for %s', (_, fields, protocol) => {
    const { compressor } = pair();
    compressor.compress(segment({}));
    expect(compressor.compress(segment(fields)).protocol).toBe(protocol);
  });

  it('always names the slot to a peer that wants it', () => {
    const compressor = new VjCompressor(4, false);
    compressor.compress(segment({}));
    expect([...compressor.compress(segment({ sequence: 10 })).information.subarray(0, 2)]).toEqual([0x6f, 0]);
  });

  it.each([1, 4, 256])('carries five erratic connections over %i slots, and leaves its input alone', (slots) => {
    const random = seeded(slots);
    const { carry } = pair(slots);
    const connections = [1, 2, 3, 4, 5].map((port) => ({ port, sequence: 2 ** 32 - 500, ack: 0, length: 0 }));
    for (let count = 0; count < 3000; count++) {
      const fields = random.pick(connections);
      fields.sequence += random.pick([fields.length, fields.length, 0, 300, -1, 70000]);
      fields.ack += random.pick([fields.length, 0, 0, 256]);
      fields.window = random.pick([1000, 1000, 1000, 3]);
      fields.flags = random.pick([0x10, 0x10, 0x18, 0x18, 0x30, 0x90, 0x12]);
      fields.urgent = random.pick([0, 0, 0, 0, 7]);
      fields.length = random.pick([0, 1, 300]);
      const packet = segment(fields);
      expect([carry(packet), packet].every((bytes) => equalBytes(bytes, segment(fields)))).toBe(true);
    }
  });

  it.each([true, false])('recovers from a loss when TCP retransmits (noticed: %s)', (noticed) => {
    const { compressor, decompressor, carry } = pair();
    carry(segment({}));
    compressor.compress(segment({ sequence: 10 }));
    if (noticed) decompressor.lost();
    const after = carry(segment({ sequence: 20 }));
    expect(after && tcpChecksum(after) !== 0).toBe(noticed ? undefined : true);
    for (const sequence of [10, 20]) expect(carry(segment({ sequence }))).toEqual(segment({ sequence }));
  });

  it('refuses an unknown slot and a header that is cut short, and keeps its state', () => {
    const { decompressor, carry } = pair();
    carry(segment({}));
    for (const octets of [[], [0x40, 1, 0, 0], [0x48, 0, 0, 0, 0, 1]]) {
      expect(decompressor.expand(compressed, Uint8Array.from(octets))).toBeUndefined();
    }
    expect(decompressor.expand(uncompressed, segment({}))).toBeUndefined();
    const next = segment({ sequence: 10 });
    expect(
      decompressor.expand(compressed, Uint8Array.of(0x6f, 0, next[36], next[37], 0, 0, 0, ...next.slice(40))),
    ).toEqual(next);
  });

  it('makes a sound IP packet of garbage, or nothing', () => {
    const random = seeded(1);
    const { decompressor, carry } = pair();
    for (let count = 0; count < 2000; count++) {
      const garbage = random.bytes(random.below(60));
      expect(carry(garbage)).toBe(garbage);
      expect(equalBytes(carry(segment({})), segment({}))).toBe(true);
      const packet = decompressor.expand(random.pick([compressed, uncompressed]), garbage);
      expect(!packet || parsePacket(packet)).toBeTruthy();
    }
  });
});
