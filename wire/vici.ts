// strongSwan's control protocol, VICI. A packet is its length (4 bytes, big-endian), its type, for some types a name,
// and a message: a tree of sections, lists and values.

import { asBuffer, concat, setU32be, u8, u16be, u32be } from './bytes.js';

export const PacketType = {
  request: 0,
  response: 1,
  unknownCommand: 2,
  register: 3,
  unregister: 4,
  confirm: 5,
  unknownEvent: 6,
  event: 7,
} as const;

const Element = { sectionStart: 1, sectionEnd: 2, keyValue: 3, listStart: 4, listItem: 5, listEnd: 6 } as const;
const NAMED: readonly number[] = [PacketType.request, PacketType.register, PacketType.unregister, PacketType.event];
const HEADER = 4;
/** strongSwan's own limit. */
const MAX_PACKET = 512 * 1024;

type Scalar = string | number | boolean | Uint8Array;

/** A message to send. What is undefined is left out. */
export interface Tree {
  readonly [name: string]: Scalar | readonly string[] | Tree | undefined;
}

/** A message that was received. */
export interface Section {
  readonly values: Map<string, string>;
  readonly lists: Map<string, string[]>;
  readonly sections: Map<string, Section>;
}

export interface Packet {
  readonly type: number;
  /** Empty for the types that have none. */
  readonly name: string;
  readonly message: Section;
}

/** A value that is given as bytes is copied only into the result, so a secret can be wiped. */
export function encodePacket(type: number, name: string, message: Tree = {}): Uint8Array {
  const head = [new Uint8Array(HEADER), Uint8Array.of(type), ...(NAMED.includes(type) ? nameParts(name) : [])];
  const packet = concat(...head, ...treeParts(message));
  setU32be(packet, 0, packet.length - HEADER);
  if (packet.length - HEADER <= MAX_PACKET) return packet;
  packet.fill(0);
  throw new RangeError(`a VICI packet may have ${MAX_PACKET} bytes`);
}

function treeParts(tree: Tree): Uint8Array[] {
  return Object.entries(tree).flatMap(([name, item]) => {
    if (item === undefined) return [];
    const start = (element: number): Uint8Array[] => [Uint8Array.of(element), ...nameParts(name)];
    if (typeof item !== 'object' || item instanceof Uint8Array)
      return [...start(Element.keyValue), ...valueParts(item)];
    if (!isList(item)) return [...start(Element.sectionStart), ...treeParts(item), Uint8Array.of(Element.sectionEnd)];
    const items = item.flatMap((value) => [Uint8Array.of(Element.listItem), ...valueParts(value)]);
    return [...start(Element.listStart), ...items, Uint8Array.of(Element.listEnd)];
  });
}

function isList(item: readonly string[] | Tree): item is readonly string[] {
  return Array.isArray(item);
}

function nameParts(name: string): Uint8Array[] {
  const bytes = Buffer.from(name);
  if (bytes.length > 0xff) throw new RangeError('a VICI name may have 255 bytes');
  return [Uint8Array.of(bytes.length), bytes];
}

function valueParts(value: Scalar): Uint8Array[] {
  if (typeof value === 'boolean') return valueParts(value ? 'yes' : 'no');
  const bytes = value instanceof Uint8Array ? value : Buffer.from(String(value));
  if (bytes.length > 0xffff) throw new RangeError('a VICI value may have 65535 bytes');
  return [Uint8Array.of(bytes.length >> 8, bytes.length), bytes];
}

export class PacketReader {
  private pending: Uint8Array = new Uint8Array(0);

  /** The packets that this chunk completes. After an error the stream is out of step for good. */
  push(chunk: Uint8Array): Packet[] | Error {
    const packets: Packet[] = [];
    this.pending = concat(this.pending, chunk);
    while (this.pending.length >= HEADER) {
      const size = u32be(this.pending, 0);
      if (size === 0 || size > MAX_PACKET) return new Error(`a VICI packet has 1 to ${MAX_PACKET} bytes, not ${size}`);
      if (this.pending.length < HEADER + size) break;
      const packet = decodePacket(this.pending.subarray(HEADER, HEADER + size));
      if (!packet) return new Error('a VICI packet is malformed');
      packets.push(packet);
      this.pending = this.pending.subarray(HEADER + size);
    }
    return packets;
  }
}

function emptySection(): Section {
  return { values: new Map(), lists: new Map(), sections: new Map() };
}

function decodePacket(bytes: Uint8Array): Packet | undefined {
  let at = 1;
  const take = (lengthSize: number, length: number): string =>
    asBuffer(bytes).toString('utf8', at + lengthSize, (at += lengthSize + length));
  const takeName = (): string => take(1, u8(bytes, at));
  const takeValue = (): string => take(2, u16be(bytes, at));

  const type = u8(bytes, 0);
  const packet = { type, name: NAMED.includes(type) ? takeName() : '', message: emptySection() };
  const open = [packet.message];
  let list: string[] | undefined;
  for (let section = open.at(-1); section && at < bytes.length; section = open.at(-1)) {
    const element = u8(bytes, at++);
    if (list) {
      if (element === Element.listItem) list.push(takeValue());
      else if (element === Element.listEnd) list = undefined;
      else return undefined;
    } else if (element === Element.keyValue) section.values.set(takeName(), takeValue());
    else if (element === Element.listStart) section.lists.set(takeName(), (list = []));
    else if (element === Element.sectionEnd) open.pop();
    else if (element === Element.sectionStart) {
      const inner = emptySection();
      section.sections.set(takeName(), inner);
      open.push(inner);
    } else return undefined;
  }
  return at === bytes.length && open.length === 1 && !list ? packet : undefined;
}
