// The sending half of Van Jacobson TCP/IP header compression (RFC 1144 section 3.2.3).

import { concat, equalBytes, u8, u16be, u32be } from '../bytes.js';
import { type Frame, Protocol } from '../ppp/frame.js';
import {
  Change,
  type Delta,
  dataLength,
  Flag,
  fieldsIn,
  headerOf,
  IP_AT,
  nextHeader,
  Shorthand,
  shorthandOf,
  TCP_AT,
  tcpPart,
  VjProtocol,
} from './vj-header.js';

interface Connection {
  readonly slot: number;
  readonly header: Uint8Array;
}

export class VjCompressor {
  readonly #slots: number;
  readonly #mayOmitSlot: boolean;
  /** By addresses and ports, the least recently used first. */
  readonly #connections = new Map<string, Connection>();
  #lastSlot: number | undefined;

  /** `slots` is the peer's Max-Slot-Id plus one, 1 to 256; `mayOmitSlot` is its Comp-Slot-Id. */
  constructor(slots: number, mayOmitSlot: boolean) {
    this.#slots = slots;
    this.#mayOmitSlot = mayOmitSlot;
  }

  compress(packet: Uint8Array): Frame {
    const header = headerOf(packet);
    if (!header || !isEstablished(header)) return { protocol: Protocol.ip, information: packet };

    const key = connectionKey(header);
    const known = this.#connections.get(key);
    const slot = known?.slot ?? this.#freeSlot();
    const omitSlot = this.#mayOmitSlot && slot === this.#lastSlot;
    this.#connections.delete(key);
    this.#connections.set(key, { slot, header });
    this.#lastSlot = slot;

    const delta = known && deltaBetween(known.header, header);
    if (delta) {
      const information = concat(encodeDelta(delta, omitSlot ? undefined : slot), packet.subarray(header.length));
      return { protocol: VjProtocol.compressed, information };
    }
    const information = concat(packet);
    information[IP_AT.protocol] = slot;
    return { protocol: VjProtocol.uncompressed, information };
  }

  #freeSlot(): number {
    const [oldest] = this.#connections;
    if (!oldest || this.#connections.size < this.#slots) return this.#connections.size;
    const [key, { slot }] = oldest;
    this.#connections.delete(key);
    return slot;
  }
}

function isEstablished(header: Uint8Array): boolean {
  return (u8(tcpPart(header), TCP_AT.flags) & (Flag.syn | Flag.fin | Flag.reset | Flag.ack)) === Flag.ack;
}

function connectionKey(header: Uint8Array): string {
  return `${u32be(header, IP_AT.addresses)} ${u32be(header, IP_AT.addresses + 4)} ${u32be(tcpPart(header), 0)}`;
}

/** Undefined if the header has to go in full. */
function deltaBetween(last: Uint8Array, header: Uint8Array): Delta | undefined {
  const before = tcpPart(last);
  const tcp = tcpPart(header);
  const step = (at: number): number => (u16be(tcp, at) - u16be(before, at)) & 0xffff;
  const flags = u8(tcp, TCP_AT.flags);
  const window = step(TCP_AT.window);
  const ack = step(TCP_AT.ack + 2);
  const sequence = step(TCP_AT.sequence + 2);
  const id = (u16be(header, IP_AT.id) - u16be(last, IP_AT.id)) & 0xffff;

  let changes =
    (flags & Flag.urgent ? Change.urgent : 0) |
    (window ? Change.window : 0) |
    (ack ? Change.ack : 0) |
    (sequence ? Change.sequence : 0);
  if (shorthandOf(changes) !== undefined) return undefined;
  // Unless data follows a bare acknowledgement, no change means a retransmission: the peer may have lost track.
  if (changes === 0 && (dataLength(last) > 0 || dataLength(header) === 0)) return undefined;
  if (sequence === dataLength(last)) {
    if (changes === Change.sequence) changes = Shorthand.stream;
    else if (changes === (Change.sequence | Change.ack) && ack === sequence) changes = Shorthand.echo;
  }
  changes |= (id === 1 ? 0 : Change.id) | (flags & Flag.push ? Change.push : 0);

  const urgent = u16be(tcp, TCP_AT.urgent);
  const delta = { changes, checksum: u16be(tcp, TCP_AT.checksum), urgent, window, ack, sequence, id };
  // Doing what the peer will do catches all that a delta cannot say: options, ECN, a long step, a step back.
  return equalBytes(nextHeader(last, delta, dataLength(header)), header) ? delta : undefined;
}

function encodeDelta(delta: Delta, slot: number | undefined): Uint8Array {
  const octets = slot === undefined ? [delta.changes] : [delta.changes | Change.slot, slot];
  octets.push(delta.checksum >> 8, delta.checksum & 0xff);
  for (const field of fieldsIn(delta.changes)) {
    const value = delta[field];
    if (value === 0 || value > 0xff) octets.push(0, value >> 8);
    octets.push(value & 0xff);
  }
  return Uint8Array.from(octets);
}
