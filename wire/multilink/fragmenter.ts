// Shares packets out among the links of a bundle (RFC 1990 sections 3 and 4.1).
//
// Idle links take turns, which keeps the receiver's minimum moving. The optional null fragments are never sent:
// Linux throws them away as runts and then waits for their sequence numbers.

import { encodeFragment, headerLength, sequenceSpace } from './fragment.js';

/** A smaller share of a packet is not worth a frame of its own. */
const MIN_SHARE = 128;

export interface MemberLink {
  /** The peer's MRU on this link. */
  readonly mru: number;
  /** Octets that wait to be sent. */
  readonly queued: number;
}

export interface Placement<Link> {
  readonly link: Link;
  readonly information: Uint8Array;
}

export class Fragmenter {
  readonly #shortSequence: boolean;
  #sequence = 0;
  #turn = 0;

  constructor(shortSequence: boolean) {
    this.#shortSequence = shortSequence;
  }

  /** The fragments to send, in this order. `packet` begins with its protocol field. */
  split<Link extends MemberLink>(packet: Uint8Array, links: readonly Link[]): Placement<Link>[] {
    const placements: Placement<Link>[] = [];
    let at = 0;
    for (const { link, share } of shares(packet.length, this.#leastLoadedFirst(links))) {
      const room = Math.max(1, link.mru - headerLength(this.#shortSequence));
      const end = Math.min(at + share, packet.length);
      while (at < end) {
        const data = packet.subarray(at, Math.min(at + room, end));
        const fragment = { begins: at === 0, ends: at + data.length === packet.length, sequence: this.#sequence, data };
        placements.push({ link, information: encodeFragment(fragment, this.#shortSequence) });
        this.#sequence = (this.#sequence + 1) % sequenceSpace(this.#shortSequence);
        at += data.length;
      }
    }
    return placements;
  }

  #leastLoadedFirst<Link extends MemberLink>(links: readonly Link[]): Link[] {
    this.#turn = this.#turn + 1 < links.length ? this.#turn + 1 : 0;
    return [...links.slice(this.#turn), ...links.slice(0, this.#turn)].sort((a, b) => a.queued - b.queued);
  }
}

/** Fills the shortest queues to one level, so that the parts of a packet arrive together. */
function shares<Link extends MemberLink>(length: number, links: readonly Link[]): { link: Link; share: number }[] {
  let total = length;
  let count = 0;
  for (const { queued } of links) {
    if (count > 0 && (total + queued) / (count + 1) - queued < MIN_SHARE) break;
    total += queued;
    count++;
  }
  return links.slice(0, count).map((link) => ({ link, share: Math.ceil(total / count - link.queued) }));
}
