// What a link and its bundle know of each other. The two may be on different threads.

import type { Role } from '../../../wire/crypto/keys.js';
import type { Frame } from '../../../wire/ppp/frame.js';
import type { Identity, KeySize, LinkEnd, LinkProgress } from '../contract.js';

/** What LCP has agreed for the packets in one direction of a bundle. */
export interface Reassembly {
  readonly mrru: number;
  readonly shortSequence: boolean;
}

export interface MultilinkTerms {
  readonly incoming: Reassembly;
  readonly outgoing: Reassembly;
  /** The peer's discriminator in hex; empty if it gave none. */
  readonly endpoint: string;
}

/** What a link has settled by the end of authentication. It is plain data. */
export interface LinkTerms {
  readonly identity: Identity;
  /** The longest information field that we take, and that the peer and the line take. */
  readonly mru: number;
  readonly mtu: number;
  readonly restartTimer: number;
  readonly callerMagic: number;
  readonly multilink: MultilinkTerms | undefined;
  /** The link offered secure PPP, whether or not the peer agreed. */
  readonly offersSecurity: boolean;
  readonly security:
    | { readonly role: Role; readonly subject: string | undefined; readonly transcript: Uint8Array }
    | undefined;
  readonly usedEap: boolean;
}

/** A link, as its bundle sees it. */
export interface Member {
  readonly terms: LinkTerms;
  /** Bytes that the line has yet to send. */
  readonly queued: number;
  send(protocol: number, information: Uint8Array): void;
  rejectProtocol(protocol: number, information: Uint8Array): void;
  progress(step: LinkProgress): void;
  /** IP passes, or no longer does. */
  up(encryption: KeySize | undefined): void;
  down(): void;
  close(end: LinkEnd): void;
}

/** A bundle, as its links see it. It ends when a `remove` leaves it empty. */
export interface Bundle {
  add(member: Member): void;
  remove(member: Member): void;
  /** The frame is not kept. */
  receive(member: Member, frame: Frame): void;
  protocolRejected(protocol: number): void;
  /** The member's queue has become shorter. */
  sent(member: Member): void;
}

/** Why a link may not join the bundle that `founder` began. The router has compared their discriminators. */
export function misfit(founder: LinkTerms, link: LinkTerms): LinkEnd | undefined {
  const [first, { peer }] = [founder.identity.peer, link.identity];
  const { security } = founder;
  if (peer.name !== first.name || peer.inboundName !== first.inboundName) {
    return { cause: 'authentication-failed', detail: `the bundle belongs to ${first.name}` };
  }
  if (Boolean(security) !== Boolean(link.security) || security?.subject !== link.security?.subject) {
    return { cause: 'encryption-refused', detail: 'the link is not secured as its bundle is' };
  }
  // Certificates are public, and only the first link goes on to confirm a key.
  if (security?.subject !== undefined && !link.usedEap) {
    return { cause: 'authentication-failed', detail: 'under certificates, a link joins a bundle only by EAP' };
  }
  const isAlike = (direction: 'incoming' | 'outgoing'): boolean => {
    const [ours, its] = [founder.multilink?.[direction], link.multilink?.[direction]];
    return ours !== undefined && ours.mrru === its?.mrru && ours.shortSequence === its.shortSequence;
  };
  if (isAlike('incoming') && isAlike('outgoing')) return undefined;
  return { cause: 'negotiation-failed', detail: "the link's multilink options are not those of its bundle" };
}
