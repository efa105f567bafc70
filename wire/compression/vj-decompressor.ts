// The receiving half of Van Jacobson TCP/IP header compression (RFC 1144 section 3.2.4).

import { concat, u8, u16be } from '../bytes.js';
import { Change, type Delta, fieldsIn, headerOf, IP_AT, nextHeader, TCP, VjProtocol } from './vj-header.js';

const MAX_PACKET = 0xffff;

export class VjDecompressor {
  readonly #slots: number;
  readonly #headers = new Map<number, Uint8Array>();
  /** The slot of a packet that names none. Without one, such packets are tossed. */
  #lastSlot: number | undefined;

  /** `slots` is our Max-Slot-Id plus one. */
  constructor(slots: number) {
    this.#slots = slots;
  }

  /** The IP packet in a frame of either VJ protocol. A frame of any other protocol is returned as it is. */
  expand(protocol: number, information: Uint8Array): Uint8Array | undefined {
    if (protocol !== VjProtocol.compressed && protocol !== VjProtocol.uncompressed) return information;
    const packet = protocol === VjProtocol.compressed ? this.#rebuild(information) : this.#learn(information);
    if (!packet) this.lost();
    return packet;
  }

  /** A frame went missing, and it may have changed the slot (section 4.1). */
  lost(): void {
    this.#lastSlot = undefined;
  }

  #learn(information: Uint8Array): Uint8Array | undefined {
    const slot = u8(information, IP_AT.protocol);
    const packet = concat(information);
    packet[IP_AT.protocol] = TCP;
    const header = headerOf(packet);
    if (!header || slot >= this.#slots) return undefined;
    this.#remember(slot, header);
    return packet;
  }

  #rebuild(information: Uint8Array): Uint8Array | undefined {
    const slot = u8(information, 0) & Change.slot ? u8(information, 1) : this.#lastSlot;
    if (slot === undefined) return undefined;
    const last = this.#headers.get(slot);
    const parsed = parseDelta(information);
    if (!last || !parsed || last.length + parsed.data.length > MAX_PACKET) return undefined;
    const header = nextHeader(last, parsed.delta, parsed.data.length);
    this.#remember(slot, header);
    return concat(header, parsed.data);
  }

  #remember(slot: number, header: Uint8Array): void {
    this.#headers.set(slot, header);
    this.#lastSlot = slot;
  }
}

function parseDelta(information: Uint8Array): { delta: Delta; data: Uint8Array } | undefined {
  const changes = u8(information, 0);
  let at = changes & Change.slot ? 2 : 1;
  const delta = { changes, checksum: u16be(information, at), urgent: 0, window: 0, ack: 0, sequence: 0, id: 1 };
  at += 2;
  for (const field of fieldsIn(changes)) {
    const isLong = u8(information, at) === 0;
    delta[field] = isLong ? u16be(information, at + 1) : u8(information, at);
    at += isLong ? 3 : 1;
  }
  return at > information.length ? undefined : { delta, data: information.subarray(at) };
}
