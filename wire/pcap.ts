// The classic capture format, with link type 204: a direction byte, then a PPP frame without its FCS.

import { concat, setU32le } from './bytes.js';

const MAGIC = 0xa1b2c3d4;
const VERSION_2_4 = 0x0004_0002;
const PPP_WITH_DIRECTION = 204;

export function pcapHeader(): Uint8Array {
  return words(MAGIC, VERSION_2_4, 0, 0, 0xffff, PPP_WITH_DIRECTION);
}

/** `time` is in milliseconds since 1970. */
export function pcapRecord(time: number, direction: 'sent' | 'received', frame: Uint8Array): Uint8Array {
  const size = 1 + frame.length;
  const header = words(Math.floor(time / 1000), Math.floor((time % 1000) * 1000), size, size);
  return concat(header, Uint8Array.of(direction === 'sent' ? 1 : 0), frame);
}

function words(...values: number[]): Uint8Array {
  const bytes = new Uint8Array(4 * values.length);
  values.forEach((value, index) => setU32le(bytes, 4 * index, value));
  return bytes;
}
