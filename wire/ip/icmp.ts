// ICMP echo (RFC 792), as whole IPv4 packets.

import { allocate, setU16be, u8, u16be } from '../bytes.js';
import { checksum, encodeIpv4, IPV4_AT } from './ipv4.js';
import { EchoType, Protocol, parsePacket } from './packet.js';

const AT = { type: 0, code: 1, checksum: 2, id: 4, sequence: 6, data: 8 } as const;

export interface Echo {
  readonly kind: 'request' | 'reply';
  readonly source: number;
  readonly destination: number;
  readonly id: number;
  readonly sequence: number;
  readonly data: Uint8Array;
}

function encodeEcho({ kind, source, destination, id, sequence, data }: Echo, packetId?: number): Uint8Array {
  const payload = allocate(AT.data + data.length);
  payload[AT.type] = EchoType[kind];
  setU16be(payload, AT.id, id);
  setU16be(payload, AT.sequence, sequence);
  payload.set(data, AT.data);
  setU16be(payload, AT.checksum, checksum(payload));
  return encodeIpv4({ source, destination, protocol: Protocol.icmp, payload, id: packetId });
}

/** Undefined unless the packet is a sound, unfragmented echo request or reply. */
export function parseEcho(packet: Uint8Array): Echo | undefined {
  const ip = parsePacket(packet);
  if (ip?.protocol !== Protocol.icmp || ip.fragment) return undefined;
  const { source, destination } = ip;
  if (typeof source !== 'number' || typeof destination !== 'number') return undefined;
  const payload = ip.bytes.subarray(ip.transportAt);
  const type = u8(payload, AT.type);
  if (type !== EchoType.request && type !== EchoType.reply) return undefined;
  if (payload.length < AT.data || u8(payload, AT.code) !== 0 || checksum(payload) !== 0) return undefined;
  return {
    kind: type === EchoType.request ? 'request' : 'reply',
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

/** The reply to `packet`, if that is an echo request. It may be fragmented, since the way back may be narrower. */
export function echoReply(packet: Uint8Array): Uint8Array | undefined {
  const echo = parseEcho(packet);
  if (echo?.kind !== 'request') return undefined;
  const ends = { source: echo.destination, destination: echo.source };
  return encodeEcho({ ...echo, ...ends, kind: 'reply' }, u16be(packet, IPV4_AT.id));
}
