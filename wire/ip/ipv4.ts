// The IPv4 header (RFC 791).

import { allocate, setU16be, setU32be, u8, u16be, u32be } from '../bytes.js';

const AT = { length: 2, fragment: 6, timeToLive: 8, protocol: 9, checksum: 10, source: 12, destination: 16 } as const;
const HEADER_LENGTH = 20;
const MAX_LENGTH = 0xffff;
const DONT_FRAGMENT = 0x4000;
const MORE_FRAGMENTS_AND_OFFSET = 0x3fff;
const TIME_TO_LIVE = 64;

export interface Ipv4Packet {
  readonly source: number;
  readonly destination: number;
  readonly protocol: number;
  readonly payload: Uint8Array;
}

/** The Internet checksum (RFC 1071). It is 0 over bytes that include their correct checksum. */
export function checksum(bytes: Uint8Array, length = bytes.length): number {
  let sum = 0;
  for (let at = 0; at < length; at += 2) sum += u16be(bytes, at);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}

/** The payload is a view of `packet`, without any padding after the stated length. */
export function parseIpv4(packet: Uint8Array): (Ipv4Packet & { readonly isFragment: boolean }) | undefined {
  const headerLength = (u8(packet, 0) & 0x0f) * 4;
  const length = u16be(packet, AT.length);
  if (u8(packet, 0) >> 4 !== 4 || headerLength < HEADER_LENGTH) return undefined;
  if (length < headerLength || length > packet.length) return undefined;
  if (checksum(packet, headerLength) !== 0) return undefined;
  return {
    source: u32be(packet, AT.source),
    destination: u32be(packet, AT.destination),
    protocol: u8(packet, AT.protocol),
    payload: packet.subarray(headerLength, length),
    isFragment: (u16be(packet, AT.fragment) & MORE_FRAGMENTS_AND_OFFSET) !== 0,
  };
}

/** Sets Don't Fragment, so the packet needs no identification (RFC 6864). */
export function encodeIpv4({ source, destination, protocol, payload }: Ipv4Packet): Uint8Array {
  const length = HEADER_LENGTH + payload.length;
  if (length > MAX_LENGTH) throw new RangeError(`an IPv4 packet holds at most ${MAX_LENGTH} octets, not ${length}`);
  const packet = allocate(length);
  packet[0] = 0x40 | (HEADER_LENGTH / 4);
  setU16be(packet, AT.length, length);
  setU16be(packet, AT.fragment, DONT_FRAGMENT);
  packet[AT.timeToLive] = TIME_TO_LIVE;
  packet[AT.protocol] = protocol;
  setU32be(packet, AT.source, source);
  setU32be(packet, AT.destination, destination);
  setU16be(packet, AT.checksum, checksum(packet, HEADER_LENGTH));
  packet.set(payload, HEADER_LENGTH);
  return packet;
}
