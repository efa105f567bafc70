// PPP over Ethernet (RFC 2516), with its Ethernet header and without the checksum.

import { allocate, asBuffer, concat, setU16be, u8, u16be } from './bytes.js';

export const EtherType = { DISCOVERY: 0x8863, SESSION: 0x8864 } as const;
export const Code = { SESSION: 0x00, PADI: 0x09, PADO: 0x07, PADR: 0x19, PADS: 0x65, PADT: 0xa7 } as const;

/** A MAC address is 12 hexadecimal digits in lower case. */
export const BROADCAST = 'ffffffffffff';
export const ETHERNET_MTU = 1500;
export const PPPOE_HEADER = 6;
/** Section 4: it is reserved, as 0 is for discovery. */
export const RESERVED_SESSION = 0xffff;

const VERSION_AND_TYPE = 0x11;
const At = {
  DESTINATION: 0,
  SOURCE: 6,
  ETHER_TYPE: 12,
  VERSION: 14,
  CODE: 15,
  SESSION: 16,
  LENGTH: 18,
  PAYLOAD: 20,
} as const;

/** Appendix A. Other tags are ignored. */
const TAG_TYPES = {
  service: 0x0101,
  concentrator: 0x0102,
  hostUniq: 0x0103,
  cookie: 0x0104,
  relaySession: 0x0110,
  serviceError: 0x0201,
  systemError: 0x0202,
  genericError: 0x0203,
} as const;
const END_OF_LIST = 0;
const TAG_HEADER = 4;

type TagName = keyof typeof TAG_TYPES;
const TAG_NAMES = Object.keys(TAG_TYPES) as TagName[];
export type Tags = { [Name in TagName]?: Uint8Array };

export interface Packet {
  readonly destination: string;
  readonly source: string;
  readonly code: number;
  readonly session: number;
  /** Tags, or a PPP frame from its protocol field on. */
  readonly payload: Uint8Array;
}

/** Ethernet pads short frames, so only the length field says where the payload ends. The payload is a view. */
export function parsePacket(frame: Uint8Array): Packet | undefined {
  const code = u8(frame, At.CODE);
  const end = At.PAYLOAD + u16be(frame, At.LENGTH);
  const isFromGroup = (u8(frame, At.SOURCE) & 1) === 1;
  if (end > frame.length || isFromGroup || u8(frame, At.VERSION) !== VERSION_AND_TYPE) return undefined;
  if (u16be(frame, At.ETHER_TYPE) !== etherTypeOf(code)) return undefined;
  const bytes = asBuffer(frame);
  return {
    destination: bytes.toString('hex', At.DESTINATION, At.SOURCE),
    source: bytes.toString('hex', At.SOURCE, At.ETHER_TYPE),
    code,
    session: u16be(frame, At.SESSION),
    payload: frame.subarray(At.PAYLOAD, end),
  };
}

export function encodePacket({ destination, source, code, session, payload }: Packet): Uint8Array {
  const frame = allocate(At.PAYLOAD + payload.length);
  asBuffer(frame).write(destination + source, At.DESTINATION, 'hex');
  setU16be(frame, At.ETHER_TYPE, etherTypeOf(code));
  frame[At.VERSION] = VERSION_AND_TYPE;
  frame[At.CODE] = code;
  setU16be(frame, At.SESSION, session);
  setU16be(frame, At.LENGTH, payload.length);
  frame.set(payload, At.PAYLOAD);
  return frame;
}

/** The first tag of each kind, and all the service names, of which an offer may have several. */
export function parseTags(payload: Uint8Array): (Tags & { services: Uint8Array[] }) | undefined {
  const tags: Tags = {};
  const services: Uint8Array[] = [];
  for (let at = 0; at < payload.length && u16be(payload, at) !== END_OF_LIST; ) {
    const name = TAG_NAMES.find((each) => TAG_TYPES[each] === u16be(payload, at));
    const start = at + TAG_HEADER;
    at = start + u16be(payload, at + 2);
    if (at > payload.length) return undefined;
    const value = payload.subarray(start, at);
    if (name) tags[name] ??= value;
    if (name === 'service') services.push(value);
  }
  return { ...tags, services };
}

export function encodeTags(tags: Tags): Uint8Array {
  const parts = TAG_NAMES.flatMap((name) => {
    const [type, value] = [TAG_TYPES[name], tags[name]];
    return value ? [Uint8Array.of(type >>> 8, type, value.length >>> 8, value.length), value] : [];
  });
  return concat(...parts);
}

export function formatMac(mac: string): string {
  return mac.replace(/..(?!$)/g, '$&:');
}

function etherTypeOf(code: number): number {
  return code === Code.SESSION ? EtherType.SESSION : EtherType.DISCOVERY;
}
