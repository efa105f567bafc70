// What both ends of Van Jacobson compression share: how one TCP/IP header follows from the last (RFC 1144 section 3.2).

import { concat, setU16be, setU32be, u8, u16be, u32be } from '../bytes.js';
import { checksum } from '../ip/ipv4.js';
import { isIpv6, parsePacket } from '../ip/packet.js';

/** RFC 1332 section 4. */
export const VjProtocol = { compressed: 0x002d, uncompressed: 0x002f } as const;

export const TCP = 6;
export const IP_AT = { length: 2, id: 4, protocol: 9, checksum: 10, addresses: 12 } as const;
export const TCP_AT = { sequence: 4, ack: 8, offset: 12, flags: 13, window: 14, checksum: 16, urgent: 18 } as const;
export const Flag = { fin: 0x01, syn: 0x02, reset: 0x04, push: 0x08, ack: 0x10, urgent: 0x20 } as const;
const MIN_TCP_HEADER = 20;

/** The bits of the first octet of a compressed packet. */
export const Change = { urgent: 1, window: 2, ack: 4, sequence: 8, push: 0x10, id: 0x20, slot: 0x40 } as const;
/** Two unlikely sets of changes stand for the commonest: numbers that advance by the last packet's data. */
export const Shorthand = { echo: 0x0b, stream: 0x0f } as const;

/** The numbers that a compressed packet may carry, in their order. Only the urgent pointer is not a difference. */
const FIELDS = ['urgent', 'window', 'ack', 'sequence', 'id'] as const;
type Field = (typeof FIELDS)[number];

export interface Delta extends Record<Field, number> {
  changes: number;
  checksum: number;
}

export function shorthandOf(changes: number): number | undefined {
  const bits = changes & Shorthand.stream;
  return bits === Shorthand.echo || bits === Shorthand.stream ? bits : undefined;
}

export function fieldsIn(changes: number): Field[] {
  const spelled = shorthandOf(changes) === undefined ? changes : changes & Change.id;
  return FIELDS.filter((field) => spelled & Change[field]);
}

export function tcpPart(packet: Uint8Array): Uint8Array {
  return packet.subarray((u8(packet, 0) & 0x0f) * 4);
}

/** The length of the data that followed this header. */
export function dataLength(header: Uint8Array): number {
  return u16be(header, IP_AT.length) - header.length;
}

/** A copy of the IP and TCP headers, if the packet is a sound, whole and unpadded TCP segment. */
export function headerOf(packet: Uint8Array): Uint8Array | undefined {
  const ip = parsePacket(packet);
  if (ip?.protocol !== TCP || isIpv6(ip) || ip.fragment || ip.bytes.length !== packet.length) return undefined;
  const tcpLength = (u8(packet, ip.transportAt + TCP_AT.offset) >> 4) * 4;
  if (tcpLength < MIN_TCP_HEADER || ip.transportAt + tcpLength > packet.length) return undefined;
  return concat(packet.subarray(0, ip.transportAt + tcpLength));
}

/** The header that follows `last`, for a packet with `length` octets of data. */
export function nextHeader(last: Uint8Array, delta: Delta, length: number): Uint8Array {
  const header = concat(last);
  const tcp = tcpPart(header);
  const advance = (at: number, by: number): void => setU32be(tcp, at, u32be(tcp, at) + by);
  const setFlag = (flag: number, on: number): void => {
    tcp[TCP_AT.flags] = (u8(tcp, TCP_AT.flags) & ~flag) | (on ? flag : 0);
  };

  const shorthand = shorthandOf(delta.changes);
  if (shorthand === undefined) {
    setFlag(Flag.urgent, delta.changes & Change.urgent);
    if (delta.changes & Change.urgent) setU16be(tcp, TCP_AT.urgent, delta.urgent);
    setU16be(tcp, TCP_AT.window, u16be(tcp, TCP_AT.window) + delta.window);
    advance(TCP_AT.ack, delta.ack);
    advance(TCP_AT.sequence, delta.sequence);
  } else {
    advance(TCP_AT.sequence, dataLength(last));
    if (shorthand === Shorthand.echo) advance(TCP_AT.ack, dataLength(last));
  }
  setFlag(Flag.push, delta.changes & Change.push);
  setU16be(tcp, TCP_AT.checksum, delta.checksum);

  setU16be(header, IP_AT.id, u16be(header, IP_AT.id) + delta.id);
  setU16be(header, IP_AT.length, header.length + length);
  setU16be(header, IP_AT.checksum, 0);
  setU16be(header, IP_AT.checksum, checksum(header.subarray(0, header.length - tcp.length)));
  return header;
}
