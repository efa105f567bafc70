// Cutting a datagram into fragments, and joining them (RFC 791, 3.2; RFC 8200, 4.5).

import { allocate, concat, setU16be, u8, u16be } from '../bytes.js';
import { checksum, FragmentField, IPV4_AT, IPV4_HEADER_LENGTH } from './ipv4.js';
import { IPV6_HEADER_LENGTH, type IpPacket, isIpv6, parsePacket } from './packet.js';

const Option = { END: 0, NOTHING: 1, COPIED: 0x80 } as const;

export function fragmentData({ bytes, repeatedLength }: IpPacket): Uint8Array {
  return bytes.subarray(repeatedLength);
}

/** Fills in the length and the place of a fragment that has the headers of `model`. */
function seal(bytes: Uint8Array, model: IpPacket, offset: number, isLast: boolean): Uint8Array {
  if (isIpv6(model)) {
    setU16be(bytes, 4, bytes.length - IPV6_HEADER_LENGTH);
    setU16be(bytes, model.repeatedLength - 6, offset | (isLast ? 0 : 1));
    return bytes;
  }
  const flags = (u16be(bytes, IPV4_AT.fragment) & FragmentField.DONT_FRAGMENT) | (isLast ? 0 : FragmentField.MORE);
  setU16be(bytes, IPV4_AT.length, bytes.length);
  setU16be(bytes, IPV4_AT.fragment, flags | (offset / 8));
  setU16be(bytes, IPV4_AT.checksum, 0);
  setU16be(bytes, IPV4_AT.checksum, checksum(bytes, model.repeatedLength));
  return bytes;
}

/** Record Route and its like stay in the first fragment alone. */
function blankUncopiedOptions(header: Uint8Array, end: number): void {
  for (let at = IPV4_HEADER_LENGTH; at < end && header[at] !== Option.END; ) {
    const next = Math.min(end, at + (header[at] === Option.NOTHING ? 1 : Math.max(2, u8(header, at + 1))));
    if (!(u8(header, at) & Option.COPIED)) header.fill(Option.NOTHING, at, next);
    at = next;
  }
}

/** Whether the packet can cross a link, if need be in fragments. Only its sender may make IPv6 fragments smaller. */
export function fits(packet: IpPacket, mtu: number): boolean {
  if ((packet.fragmentLength ?? packet.bytes.length) <= mtu) return true;
  return !isIpv6(packet) && (u16be(packet.bytes, IPV4_AT.fragment) & FragmentField.DONT_FRAGMENT) === 0;
}

/** The packet, which `fits`, in pieces no larger than the MTU or than the fragments that it came in. */
export function split(packet: IpPacket, mtu: number): Uint8Array[] {
  const { bytes, repeatedLength, fragment, fragmentLength = mtu } = packet;
  const most = Math.min(mtu, fragmentLength);
  if (bytes.length <= most) return [bytes];
  const data = fragmentData(packet);
  const step = Math.max(8, (most - repeatedLength) & ~7);
  const pieces: Uint8Array[] = [];
  for (let at = 0; at < data.length; at += step) {
    const part = data.subarray(at, at + step);
    const piece = allocate(repeatedLength + part.length);
    piece.set(bytes.subarray(0, repeatedLength));
    piece.set(part, repeatedLength);
    if (at > 0 && !isIpv6(packet)) blankUncopiedOptions(piece, repeatedLength);
    const isLast = at + step >= data.length && (fragment?.isLast ?? true);
    pieces.push(seal(piece, packet, (fragment?.offset ?? 0) + at, isLast));
  }
  return pieces;
}

/** Takes all fragments of a datagram, in order. An IPv6 datagram keeps its fragment header, for `split`. */
export function join(fragments: readonly IpPacket[]): IpPacket | undefined {
  const [first, ...rest] = fragments;
  if (!first) return undefined;
  const bytes = concat(first.bytes, ...rest.map(fragmentData));
  if (bytes.length > 0xffff + (isIpv6(first) ? IPV6_HEADER_LENGTH : 0)) return undefined;
  const whole = parsePacket(seal(bytes, first, 0, true));
  if (whole) whole.fragmentLength = Math.max(...fragments.map((fragment) => fragment.bytes.length));
  return whole;
}
