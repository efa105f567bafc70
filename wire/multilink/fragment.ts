// The multilink header, with long or short sequence numbers (RFC 1990 section 3).

import { allocate, setU16be, setU32be, u8, u16be, u32be } from '../bytes.js';

export const MULTILINK = 0x003d;

const BEGINS = 0x80;
const ENDS = 0x40;

export interface Fragment {
  readonly begins: boolean;
  readonly ends: boolean;
  readonly sequence: number;
  readonly data: Uint8Array;
}

export function headerLength(shortSequence: boolean): number {
  return shortSequence ? 2 : 4;
}

/** How many sequence numbers there are: a power of two. */
export function sequenceSpace(shortSequence: boolean): number {
  return shortSequence ? 1 << 12 : 1 << 24;
}

export function encodeFragment({ begins, ends, sequence, data }: Fragment, shortSequence: boolean): Uint8Array {
  const information = allocate(headerLength(shortSequence) + data.length);
  (shortSequence ? setU16be : setU32be)(information, 0, sequence);
  information[0] = u8(information, 0) | (begins ? BEGINS : 0) | (ends ? ENDS : 0);
  information.set(data, headerLength(shortSequence));
  return information;
}

/** The data is a view of `information`. */
export function parseFragment(information: Uint8Array, shortSequence: boolean): Fragment | undefined {
  if (information.length < headerLength(shortSequence)) return undefined;
  return {
    begins: (u8(information, 0) & BEGINS) !== 0,
    ends: (u8(information, 0) & ENDS) !== 0,
    sequence: (shortSequence ? u16be : u32be)(information, 0) % sequenceSpace(shortSequence),
    data: information.subarray(headerLength(shortSequence)),
  };
}
