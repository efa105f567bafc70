// The packet and option layout that all control protocols share (RFC 1661 sections 5 and 6).

import { concat, u8, u16be } from '../bytes.js';
import { ADDRESS_AND_CONTROL } from './frame.js';

/** Codes 1 to 7 belong to every negotiating protocol, the rest to LCP. */
export const Code = {
  configureRequest: 1,
  configureAck: 2,
  configureNak: 3,
  configureReject: 4,
  terminateRequest: 5,
  terminateAck: 6,
  codeReject: 7,
  protocolReject: 8,
  echoRequest: 9,
  echoReply: 10,
  discardRequest: 11,
} as const;

/** Code, identifier and length. */
export const PACKET_HEADER = 4;
export const MAGIC_LENGTH = 4;
/** Type and length. */
const OPTION_HEADER = 2;

export interface ControlPacket {
  readonly code: number;
  readonly id: number;
  readonly data: Uint8Array;
}

export interface Option {
  readonly type: number;
  readonly value: Uint8Array;
}

/** An unsigned field of up to four octets, most significant first. */
export function field(size: number, value: number): Uint8Array {
  return new Uint8Array(size).map((_, at) => value >>> (8 * (size - 1 - at)));
}

/** The data is a view of `information`, without any padding after the stated length. */
export function parsePacket(information: Uint8Array): ControlPacket | undefined {
  const length = u16be(information, 2);
  if (length < PACKET_HEADER || length > information.length) return undefined;
  return { code: u8(information, 0), id: u8(information, 1), data: information.subarray(PACKET_HEADER, length) };
}

function packetHeader({ code, id, data }: ControlPacket): Uint8Array {
  return concat(Uint8Array.of(code, id), field(2, PACKET_HEADER + data.length));
}

export function encodePacket(packet: ControlPacket): Uint8Array {
  return concat(packetHeader(packet), packet.data);
}

/** An uncompressed frame. It may hold a password, so the data is copied only once, to memory of its own. */
export function encodeControlFrame(protocol: number, packet: ControlPacket): Uint8Array {
  return concat(field(2, ADDRESS_AND_CONTROL), field(2, protocol), packetHeader(packet), packet.data);
}

/** The values are views of `data`. */
export function parseOptions(data: Uint8Array): Option[] | undefined {
  const options: Option[] = [];
  for (let at = 0; at < data.length; ) {
    const length = u8(data, at + 1);
    if (length < OPTION_HEADER || at + length > data.length) return undefined;
    options.push({ type: u8(data, at), value: data.subarray(at + OPTION_HEADER, at + length) });
    at += length;
  }
  return options;
}

export function encodeOptions(options: readonly Option[]): Uint8Array {
  return concat(...options.flatMap(({ type, value }) => [Uint8Array.of(type, OPTION_HEADER + value.length), value]));
}
