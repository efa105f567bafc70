// The IPX header: checksum, length, hop count, packet type, and two addresses of network, node and socket.

import { allocate, hex, setU16be, setU32be, u8, u16be, u32be } from '../bytes.js';

const At = { CHECKSUM: 0, LENGTH: 2, HOPS: 4, TYPE: 5, DESTINATION: 6, SOURCE: 18, DATA: 30 } as const;

export const NO_CHECKSUM = 0xffff;
/** Stands for the network that a packet is on, whatever its number. */
export const THIS_NETWORK = 0;
export const BROADCAST = 0xffff_ffff_ffff;
/** As a hop count, in a header or in RIP and SAP. */
export const UNREACHABLE = 16;

export const PacketType = { UNKNOWN: 0, RIP: 1, EXCHANGE: 4, SPX: 5, NETBIOS: 20 } as const;
export const Socket = { ECHO: 2, SAP: 0x452, RIP: 0x453, NETBIOS: 0x455, SERIALIZATION: 0x457 } as const;

export interface IpxAddress {
  readonly network: number;
  /** 48 bits. On Ethernet it is the MAC address. */
  readonly node: number;
  readonly socket: number;
}

export interface IpxPacket {
  /** The whole packet, without a frame's padding. */
  readonly bytes: Uint8Array;
  readonly hops: number;
  readonly type: number;
  readonly destination: IpxAddress;
  readonly source: IpxAddress;
  readonly data: Uint8Array;
}

export function readNode(bytes: Uint8Array, at: number): number {
  return u16be(bytes, at) * 2 ** 32 + u32be(bytes, at + 2);
}

export function writeNode(bytes: Uint8Array, at: number, node: number): void {
  setU16be(bytes, at, Math.floor(node / 2 ** 32));
  setU32be(bytes, at + 2, node);
}

export function readAddress(bytes: Uint8Array, at: number): IpxAddress {
  return { network: u32be(bytes, at), node: readNode(bytes, at + 4), socket: u16be(bytes, at + 10) };
}

export function writeAddress(bytes: Uint8Array, at: number, { network, node, socket }: IpxAddress): void {
  setU32be(bytes, at, network);
  writeNode(bytes, at + 4, node);
  setU16be(bytes, at + 10, socket);
}

/** Such as `0000cafe:020000000001:0451`. */
export function formatIpxAddress({ network, node, socket }: IpxAddress): string {
  return `${hex(network, 8)}:${hex(node, 12)}:${hex(socket, 4)}`;
}

/** The result is a view of `frame`. */
export function parseIpx(frame: Uint8Array): IpxPacket | undefined {
  const length = u16be(frame, At.LENGTH);
  if (length < At.DATA || length > frame.length) return undefined;
  return {
    bytes: frame.subarray(0, length),
    hops: u8(frame, At.HOPS),
    type: u8(frame, At.TYPE),
    destination: readAddress(frame, At.DESTINATION),
    source: readAddress(frame, At.SOURCE),
    data: frame.subarray(At.DATA, length),
  };
}

export function buildIpx({ hops, type, destination, source, data }: Omit<IpxPacket, 'bytes'>): IpxPacket {
  const bytes = allocate(At.DATA + data.length);
  setU16be(bytes, At.CHECKSUM, NO_CHECKSUM);
  setU16be(bytes, At.LENGTH, bytes.length);
  bytes[At.HOPS] = hops;
  bytes[At.TYPE] = type;
  writeAddress(bytes, At.DESTINATION, destination);
  writeAddress(bytes, At.SOURCE, source);
  bytes.set(data, At.DATA);
  return { bytes, hops, type, destination, source, data: bytes.subarray(At.DATA) };
}

/** A copy with another hop count, which the checksum does not cover. */
export function withHops(packet: IpxPacket, hops: number): IpxPacket {
  const copy = buildIpx({ ...packet, hops });
  setU16be(copy.bytes, At.CHECKSUM, u16be(packet.bytes, At.CHECKSUM));
  return copy;
}
