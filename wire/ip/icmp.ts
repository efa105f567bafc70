// ICMP echo (RFC 792), as whole IPv4 packets.

import { allocate, setU16be, u8, u16be } from '../bytes.js';
import { checksum, encodeIpv4, parseIpv4 } from './ipv4.js';

const PROTOCOL_ICMP = 1;
const TYPE = { reply: 0, request: 8 } as const;
const AT = { type: 0, code: 1, checksum: 2, id: 4, sequence: 6, data: 8 } as const;

export interface Echo {
  readonly kind: 'request' | 'reply';
  readonly source: number;
  readonly destination: number;
  readonly id: number;
  readonly sequence: number;
  readonly data: Uint8Array;
}

function encodeEcho({ kind, source, destination, id, sequence, data }: Echo): Uint8Array {
  const payload = allocate(AT.data + data.length);
  payload[AT.type] = TYPE[kind];
  setU16be(payload, AT.id, id);
  setU16be(payload, AT.sequence, sequence);
  payload.set(data, AT.data);
  setU16be(payload, AT.checksum, checksum(payload));
  return encodeIpv4({ source, destination, protocol: PROTOCOL_ICMP, payload });
}

/** Undefined unless the packet is a sound, unfragmented echo request or reply. */
export function parseEcho(packet: Uint8Array): Echo | undefined {
  const ip = parseIpv4(packet);
  if (ip?.protocol !== PROTOCOL_ICMP || ip.isFragment) return undefined;
  const { source, destination, payload } = ip;
  const type = u8(payload, AT.type);
  if (type !== TYPE.request && type !== TYPE.reply) return undefined;
  if (payload.length < AT.data || u8(payload, AT.code) !== 0 || checksum(payload) !== 0) return undefined;
  return {
    kind: type === TYPE.request ? 'request' : 'reply',
    source,
    destination,
    id: u16be(payload, AT.id),
    sequence: u16be(payload, AT.sequence),
    data: payload.subarray(AT.data),
  };
}

export function echoRequest(echo: Omit<Echo, 'kind'>): Uint8Array {
  return encodeEcho({ ...echo, kind: 'request' });
}

/** The reply to `packet`, if that is an echo request. */
export function echoReply(packet: Uint8Array): Uint8Array | undefined {
  const echo = parseEcho(packet);
  if (echo?.kind !== 'request') return undefined;
  return encodeEcho({ ...echo, kind: 'reply', source: echo.destination, destination: echo.source });
}
