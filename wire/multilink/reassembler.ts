// Puts the fragments from the links of a bundle back into packets, in order (RFC 1990 section 4.1).
// A position is a sequence number that does not wrap around.

import { concat } from '../bytes.js';
import { type Fragment, parseFragment, sequenceSpace } from './fragment.js';

/** Stands among the packets at each place where some are missing. No packet is empty. */
export const LOST: Uint8Array = new Uint8Array(0);

/** What may wait behind a gap. Beyond either limit the gap counts as a loss. */
const MAX_HELD_FRAGMENTS = 1024;
const MAX_HELD_OCTETS = 128 * 1024;
/** Up to this far behind, a fragment is late or repeated. Any other is ahead, so a wild number cannot wedge us. */
const MAX_LATENESS = 1024;
const MAX_PROTOCOL_LENGTH = 2;

export class Reassembler<Link = number> {
  readonly #maxLength: number;
  readonly #shortSequence: boolean;
  /** The position last heard on each link. */
  readonly #latest = new Map<Link, number>();
  readonly #held = new Map<number, Fragment>();
  #heldOctets = 0;
  #next = 0;
  /** The packet that has begun and not yet ended. */
  #partial: { readonly parts: Uint8Array[]; length: number } | undefined;

  constructor(mrru: number, shortSequence: boolean) {
    this.#maxLength = mrru + MAX_PROTOCOL_LENGTH;
    this.#shortSequence = shortSequence;
  }

  /** The position of the missing fragment that others wait behind, if any. If it stays the same too long, `flush`. */
  get waitingFor(): number | undefined {
    return this.#held.size > 0 ? this.#next : undefined;
  }

  /** Until the new link is heard, any missing fragment may be on it. */
  addLink(link: Link): void {
    this.#latest.set(link, this.#next - 1);
  }

  /** Returns the packets that waited only for this link. */
  removeLink(link: Link): Uint8Array[] {
    this.#latest.delete(link);
    return this.#release(this.#minimum());
  }

  /** Returns the packets that are now due, each beginning with its protocol field. */
  push(link: Link, information: Uint8Array): Uint8Array[] {
    const fragment = parseFragment(information, this.#shortSequence);
    if (!fragment) return [];
    const position = this.#positionOf(fragment.sequence);
    if (this.#latest.has(link)) this.#latest.set(link, position);
    if (position >= this.#next && !this.#held.has(position)) {
      // A copy, since a view would keep alive more memory than is counted.
      this.#held.set(position, { ...fragment, data: concat(fragment.data) });
      this.#heldOctets += fragment.data.length;
    }
    return this.#release(this.#minimum());
  }

  /** Gives up on every missing fragment, and returns the packets that waited. */
  flush(): Uint8Array[] {
    return this.#release(Number.POSITIVE_INFINITY);
  }

  #positionOf(sequence: number): number {
    const earliest = this.#next - MAX_LATENESS;
    return earliest + ((sequence - earliest) & (sequenceSpace(this.#shortSequence) - 1));
  }

  /** The standard's M: numbers only rise on each link, so nothing before it can still come. */
  #minimum(): number {
    return Math.min(...this.#latest.values());
  }

  #release(lostBefore: number): Uint8Array[] {
    const packets: Uint8Array[] = [];
    while (this.#held.size > 0) {
      const fragment = this.#held.get(this.#next);
      if (fragment) {
        this.#held.delete(this.#next++);
        this.#heldOctets -= fragment.data.length;
        this.#append(fragment, packets);
      } else if (this.#next < lostBefore || this.#isOverfull()) {
        this.#next = Math.min(...this.#held.keys());
        this.#lose(packets);
      } else break;
    }
    return packets;
  }

  #isOverfull(): boolean {
    return this.#held.size > MAX_HELD_FRAGMENTS || this.#heldOctets > MAX_HELD_OCTETS;
  }

  #append({ begins, ends, data }: Fragment, packets: Uint8Array[]): void {
    if (begins) {
      if (this.#partial) this.#lose(packets);
      this.#partial = { parts: [], length: 0 };
    }
    const partial = this.#partial;
    if (!partial || partial.length + data.length > this.#maxLength) {
      this.#lose(packets);
      return;
    }
    if (data.length > 0) partial.parts.push(data);
    partial.length += data.length;
    if (!ends) return;
    if (partial.length > 0) packets.push(concat(...partial.parts));
    this.#partial = undefined;
  }

  #lose(packets: Uint8Array[]): void {
    this.#partial = undefined;
    if (packets.at(-1) !== LOST) packets.push(LOST);
  }
}
