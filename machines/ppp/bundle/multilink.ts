// Makes the links of a bundle look like one line (RFC 1990).

import { MULTILINK } from '../../../wire/multilink/fragment.js';
import { Fragmenter } from '../../../wire/multilink/fragmenter.js';
import { Reassembler } from '../../../wire/multilink/reassembler.js';
import { encodeFrame, type Frame, parseFrame } from '../../../wire/ppp/frame.js';
import type { Clock } from '../../stage.js';
import type { Member, MultilinkTerms } from './membership.js';

/** Milliseconds for which packets wait behind a missing fragment. A silent link would hold them for ever. */
const GAP_LIMIT = 2000;
const BARE = { addressAndControl: true, protocol: true } as const;

export class Multilink {
  private readonly fragmenter: Fragmenter;
  private readonly reassembler: Reassembler<Member>;
  /** One line keeps packets in order by itself, so they need no header until there has been a second. */
  private hasSpread = false;
  /** The links on which a fragment has come. */
  private readonly heard = new WeakSet<Member>();
  private gap: { readonly position: number; readonly timer: unknown } | undefined;

  constructor(
    private readonly clock: Clock,
    { incoming, outgoing }: MultilinkTerms,
    maxLength: number,
    private readonly deliver: (frame: Frame) => void,
  ) {
    this.fragmenter = new Fragmenter(outgoing.shortSequence);
    this.reassembler = new Reassembler(maxLength, incoming.shortSequence);
  }

  add(member: Member): void {
    this.reassembler.addLink(member);
  }

  remove(member: Member): void {
    this.release(this.reassembler.removeLink(member));
  }

  send(members: readonly Member[], protocol: number, information: Uint8Array): void {
    const [first] = members;
    const isAlone = !this.hasSpread && members.length === 1;
    if (first && isAlone && information.length <= first.terms.mtu) first.send(protocol, information);
    else this.sendInFragments(members, protocol, information);
  }

  sendInFragments(members: readonly Member[], protocol: number, information: Uint8Array): void {
    // The first fragment follows the packets without a header on their line, so that none overtakes them (section 6).
    const usable = this.hasSpread ? members : members.slice(0, 1);
    this.hasSpread ||= members.length > 1;
    const links = usable.map((member) => ({ member, mru: member.terms.mtu, queued: member.queued }));
    for (const fragment of this.fragmenter.split(encodeFrame(protocol, information, BARE), links)) {
      fragment.link.member.send(MULTILINK, fragment.information);
    }
  }

  receive(member: Member, information: Uint8Array): void {
    this.heard.add(member);
    this.release(this.reassembler.push(member, information));
  }

  /** A frame has come without a header. If that link's first fragment is queued behind it, the wait is not in vain. */
  noteWhole(member: Member): void {
    if (!this.gap || this.heard.has(member)) return;
    this.end();
    this.watchGap();
  }

  end(): void {
    if (this.gap) this.clock.clearTimeout(this.gap.timer);
    this.gap = undefined;
  }

  /** A loss needs no signal: Deflate numbers its packets, and each VJ header that we take names its slot. */
  private release(packets: readonly Uint8Array[]): void {
    this.watchGap();
    for (const packet of packets) {
      const frame = parseFrame(packet);
      if (frame && frame.protocol !== MULTILINK) this.deliver(frame);
    }
  }

  private watchGap(): void {
    const position = this.reassembler.waitingFor;
    if (position === this.gap?.position) return;
    this.end();
    if (position === undefined) return;
    this.gap = { position, timer: this.clock.setTimeout(() => this.release(this.reassembler.flush()), GAP_LIMIT) };
  }
}
