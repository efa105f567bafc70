// Our own options and packets, all in the vendor-specific forms of RFC 2153. docs/secure-ppp.md draws them.

import { concat, equalBytes, u8 } from '../bytes.js';

/** The type of the option, and the code of the packet. */
export const VENDOR_SPECIFIC = 0;
/** A locally administered identifier, which belongs to no vendor. */
const OUI = Uint8Array.of(0x02, 0x43, 0x50);
const VERSION = 1;

/** The value of our option. In LCP the parameter is the crypt mode, and in ECP the octets of a key. */
export function vendorOption(parameter: number): Uint8Array {
  return concat(OUI, Uint8Array.of(VERSION, parameter));
}

/** In the order of their numbers, from 0. */
const KINDS = ['receipt', 'rsa', 'dsa', 'acceptance', 'key', 'confirmation'] as const;
export type MessageKind = Exclude<(typeof KINDS)[number], 'receipt'>;

/** A part of a message, or the receipt for one. */
export interface Fragment {
  readonly kind: MessageKind | 'receipt';
  readonly sequence: number;
  readonly hasMore: boolean;
  readonly bytes: Uint8Array;
}

const Offset = { oui: 4, kind: 7, sequence: 8, more: 9 } as const;
export const FRAGMENT_HEADER = 10;

/** From a Vendor-Specific packet's data, of which the bytes are a view. */
export function parseFragment(data: Uint8Array): Fragment | undefined {
  const kind = KINDS[u8(data, Offset.kind)];
  if (data.length < FRAGMENT_HEADER || !kind || !equalBytes(data.subarray(Offset.oui, Offset.kind), OUI)) return;
  const [sequence, hasMore] = [u8(data, Offset.sequence), u8(data, Offset.more) !== 0];
  return { kind, sequence, hasMore, bytes: data.subarray(FRAGMENT_HEADER) };
}

export function encodeFragment(magic: Uint8Array, { kind, sequence, hasMore, bytes }: Fragment): Uint8Array {
  return concat(magic, OUI, Uint8Array.of(KINDS.indexOf(kind), sequence, Number(hasMore)), bytes);
}
