import { describe, expect, it } from 'vitest';
import { concat, EMPTY, equalBytes } from '../../../wire/bytes.js';
import {
  COMPRESSED_DATAGRAM,
  DeflateCompressor,
  DeflateDecompressor,
  isCompressible,
} from '../../../wire/compression/deflate.js';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { Protocol } from '../../../wire/ppp/frame.js';
import { seeded } from '../../support/random.js';
import { captured } from './captured.js';

const letters = (length) => new Uint8Array(length).fill(0x41);
const pair = (bits = 15) => [new DeflateCompressor(bits), new DeflateDecompressor(bits, 1500)];

describe('Deflate', () => {
  it.each([true, false])("inflates pppd's pings (sent: %s)", (sent) => {
    const [, decompressor] = pair();
    const packets = [];
    for (const { protocol, information } of captured('chap-deflate', sent)) {
      if (protocol === COMPRESSED_DATAGRAM) packets.push(decompressor.expand(information).information);
      else decompressor.note(protocol, information);
    }
    expect(packets.map((packet) => [packet.length, parseEcho(packet).kind])).toEqual(
      Array(3).fill([1028, sent ? 'request' : 'reply']),
    );
  });

  it('leaves control packets and compressed datagrams alone', () => {
    expect([0x21, 0x3fff, 0xfb, 0xfd, 0x8021].map(isCompressible)).toEqual([true, true, false, false, false]);
    const [compressor, decompressor] = pair();
    expect(compressor.compress(Protocol.lcp, letters(100))).toBeUndefined();
    expect(decompressor.expand(compressor.compress(Protocol.ip, letters(100))).information).toEqual(letters(100));
  });

  it.each([8, 9, 12, 15])('keeps one history of compressed and plain packets, with a window of %i bits', (bits) => {
    const random = seeded(bits);
    const [compressor, decompressor] = pair(bits);
    let last = EMPTY;
    let plain = 0;
    for (let count = 0; count < 300; count++) {
      const protocol = random.pick([Protocol.ip, 0x0281]);
      const packet = random.pick([random.bytes(random.below(1501)), concat(last.slice(-200), letters(99)), EMPTY]);
      last = packet;
      const datagram = compressor.compress(protocol, packet);
      if (datagram) {
        const frame = decompressor.expand(datagram);
        expect([frame.protocol, equalBytes(frame.information, packet)]).toEqual([protocol, true]);
      } else {
        decompressor.note(protocol, packet);
        plain++;
      }
    }
    expect(Math.min(plain, 300 - plain)).toBeGreaterThan(50);
  });

  it('wraps its sequence number', () => {
    const [compressor, decompressor] = pair();
    for (let count = 0; count < 0x10000; count++) decompressor.note(Protocol.ip, EMPTY);
    expect(decompressor.expand(compressor.compress(Protocol.ip, letters(99))).information).toEqual(letters(99));
  });

  it('refuses everything from a loss until the reset', () => {
    const [compressor, decompressor] = pair();
    const send = () => compressor.compress(Protocol.ip, letters(100));
    const [first, second] = [send(), send()];
    expect([decompressor.expand(second), decompressor.expand(first)]).toEqual([undefined, undefined]);
    compressor.reset();
    decompressor.reset();
    expect(decompressor.expand(send()).information).toEqual(letters(100));
  });

  it.each([
    [1500, 1500],
    [1501, undefined],
    [1_000_000, undefined],
  ])('holds %i octets to the MRU', (length, expected) => {
    const [compressor, decompressor] = pair();
    expect(decompressor.expand(compressor.compress(Protocol.ip, letters(length)))?.information.length).toBe(expected);
  });

  it('refuses garbage and a datagram that is cut short', () => {
    const random = seeded(1);
    const [compressor, decompressor] = pair();
    const datagram = compressor.compress(Protocol.ip, letters(1000));
    const cut = Array.from(datagram, (_, length) => datagram.subarray(0, length));
    const garbage = Array.from({ length: 500 }, () => concat(new Uint8Array(2), random.bytes(20 + random.below(80))));
    for (const bad of [...cut, ...garbage]) {
      expect(decompressor.expand(bad)).toBeUndefined();
      decompressor.reset();
    }
    expect(decompressor.expand(datagram).information).toEqual(letters(1000));
  });
});
