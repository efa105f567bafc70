// What the router on the main thread and the links on the controllers' threads ask of each other.

import type {
  AddressPlan,
  DropCounts,
  LinkCause,
  LinkProgress,
  LinkSettings,
  Network,
  Peer,
} from '../../machines/ppp/contract.js';
import type { CallDetails } from '../calls/client.js';
import type { Service } from '../threads/rpc.js';

/** Bytes of IP packets that may wait for one link: 8 s of a B channel. */
export const PACKET_QUEUE_LIMIT = 64 * 1024;

export interface LinkOrder {
  /** The connection's number. */
  readonly id: number;
  readonly settings: LinkSettings;
  /** The host's address, which answers ping as the link's own does. */
  readonly hostAddress: number | undefined;
  /** Someone wants to see its frames. */
  readonly isCaptured: boolean;
}

/** Who a caller says it is. With no login, it is the user who needs no authentication. */
export type Claim = { readonly login: string | undefined } | { readonly subject: string };

export interface ConnectionEnd {
  /** `call-failed`: no B channel came up. */
  readonly cause: LinkCause | 'call-failed';
  /** Says why, for people. */
  readonly detail: string;
  /** The CAPI Reason with which the line was cleared. */
  readonly reason: number;
}

export const ROUTER: Service<{
  /** Undefined if the router does not want the call. */
  answer(call: CallDetails): LinkOrder | undefined;
  findPeer(id: number, claim: Claim): Peer | undefined;
  password(id: number, peer: string, direction: 'inbound' | 'outbound'): Uint8Array | undefined;
  planAddresses(id: number, peer: string): AddressPlan;
  progress(id: number, step: LinkProgress | { step: 'connected' }): void;
  up(id: number, network: Network): void;
  down(id: number): void;
  /** So many bytes of the router's packets have left the link's queue. */
  drained(id: number, bytes: number): void;
  frame(id: number, direction: 'sent' | 'received', frame: Uint8Array): void;
  /** Sent at most once a second, and only if the counts have changed. */
  dropped(id: number, counts: DropCounts): void;
  ended(id: number, end: ConnectionEnd): void;
}> = { name: 'router' };

export const LINKS: Service<{
  dial(order: LinkOrder, call: CallDetails): void;
  /** `end` replaces the usual cause. */
  hangUp(id: number, end?: Omit<ConnectionEnd, 'reason'>): void;
  rechallenge(id: number): void;
  rekey(id: number): void;
}> = { name: 'links' };
