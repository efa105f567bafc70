// What the router on the main thread and the links and bundles on the controllers' threads ask of each other.
// A link has the id of its call. A bundle has that of its first link, and stays on that link's thread.

import type {
  AddressPlan,
  AuthMethod,
  DropCounts,
  LinkEnd,
  LinkProgress,
  LinkSettings,
  Network,
  Peer,
  Proof,
} from '../../machines/ppp/contract.js';
import type { CallDetails } from '../calls/client.js';
import type { Service } from '../threads/rpc.js';

/** Bytes of IP packets that may wait for one bundle: 8 s of a B channel. */
export const PACKET_QUEUE_LIMIT = 64 * 1024;

export interface LinkOrder {
  readonly id: number;
  readonly settings: LinkSettings;
  /** Someone wants to see its frames. */
  readonly isCaptured: boolean;
}

/** Who a caller says it is. With no login, it is whoever needs no authentication. */
export type Claim = { readonly login: string | undefined } | { readonly subject: string };

/** A link that has passed authentication. */
export interface Applicant {
  /** The name of the user or target. */
  readonly peer: string;
  readonly authentication: AuthMethod | 'disabled';
  /** The peer's endpoint discriminator in hex, perhaps empty. Absent unless multilink was agreed. */
  readonly endpoint?: string;
  /** The calling side's magic number, which both ends know: it decides glare. */
  readonly rank: number;
}

/** With a plan the link starts a bundle; without, it joins the one on that thread. */
export interface Placement {
  readonly bundle: number;
  readonly thread: number;
  readonly plan?: AddressPlan;
}

export interface ConnectionEnd extends Omit<LinkEnd, 'cause'> {
  /** `call-failed`: no B channel came up. */
  readonly cause: LinkEnd['cause'] | 'call-failed';
  /** The CAPI Reason with which the line was cleared. */
  readonly reason: number;
}

export const ROUTER: Service<{
  /** A number is the cause with which to reject the call. Undefined leaves it to others. */
  answer(call: CallDetails): LinkOrder | number | undefined;
  findPeer(link: number, claim: Claim): Promise<Peer | undefined>;
  password(link: number, peer: string, direction: 'inbound' | 'outbound'): Uint8Array | undefined;
  /** For a peer that `isExternal`. */
  verify(link: number, peer: string, proof: Proof): Promise<boolean>;
  /** Asked after each authentication but a re-challenge. An end refuses the link. */
  join(link: number, applicant: Applicant): Placement | LinkEnd | Promise<Placement | LinkEnd>;
  progress(link: number, step: LinkProgress | { step: 'connected' }): void;
  charged(link: number, units: number): void;
  frame(link: number, direction: 'sent' | 'received', frame: Uint8Array): void;
  ended(link: number, end: ConnectionEnd, bytes: { readonly sent: number; readonly received: number }): void;

  up(bundle: number, network: Network): void;
  down(bundle: number): void;
  /** So many bytes of the router's packets have left the bundle's queue. */
  drained(bundle: number, bytes: number): void;
  /** Sent at most once a second, and only if the counts have changed. */
  dropped(bundle: number, counts: DropCounts): void;
}> = { name: 'router' };

export const LINKS: Service<{
  dial(order: LinkOrder, call: CallDetails): void;
  /** The peer is told the cause. */
  hangUp(link: number, end: LinkEnd): void;
  rechallenge(link: number): void;
  rekey(bundle: number): void;
}> = { name: 'links' };
