// A PPP frame without flags and FCS: address, control, protocol, information (RFC 1661 section 2, RFC 1662 section 3).

import { allocate, setU16be, u8, u16be } from '../bytes.js';

export const Protocol = {
  ip: 0x0021,
  ipx: 0x002b,
  encrypted: 0x0053,
  ipv6: 0x0057,
  ipcp: 0x8021,
  ipxcp: 0x802b,
  ecp: 0x8053,
  ipv6cp: 0x8057,
  ccp: 0x80fd,
  lcp: 0xc021,
  pap: 0xc023,
  chap: 0xc223,
  eap: 0xc227,
} as const;

export function isControl(protocol: number): boolean {
  return protocol >= 0x8000;
}

/** Address, control and protocol, uncompressed. */
export const FRAME_HEADER = 4;
export const ADDRESS_AND_CONTROL = 0xff03;
/** So much must be received even if less was agreed (RFC 1661 section 6.1, RFC 1990 section 5.1.1). */
export const DEFAULT_MRU = 1500;

export interface Frame {
  readonly protocol: number;
  readonly information: Uint8Array;
}

/** What the receiver has agreed may be left out. */
export interface Compression {
  readonly addressAndControl: boolean;
  readonly protocol: boolean;
}

export const UNCOMPRESSED: Compression = { addressAndControl: false, protocol: false };

/** Compressed fields are unambiguous, so they are always accepted. The information is a view of `frame`. */
export function parseFrame(frame: Uint8Array): Frame | undefined {
  const at = u16be(frame, 0) === ADDRESS_AND_CONTROL ? 2 : 0;
  if (at === 0 && u8(frame, 0) === ADDRESS_AND_CONTROL >> 8) return undefined;
  const size = u8(frame, at) & 1 ? 1 : 2;
  if (frame.length < at + size) return undefined;
  return { protocol: size === 1 ? u8(frame, at) : u16be(frame, at), information: frame.subarray(at + size) };
}

export function encodeFrame(protocol: number, information: Uint8Array, compression: Compression): Uint8Array {
  const at = compression.addressAndControl ? 0 : 2;
  const size = compression.protocol && protocol <= 0xff ? 1 : 2;
  const frame = allocate(at + size + information.length);
  if (at > 0) setU16be(frame, 0, ADDRESS_AND_CONTROL);
  if (size === 1) frame[at] = protocol;
  else setU16be(frame, at, protocol);
  frame.set(information, at + size);
  return frame;
}
