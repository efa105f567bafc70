// RTP packets (RFC 3550 section 5.1) and the key presses in them (RFC 4733 section 2.3).

import { allocate, setU16be, setU32be, u8, u16be, u32be } from '../bytes.js';

const HEADER = 12;
const VERSION = 0x80;
const PADDED = 0x20;
const EXTENDED = 0x10;
const MARKER = 0x80;

/** Each at the index that is its event code. */
export const KEYS = '0123456789*#ABCD';
/** In samples. A longer press goes on in further segments (section 2.5.1.3). */
export const LONGEST_SEGMENT = 0xffff;
const REPORT_SIZE = 4;
const END = 0x80;
/** -10 dBm0. */
const VOLUME = 10;

export interface RtpPacket {
  readonly marker: boolean;
  readonly type: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly source: number;
  readonly payload: Uint8Array;
}

export interface KeyReport {
  readonly key: string;
  /** The timestamp at which the press began, or this segment of it. */
  readonly start: number;
}

/** The sequence number and the timestamp wrap around. */
export function encodeRtp({ marker, type, sequence, timestamp, source, payload }: RtpPacket): Uint8Array {
  const bytes = allocate(HEADER + payload.length);
  bytes[0] = VERSION;
  bytes[1] = marker ? MARKER | type : type;
  setU16be(bytes, 2, sequence);
  setU32be(bytes, 4, timestamp);
  setU32be(bytes, 8, source);
  bytes.set(payload, HEADER);
  return bytes;
}

/** Skips contributing sources, an extension and padding. */
export function decodeRtp(bytes: Uint8Array): RtpPacket | undefined {
  const first = u8(bytes, 0);
  let start = HEADER + 4 * (first & 0x0f);
  if (first & EXTENDED) start += 4 + 4 * u16be(bytes, start + 2);
  const end = bytes.length - (first & PADDED ? u8(bytes, bytes.length - 1) : 0);
  if ((first & 0xc0) !== VERSION || start > end) return undefined;
  return {
    marker: (u8(bytes, 1) & MARKER) !== 0,
    type: u8(bytes, 1) & ~MARKER,
    sequence: u16be(bytes, 2),
    timestamp: u32be(bytes, 4),
    source: u32be(bytes, 8),
    payload: bytes.subarray(start, end),
  };
}

/** `duration` is the samples for which the key has been down. */
export function encodeKey(key: string, duration: number, isEnd: boolean): Uint8Array {
  return Uint8Array.of(KEYS.indexOf(key), isEnd ? END | VOLUME : VOLUME, duration >> 8, duration);
}

/** The reports in a packet, which may hold several that follow each other without a pause (section 2.5.1.5). */
export function decodeKeys({ payload, timestamp }: RtpPacket): KeyReport[] {
  const reports: KeyReport[] = [];
  for (let at = 0, start = timestamp; at + REPORT_SIZE <= payload.length; at += REPORT_SIZE) {
    const [key, duration] = [KEYS[u8(payload, at)], u16be(payload, at + 2)];
    // Only a state has no duration, and no key is a state (section 2.3.5).
    if (key && duration > 0) reports.push({ key, start });
    start += duration;
  }
  return reports;
}
