// The four ways to put IPX into an Ethernet frame.

import { allocate, equalBytes, setU16be, u16be } from '../bytes.js';
import { NO_CHECKSUM, readNode, writeNode } from './packet.js';

const At = { DESTINATION: 0, SOURCE: 6, TYPE_OR_LENGTH: 12, PAYLOAD: 14 } as const;
const SHORTEST_FRAME = 60;
const LONGEST_PAYLOAD = 1500;

export const ETHER_TYPE = 0x8137;

/** What stands between the Ethernet header and the packet. Novell calls them Ethernet_II, _802.3, _802.2 and _SNAP. */
const PREFIXES = {
  ethernet2: Uint8Array.of(),
  raw: Uint8Array.of(),
  llc: Uint8Array.of(0xe0, 0xe0, 0x03),
  snap: Uint8Array.of(0xaa, 0xaa, 0x03, 0, 0, 0, 0x81, 0x37),
} as const;

export type FrameType = keyof typeof PREFIXES;

export interface EthernetFrame {
  readonly destination: number;
  readonly source: number;
  /** When parsed, it may end in padding. */
  readonly packet: Uint8Array;
}

export function mtuOf(type: FrameType): number {
  return LONGEST_PAYLOAD - PREFIXES[type].length;
}

/** Undefined if the frame is of another type, or holds no IPX. */
export function parseEthernet(type: FrameType, frame: Uint8Array): EthernetFrame | undefined {
  const field = u16be(frame, At.TYPE_OR_LENGTH);
  const start = At.PAYLOAD + PREFIXES[type].length;
  if (type === 'ethernet2' ? field !== ETHER_TYPE : field > LONGEST_PAYLOAD) return undefined;
  if (!equalBytes(frame.subarray(At.PAYLOAD, start), PREFIXES[type])) return undefined;
  if (type === 'raw' && u16be(frame, start) !== NO_CHECKSUM) return undefined;
  return {
    destination: readNode(frame, At.DESTINATION),
    source: readNode(frame, At.SOURCE),
    packet: frame.subarray(start),
  };
}

export function encodeEthernet(type: FrameType, { destination, source, packet }: EthernetFrame): Uint8Array {
  const prefix = PREFIXES[type];
  const length = prefix.length + packet.length;
  const frame = allocate(Math.max(At.PAYLOAD + length, SHORTEST_FRAME));
  writeNode(frame, At.DESTINATION, destination);
  writeNode(frame, At.SOURCE, source);
  setU16be(frame, At.TYPE_OR_LENGTH, type === 'ethernet2' ? ETHER_TYPE : length);
  frame.set(prefix, At.PAYLOAD);
  frame.set(packet, At.PAYLOAD + prefix.length);
  // Only the absent checksum tells a raw frame from one with an LLC header.
  if (type === 'raw') setU16be(frame, At.PAYLOAD, NO_CHECKSUM);
  return frame;
}
