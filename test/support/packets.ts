// IP packets for tests, built and checked without the code under test's incremental checksums.

import { concat, setU16be } from '../../wire/bytes.js';
import { parseAddress, parseIpv6Address, writeIpv6Address } from '../../wire/ip/address.js';
import { checksum, encodeIpv4 } from '../../wire/ip/ipv4.js';
import { parsePacket } from '../../wire/ip/packet.js';

const words = (...values) => Uint8Array.from(values.flatMap((value) => [value >> 8, value]));

/** From and to are `ADDRESS` or `ADDRESS PORT`. IPv4 packets may be fragmented. */
export function ip(from, to, protocol, payload) {
  const [source, destination] = [from, to].map((end) => end.split(' ')[0]);
  if (!source.includes(':')) {
    const packet = encodeIpv4({
      source: parseAddress(source),
      destination: parseAddress(destination),
      protocol,
      payload,
    });
    return withHeader(packet, { 6: 0 });
  }
  const packet = concat(words(0x6000, 0, payload.length, (protocol << 8) | 64), new Uint8Array(32), payload);
  writeIpv6Address(packet, 8, parseIpv6Address(source));
  writeIpv6Address(packet, 24, parseIpv6Address(destination));
  return packet;
}

/** An IPv4 packet with some header octets changed, by their offsets. */
export function withHeader(packet, octets) {
  const copy = Object.assign(new Uint8Array(packet), octets, { 10: 0, 11: 0 });
  setU16be(copy, 10, checksum(copy.subarray(0, 20)));
  return copy;
}

/** 0 if the checksum of TCP, UDP or ICMP is right. */
export function transportSum(bytes) {
  const { protocol, transportAt, source } = parsePacket(bytes);
  const payload = bytes.subarray(transportAt);
  const addresses = typeof source === 'number' ? bytes.subarray(12, 20) : bytes.subarray(8, 40);
  return checksum(protocol === 1 ? payload : concat(addresses, words(protocol, payload.length), payload));
}

function segment(from, to, protocol, rest, checksumAt) {
  const ports = [from, to].map((end) => Number(end.split(' ')[1]));
  const packet = ip(from, to, protocol, concat(words(...ports), rest));
  setU16be(packet, parsePacket(packet).transportAt + checksumAt, transportSum(packet));
  return packet;
}

export const udp = (from, to, data = new Uint8Array(4)) =>
  segment(from, to, 17, concat(words(8 + data.length, 0), data), 6);

export function tcp(from, to, flags = 0x02, options = []) {
  const header = words(0, 1, 0, 0, ((5 + options.length / 4) << 12) | flags, 1000, 0, 0);
  return segment(from, to, 6, concat(header, Uint8Array.from(options)), 16);
}

export function dnsQuery(from, server, name) {
  const labels = name.split('.').flatMap((label) => [label.length, ...Buffer.from(label)]);
  return udp(
    from,
    `${server} 53`,
    concat(words(7, 0x100, 1, 0, 0, 0), Uint8Array.from(labels), words(0, 0x100, 0x100)),
  );
}

/** The octets `start` to `end` of a packet's payload, as a fragment. Without `end`, the last. */
export function fragment(packet, start, end?, id = 1) {
  const isIpv4 = packet[0] >> 4 === 4;
  const data = packet.subarray(isIpv4 ? 20 : 40).subarray(start, end);
  if (isIpv4) {
    const fields = words(20 + data.length, id, (start / 8) | (end ? 0x2000 : 0));
    return withHeader(concat(packet.subarray(0, 2), fields, packet.subarray(8, 20), data), {});
  }
  const header = words(packet[6] << 8, start | (end ? 1 : 0), 0, id);
  return concat(words(0x6000, 0, 8 + data.length, (44 << 8) | 64), packet.subarray(8, 40), header, data);
}
