// The question of a DNS query in UDP (RFC 1035, 4.1).

import { asBuffer, u8 } from '../bytes.js';
import { type IpPacket, Protocol } from './packet.js';

export const DNS_PORT = 53;

const MESSAGE_AT = 8;
const HEADER_LENGTH = 12;
const MAX_LABEL = 63;
const MAX_NAME = 255;

/** The name that is asked for, in lower case and without the final dot. Undefined if the packet is no query. */
export function queriedName({ bytes, protocol, destinationPort, transportAt }: IpPacket): string | undefined {
  if (protocol !== Protocol.udp || destinationPort !== DNS_PORT) return undefined;
  const message = asBuffer(bytes).subarray(transportAt + MESSAGE_AT);
  const isResponse = (u8(message, 2) & 0x80) !== 0;
  if (isResponse) return undefined;
  const labels: string[] = [];
  for (let at = HEADER_LENGTH; at < Math.min(message.length, HEADER_LENGTH + MAX_NAME); at += 1 + u8(message, at)) {
    const length = u8(message, at);
    if (length === 0) return labels.join('.').toLowerCase();
    if (length > MAX_LABEL) break;
    labels.push(message.toString('latin1', at + 1, at + 1 + length));
  }
  return undefined;
}
