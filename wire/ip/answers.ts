// The ICMP (RFC 792) and ICMPv6 (RFC 4443) messages with which a router answers a packet.

import { concat, setU16be, setU32be, u8, u16be } from '../bytes.js';
import { type Address, isMulticast, isUnicast, writeIpv6Address } from './address.js';
import { echoReply } from './icmp.js';
import { checksum, encodeIpv4, IPV4_AT } from './ipv4.js';
import { IPV6_HEADER_LENGTH, type IpPacket, isIpv6, Protocol, parsePacket } from './packet.js';

/** Type and code, in ICMP and in ICMPv6. */
const ERRORS = {
  'no-route': { v4: [3, 0], v6: [1, 0] },
  unreachable: { v4: [3, 1], v6: [1, 3] },
  prohibited: { v4: [3, 13], v6: [1, 1] },
  'too-big': { v4: [3, 4], v6: [2, 0] },
  'time-exceeded': { v4: [11, 0], v6: [3, 0] },
} as const;
export type IcmpError = keyof typeof ERRORS;

const IPV4_ERROR_TYPES = new Set([3, 4, 5, 11, 12]);
const Ipv6Type = { echoRequest: 128, echoReply: 129 } as const;
const HEADER_LENGTH = 8;
/** So that the error has at most 576 octets (RFC 1812, 4.3.2.3), or 1280 (RFC 4443, 2.4). */
const MAX_QUOTE = { v4: 548, v6: 1232 } as const;
const HOP_LIMIT = 64;

export function isIcmpError(packet: IpPacket): boolean {
  const type = u8(packet.bytes, packet.transportAt);
  if (isIpv6(packet)) return packet.protocol === Protocol.icmpv6 && type < Ipv6Type.echoRequest;
  return packet.protocol === Protocol.icmp && IPV4_ERROR_TYPES.has(type);
}

/** Makes an ICMP message's checksum right. */
export function sealIcmp(message: Uint8Array): Uint8Array {
  setU16be(message, 2, 0);
  setU16be(message, 2, checksum(message));
  return message;
}

/** Undefined for a packet that must cause no error (RFC 1812, 4.3.2.7). `from` is of the packet's family. */
export function icmpError(about: IpPacket, error: IcmpError, from: Address, mtu = 0): IpPacket | undefined {
  const { source, destination, fragment, bytes } = about;
  if (fragment?.offset || isIcmpError(about) || !isUnicast(source) || isMulticast(destination)) return undefined;
  const family = isIpv6(about) ? 'v6' : 'v4';
  const message = concat(new Uint8Array(HEADER_LENGTH), bytes.subarray(0, MAX_QUOTE[family]));
  message.set(ERRORS[error][family]);
  setU32be(message, 4, mtu);
  if (family === 'v6') return encodeIcmpv6(from, source, message);
  const ends = { source: Number(from), destination: Number(source) };
  // With an id it may be fragmented, as a line with an MTU below 576 needs.
  const id = u16be(bytes, IPV4_AT.id);
  return parsePacket(encodeIpv4({ ...ends, id, protocol: Protocol.icmp, payload: sealIcmp(message) }));
}

/** The reply to `packet`, if that is a sound echo request of either family. */
export function pingReply(packet: IpPacket): IpPacket | undefined {
  const { bytes, source, destination, protocol, transportAt, fragment, fragmentLength } = packet;
  if (!isIpv6(packet)) {
    const reply = echoReply(bytes);
    return reply && parsePacket(reply);
  }
  if (fragment || fragmentLength) return undefined;
  const message = bytes.subarray(transportAt);
  if (protocol !== Protocol.icmpv6 || message.length < HEADER_LENGTH || message[0] !== Ipv6Type.echoRequest) {
    return undefined;
  }
  if (icmpv6Checksum(bytes, message) !== 0) return undefined;
  return encodeIcmpv6(destination, source, concat(Uint8Array.of(Ipv6Type.echoReply, 0, 0, 0), message.subarray(4)));
}

/** RFC 8200, 8.1. */
function icmpv6Checksum(header: Uint8Array, message: Uint8Array): number {
  const lengthAndProtocol = Uint8Array.of(message.length >> 8, message.length, 0, Protocol.icmpv6);
  return checksum(concat(header.subarray(8, IPV6_HEADER_LENGTH), lengthAndProtocol, message));
}

function encodeIcmpv6(source: Address, destination: Address, message: Uint8Array): IpPacket | undefined {
  const header = new Uint8Array(IPV6_HEADER_LENGTH);
  header.set([0x60, 0, 0, 0, message.length >> 8, message.length, Protocol.icmpv6, HOP_LIMIT]);
  writeIpv6Address(header, 8, BigInt(source));
  writeIpv6Address(header, 24, BigInt(destination));
  setU16be(message, 2, icmpv6Checksum(header, message));
  return parsePacket(concat(header, message));
}
