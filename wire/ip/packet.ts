// What a router reads of an IPv4 (RFC 791) or IPv6 (RFC 8200) packet.

import { u8, u16be, u32be } from '../bytes.js';
import { type Address, formatAddress, readIpv6Address } from './address.js';
import { checksum, FragmentField, IPV4_AT, IPV4_HEADER_LENGTH } from './ipv4.js';

export const Protocol = { icmp: 1, tcp: 6, udp: 17, gre: 47, esp: 50, icmpv6: 58 } as const;
export const TcpFlag = { FIN: 0x01, SYN: 0x02, RST: 0x04, ACK: 0x10 } as const;
export const EchoType = { reply: 0, request: 8 } as const;
export const NO_PORT = -1;
export const IPV6_HEADER_LENGTH = 40;

const Extension = { hopByHop: 0, routing: 43, fragment: 44, authentication: 51, destination: 60 } as const;
const EXTENSIONS = new Set<number>(Object.values(Extension));

export interface Fragment {
  readonly id: number;
  readonly offset: number;
  readonly isLast: boolean;
}

export interface IpPacket {
  /** Without any padding after the stated length. */
  readonly bytes: Uint8Array;
  source: Address;
  destination: Address;
  /** For IPv6, what follows the extension headers. */
  readonly protocol: number;
  readonly transportAt: number;
  /** Of TCP and UDP. An ICMP echo's identifier counts as the port of the side that asks, and the other's is 0. */
  sourcePort: number;
  destinationPort: number;
  /** Set if this is only part of a datagram. */
  readonly fragment: Fragment | undefined;
  /** The length of the headers that every fragment repeats; 0 for IPv6 without a fragment header. */
  readonly repeatedLength: number;
  /** If it was put together from fragments, the length of the largest. */
  fragmentLength: number | undefined;
}

type Header = Omit<IpPacket, 'sourcePort' | 'destinationPort' | 'fragmentLength'>;

/** The result is a view of `bytes`. */
export function parsePacket(bytes: Uint8Array): IpPacket | undefined {
  const isIpv6 = u8(bytes, 0) >> 4 === 6;
  const length = isIpv6 ? IPV6_HEADER_LENGTH + u16be(bytes, 4) : u16be(bytes, IPV4_AT.length);
  if (length > bytes.length) return undefined;
  const whole = length === bytes.length ? bytes : bytes.subarray(0, length);
  const header = isIpv6 ? readIpv6(whole) : readIpv4(whole);
  return header && withPorts(header);
}

/** The IPv4 packet whose beginning an ICMP error quotes, as a view of the error. */
export function parseQuote({ bytes, transportAt }: IpPacket): IpPacket | undefined {
  const header = readIpv4(bytes.subarray(transportAt + 8));
  return header && withPorts(header);
}

function readIpv4(bytes: Uint8Array): Header | undefined {
  const transportAt = (u8(bytes, 0) & 0x0f) * 4;
  if (u8(bytes, 0) >> 4 !== 4 || transportAt < IPV4_HEADER_LENGTH || transportAt > bytes.length) return undefined;
  if (checksum(bytes, transportAt) !== 0) return undefined;
  const field = u16be(bytes, IPV4_AT.fragment);
  return {
    bytes,
    source: u32be(bytes, IPV4_AT.source),
    destination: u32be(bytes, IPV4_AT.destination),
    protocol: u8(bytes, IPV4_AT.protocol),
    transportAt,
    fragment: fragmentOf(u16be(bytes, IPV4_AT.id), (field & FragmentField.OFFSET) * 8, !(field & FragmentField.MORE)),
    repeatedLength: transportAt,
  };
}

function readIpv6(bytes: Uint8Array): Header | undefined {
  let [protocol, transportAt, repeatedLength] = [u8(bytes, 6), IPV6_HEADER_LENGTH, 0];
  let fragment: Fragment | undefined;
  // What follows a fragment's header can be read only once the datagram is whole.
  while (EXTENSIONS.has(protocol) && !fragment) {
    const [at, size] = [transportAt, u8(bytes, transportAt + 1)];
    if (protocol === Extension.fragment) {
      if (repeatedLength > 0) return undefined;
      fragment = fragmentOf(u32be(bytes, at + 4), u16be(bytes, at + 2) & 0xfff8, (u8(bytes, at + 3) & 1) === 0);
      transportAt += 8;
      repeatedLength = transportAt;
    } else transportAt += protocol === Extension.authentication ? (size + 2) * 4 : (size + 1) * 8;
    if (transportAt > bytes.length) return undefined;
    protocol = u8(bytes, at);
  }
  const [source, destination] = [readIpv6Address(bytes, 8), readIpv6Address(bytes, 24)];
  return { bytes, source, destination, protocol, transportAt, fragment, repeatedLength };
}

function fragmentOf(id: number, offset: number, isLast: boolean): Fragment | undefined {
  return offset === 0 && isLast ? undefined : { id, offset, isLast };
}

function withPorts({ bytes, source, destination, protocol, transportAt, fragment, repeatedLength }: Header): IpPacket {
  let sourcePort = NO_PORT;
  let destinationPort = NO_PORT;
  if (!fragment?.offset && transportAt + 8 <= bytes.length) {
    const type = u8(bytes, transportAt);
    if (hasPorts(protocol)) {
      sourcePort = u16be(bytes, transportAt);
      destinationPort = u16be(bytes, transportAt + 2);
    } else if (protocol === Protocol.icmp && (type === EchoType.request || type === EchoType.reply)) {
      sourcePort = type === EchoType.request ? u16be(bytes, transportAt + 4) : 0;
      destinationPort = type === EchoType.request ? 0 : u16be(bytes, transportAt + 4);
    }
  }
  return {
    bytes,
    source,
    destination,
    protocol,
    transportAt,
    sourcePort,
    destinationPort,
    fragment,
    repeatedLength,
    fragmentLength: undefined,
  };
}

export function hasPorts(protocol: number): boolean {
  return protocol === Protocol.tcp || protocol === Protocol.udp;
}

export function isIpv6({ source }: IpPacket): boolean {
  return typeof source === 'bigint';
}

/** 0 for whatever is not the start of a TCP segment. */
export function tcpFlags({ bytes, protocol, transportAt, fragment }: IpPacket): number {
  return protocol === Protocol.tcp && !fragment?.offset ? u8(bytes, transportAt + 13) : 0;
}

/** The same packet in memory of its own, for keeping: a view would hold on to all of its buffer. */
export function detached(packet: IpPacket): IpPacket {
  return { ...packet, bytes: new Uint8Array(packet.bytes) };
}

/** As `TCP 10.0.0.1:4711 > 10.1.0.2:22`. */
export function describePacket({ protocol, source, sourcePort, destination, destinationPort }: IpPacket): string {
  const [name] = Object.entries(Protocol).find(([, number]) => number === protocol) ?? [];
  const end = (address: Address, port: number): string => {
    const text = formatAddress(address);
    if (!hasPorts(protocol) || port === NO_PORT) return text;
    return typeof address === 'bigint' ? `[${text}]:${port}` : `${text}:${port}`;
  };
  const kind = name?.toUpperCase() ?? `protocol ${protocol}`;
  return `${kind} ${end(source, sourcePort)} > ${end(destination, destinationPort)}`;
}
