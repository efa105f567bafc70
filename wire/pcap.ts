// pcapng with one interface of link type 204: a direction byte, then a PPP frame without its FCS.

import { concat, EMPTY, setU32le } from './bytes.js';

const Block = { SECTION: 0x0a0d0d0a, INTERFACE: 1, PACKET: 6 } as const;
const Option = { END: 0, COMMENT: 1, FLAGS: 2 } as const;
const BYTE_ORDER = 0x1a2b3c4d;
const VERSION_1_0 = 1;
const UNKNOWN_LENGTH = [0xffffffff, 0xffffffff];
const PPP_WITH_DIRECTION = 204;
const FLAGS = { received: 1, sent: 2 } as const;

export function pcapHeader(): Uint8Array {
  const section = block(Block.SECTION, words(BYTE_ORDER, VERSION_1_0, ...UNKNOWN_LENGTH));
  return concat(section, block(Block.INTERFACE, words(PPP_WITH_DIRECTION, 0)));
}

/** `time` is in milliseconds since 1970. */
export function pcapRecord(time: number, direction: 'sent' | 'received', frame: Uint8Array, comment = ''): Uint8Array {
  const microseconds = Math.round(time * 1000);
  const packet = concat(Uint8Array.of(direction === 'sent' ? 1 : 0), frame);
  return block(
    Block.PACKET,
    words(0, Math.floor(microseconds / 2 ** 32), microseconds % 2 ** 32, packet.length, packet.length),
    padded(packet),
    comment ? option(Option.COMMENT, Buffer.from(comment)) : EMPTY,
    option(Option.FLAGS, words(FLAGS[direction])),
    option(Option.END, EMPTY),
  );
}

function block(type: number, ...parts: Uint8Array[]): Uint8Array {
  const body = concat(...parts);
  return concat(words(type, body.length + 12), body, words(body.length + 12));
}

function option(code: number, value: Uint8Array): Uint8Array {
  return concat(words(code | (value.length << 16)), padded(value));
}

function padded(bytes: Uint8Array): Uint8Array {
  return concat(bytes, new Uint8Array(-bytes.length & 3));
}

function words(...values: number[]): Uint8Array {
  const bytes = new Uint8Array(4 * values.length);
  values.forEach((value, index) => setU32le(bytes, 4 * index, value));
  return bytes;
}
