// What the threads tell the main thread about their actors and calls.

import type { ConnectionEnd } from '../ppp/services.js';
import type { Service } from '../threads/rpc.js';
import type { ActorState, CallSummary, LadderStep } from './contract.js';

export interface ActorFacts {
  readonly id: string;
  readonly address: string;
  /** Its path in the tree. That is its address, except that a link and its bundle are below their NCCI. */
  readonly place: string;
  /** One object for all the actors of a machine, so that a report holds its text once. */
  readonly chart: { readonly json: string };
  readonly state: ActorState;
}

/** Without a state, the actor has been sent the event. With one, it has handled it. */
export interface ActorStep {
  readonly id: string;
  readonly event: string;
  readonly state?: ActorState;
}

export type ActorNews = (ActorFacts | ActorStep) & { readonly time: number };

/** Offered by every thread. */
export const PROBE: Service<{ open(): void; close(): void }> = { name: 'probe' };

/** Offered by the main thread. */
export const INSPECTOR: Service<{
  /** All the thread's living actors, parents first: at the start, and after it has had to drop news. */
  census(thread: number, actors: ActorFacts[], lost: number): void;
  news(thread: number, news: ActorNews[]): void;
}> = { name: 'inspector' };

/** A call as its controller's thread knows it. */
export interface CallFacts extends Omit<CallSummary, 'id' | 'peer' | 'connection' | 'end'> {
  /** Unique across threads and their restarts. */
  readonly key: string;
  /** Its steps are reported too. */
  readonly isRecorded: boolean;
  readonly isAnswered: boolean;
  /** The id of its PPP link. */
  readonly link?: number;
  /** The Reason with which it was cleared or rejected, or the info value that refused it. */
  readonly reason?: number;
  readonly linkEnd?: ConnectionEnd;
}

export type CallNews = CallFacts | { readonly key: string; readonly step: LadderStep };

/** Offered by the main thread. */
export const CALL_BOOK: Service<{ news(thread: number, news: CallNews[]): void }> = { name: 'call-book' };
