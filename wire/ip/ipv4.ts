// The layout of the IPv4 header (RFC 791), and how to make one. `packet.ts` reads it.

import { allocate, setU16be, setU32be, u16be } from '../bytes.js';

export const IPV4_AT = {
  length: 2,
  id: 4,
  fragment: 6,
  timeToLive: 8,
  protocol: 9,
  checksum: 10,
  source: 12,
  destination: 16,
} as const;
/** Without options. */
export const IPV4_HEADER_LENGTH = 20;
export const FragmentField = { DONT_FRAGMENT: 0x4000, MORE: 0x2000, OFFSET: 0x1fff } as const;

const MAX_LENGTH = 0xffff;
const TIME_TO_LIVE = 64;

export interface Ipv4Packet {
  readonly source: number;
  readonly destination: number;
  readonly protocol: number;
  readonly payload: Uint8Array;
  /** Without one it is marked Don't Fragment, and so needs none (RFC 6864). */
  readonly id?: number;
}

/** The Internet checksum (RFC 1071). It is 0 over bytes that include their correct checksum. */
export function checksum(bytes: Uint8Array, length = bytes.length): number {
  let sum = 0;
  for (let at = 0; at < length; at += 2) sum += u16be(bytes, at);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}

export function encodeIpv4({ source, destination, protocol, payload, id }: Ipv4Packet): Uint8Array {
  const length = IPV4_HEADER_LENGTH + payload.length;
  if (length > MAX_LENGTH) throw new RangeError(`an IPv4 packet holds at most ${MAX_LENGTH} octets, not ${length}`);
  const packet = allocate(length);
  packet[0] = 0x40 | (IPV4_HEADER_LENGTH / 4);
  setU16be(packet, IPV4_AT.length, length);
  if (id === undefined) setU16be(packet, IPV4_AT.fragment, FragmentField.DONT_FRAGMENT);
  else setU16be(packet, IPV4_AT.id, id);
  packet[IPV4_AT.timeToLive] = TIME_TO_LIVE;
  packet[IPV4_AT.protocol] = protocol;
  setU32be(packet, IPV4_AT.source, source);
  setU32be(packet, IPV4_AT.destination, destination);
  setU16be(packet, IPV4_AT.checksum, checksum(packet, IPV4_HEADER_LENGTH));
  packet.set(payload, IPV4_HEADER_LENGTH);
  return packet;
}
