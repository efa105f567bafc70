// Changes to a packet in place. Checksums are adjusted (RFC 1624), so a damaged packet stays damaged.

import { setU16be, setU32be, u8, u16be, u32be } from '../bytes.js';
import { IPV4_AT, IPV4_HEADER_LENGTH } from './ipv4.js';
import { IPV6_HEADER_LENGTH, type IpPacket, isIpv6, Protocol, TcpFlag, tcpFlags } from './packet.js';

const TCP = { offsetAt: 12, checksumAt: 16, headerLength: 20 } as const;
const TcpOption = { end: 0, nothing: 1, mss: 2 } as const;

/** `before` and `after` have 16 or 32 bits. */
function adjust(bytes: Uint8Array, at: number, before: number, after: number): void {
  let sum = (~u16be(bytes, at) & 0xffff) + (~before >>> 16) + (~before & 0xffff) + (after >>> 16) + (after & 0xffff);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  setU16be(bytes, at, ~sum);
}

/** Gives one end of an IPv4 packet another address and, if it has one, another port. */
export function rewriteEnd(packet: IpPacket, end: 'source' | 'destination', address: number, port?: number): void {
  const { bytes, protocol, transportAt } = packet;
  const isSource = end === 'source';
  const addressAt = isSource ? IPV4_AT.source : IPV4_AT.destination;
  const oldAddress = u32be(bytes, addressAt);
  setU32be(bytes, addressAt, address);
  adjust(bytes, IPV4_AT.checksum, oldAddress, address);
  if (isSource) packet.source = address;
  else packet.destination = address;
  if (port === undefined) return;

  const isIcmp = protocol === Protocol.icmp;
  const portAt = transportAt + (isIcmp ? 4 : isSource ? 0 : 2);
  const oldPort = u16be(bytes, portAt);
  setU16be(bytes, portAt, port);
  if (isSource) packet.sourcePort = port;
  else packet.destinationPort = port;

  // In UDP, 0 says that there is no checksum (RFC 768).
  const isUdp = protocol === Protocol.udp;
  const checksumAt = transportAt + (isIcmp ? 2 : isUdp ? 6 : TCP.checksumAt);
  if (isUdp && u16be(bytes, checksumAt) === 0) return;
  adjust(bytes, checksumAt, oldPort, port);
  if (!isIcmp) adjust(bytes, checksumAt, oldAddress, address);
  if (isUdp && u16be(bytes, checksumAt) === 0) setU16be(bytes, checksumAt, 0xffff);
}

/** Counts one hop. False, with the packet unchanged, if its time to live is used up. */
export function countHop(packet: IpPacket): boolean {
  const { bytes } = packet;
  const at = isIpv6(packet) ? 7 : IPV4_AT.timeToLive;
  const left = u8(bytes, at);
  if (left <= 1) return false;
  bytes[at] = left - 1;
  if (!isIpv6(packet)) adjust(bytes, IPV4_AT.checksum, left << 8, (left - 1) << 8);
  return true;
}

/** Lowers the segment size that a TCP SYN announces to what fits the MTU (RFC 6691). */
export function clampMss(packet: IpPacket, mtu: number): void {
  if ((tcpFlags(packet) & TcpFlag.SYN) === 0) return;
  const { bytes, transportAt } = packet;
  const most = mtu - TCP.headerLength - (isIpv6(packet) ? IPV6_HEADER_LENGTH : IPV4_HEADER_LENGTH);
  const end = Math.min(bytes.length, transportAt + (u8(bytes, transportAt + TCP.offsetAt) >> 4) * 4);
  for (let at = transportAt + TCP.headerLength; at + 4 <= end && u8(bytes, at) !== TcpOption.end; ) {
    const size = u16be(bytes, at + 2);
    if (u8(bytes, at) === TcpOption.mss && u8(bytes, at + 1) === 4 && size > most) {
      setU16be(bytes, at + 2, most);
      // At an odd offset, the value straddles two words of the sum.
      const shift = (at % 2) * 8;
      adjust(bytes, transportAt + TCP.checksumAt, size << shift, most << shift);
    }
    at += u8(bytes, at) === TcpOption.nothing ? 1 : Math.max(2, u8(bytes, at + 1));
  }
}
