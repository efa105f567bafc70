// The header of Sequenced Packet Exchange, which follows that of IPX.

import { concat, setU16be, u8, u16be } from '../bytes.js';
import { type IpxPacket, PacketType } from './packet.js';

const HEADER = 12;

export const Control = { NEGOTIATE_SIZE: 0x04, SPX2: 0x08, SEND_ACK: 0x40, SYSTEM: 0x80 } as const;
/** The destination of a request to connect. */
export const NO_CONNECTION = 0xffff;
/** This stream type and the one above it end a connection. */
export const END_OF_CONNECTION = 0xfe;

export interface Spx {
  readonly control: number;
  readonly stream: number;
  readonly sourceId: number;
  readonly destinationId: number;
  readonly sequence: number;
  /** The next sequence number that the sender expects, and the last for which it has room. */
  readonly acknowledge: number;
  readonly allocation: number;
  /** In SPX II it begins with two more bytes of header. */
  readonly rest: Uint8Array;
}

export function parseSpx({ type, data }: IpxPacket): Spx | undefined {
  if (type !== PacketType.SPX || data.length < HEADER) return undefined;
  return {
    control: u8(data, 0),
    stream: u8(data, 1),
    sourceId: u16be(data, 2),
    destinationId: u16be(data, 4),
    sequence: u16be(data, 6),
    acknowledge: u16be(data, 8),
    allocation: u16be(data, 10),
    rest: data.subarray(HEADER),
  };
}

export function encodeSpx(spx: Spx): Uint8Array {
  const header = new Uint8Array(HEADER);
  const words = [(spx.control << 8) | spx.stream, spx.sourceId, spx.destinationId];
  [...words, spx.sequence, spx.acknowledge, spx.allocation].forEach((word, index) => setU16be(header, 2 * index, word));
  return concat(header, spx.rest);
}
