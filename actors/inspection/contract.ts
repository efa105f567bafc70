// What a viewer gets to see of a running runtime. All of it is plain JSON, and none of it is secret.

import type { StateValue } from 'xstate';

/** All that leaves a thread of an actor's snapshot: never its context, input, output or error. */
export interface ActorState {
  /** Anything but `active` is the last that is heard of the actor. */
  readonly status: 'active' | 'done' | 'error' | 'stopped';
  readonly value: StateValue;
}

interface Common {
  readonly _version: string;
  /** Unique across threads and their restarts. */
  readonly sessionId: string;
  /** The session id of the top of its tree. */
  readonly rootId: string;
  /** Milliseconds since 1970. */
  readonly createdAt: string;
  readonly id: null;
}

/** An actor has started, or was alive when the viewer came. */
export interface ActorEvent extends Common {
  readonly type: '@xstate.actor';
  /** Its address, such as `controller/1/plci/0101`. */
  readonly name: string;
  /** The parent has been announced before, unless the filter leaves it out. It may end before its child. */
  readonly parentId?: string;
  /** A `Chart` as JSON. */
  readonly definition: string;
  readonly snapshot: ActorState;
}

export interface ReceivedEvent extends Common {
  readonly type: '@xstate.event';
  readonly event: { readonly type: string };
}

export interface SnapshotEvent extends Common {
  readonly type: '@xstate.snapshot';
  readonly event: { readonly type: string };
  readonly snapshot: ActorState;
}

/** Stately's wire format. */
export type WireEvent = ActorEvent | ReceivedEvent | SnapshotEvent;

export interface ChartTransition {
  /** Each is `#` and a state's id. With none, the machine stays where it is. */
  readonly target?: readonly string[];
  readonly guard?: string;
  readonly actions?: readonly string[];
}

/** A machine or one of its states, as an XState config in one regular form, with names in place of code. */
export interface Chart {
  /** The machine's id and the keys on the way here, joined by dots. */
  readonly id: string;
  readonly type?: 'parallel' | 'final' | 'history';
  /** A key of `states`. */
  readonly initial?: string;
  readonly entry?: readonly string[];
  readonly exit?: readonly string[];
  readonly states?: Readonly<Record<string, Chart>>;
  /** By event type. */
  readonly on?: Readonly<Record<string, readonly ChartTransition[]>>;
  /** By the delay's name or its milliseconds. */
  readonly after?: Readonly<Record<string, readonly ChartTransition[]>>;
  readonly always?: readonly ChartTransition[];
}

/** With neither, every actor. */
export interface WatchFilter {
  readonly controller?: number;
  /** The call that has this PLCI, whose low byte is its controller: its PLCI, NCCI, link and bundle actors. */
  readonly plci?: number;
}

export interface WatchSink {
  /** Asked before each event. While it is false events are lost, and it is asked again ten times a second. */
  hasRoom(): boolean;
  send(event: WireEvent): void;
  /** So many more events were lost. Next come the actors that started, changed or ended meanwhile, as they are now. */
  lost?(count: number): void;
}

export interface Inspection {
  /** The living actors first, then what happens to them. Returns a function that stops it. */
  watch(filter: WatchFilter, sink: WatchSink): () => void;
}

export interface CallEnding {
  /** A word to count by: a PPP link's cause, such as `authentication-failed`, or else `cleared` or `call-failed`. */
  readonly cause: string;
  /** Why, for a person. */
  readonly detail: string;
  /** It did not come up, or ended otherwise than by a hang-up. */
  readonly isFailure: boolean;
}

export interface CallSummary {
  /** Unique while the runtime runs. */
  readonly id: number;
  readonly controller: number;
  /** 0 if the controller refused to place it. */
  readonly plci: number;
  readonly direction: 'incoming' | 'outgoing';
  /** Empty if it is withheld or unknown. */
  readonly callingNumber: string;
  readonly calledNumber: string;
  /** Of a PPP call: the user or target, once it is known, and the id of its `Connection`. */
  readonly peer?: string;
  readonly connection?: number;
  /** Milliseconds since 1970. */
  readonly startedAt: number;
  /** When the B channel was ready for data. */
  readonly connectedAt?: number;
  readonly endedAt?: number;
  readonly end?: CallEnding;
}

export type LadderLane = 'application' | 'controller' | 'peer';

/** CAPI messages pass between application and controller, and PPP packets between application and peer. */
export interface LadderStep {
  /** Milliseconds since the call began. */
  readonly at: number;
  readonly from: LadderLane;
  readonly to: LadderLane;
  /** `CAPI`, `LCP`, `PAP`, `CHAP`, `IPCP` and so on. */
  readonly protocol: string;
  /** Such as `CONNECT_REQ` or `LCP Configure-Request`. */
  readonly label: string;
  /** One line of printable text, perhaps empty. */
  readonly detail: string;
  /** A refusal, or an end with an error. */
  readonly isFailure: boolean;
}

export interface Ladder extends CallSummary {
  readonly steps: readonly LadderStep[];
  /** A long call keeps its first and its latest steps. So many are left out, before the step with this index. */
  readonly omitted?: { readonly count: number; readonly before: number };
}

export interface History {
  /** Calls that begin from now on are kept. */
  start(): void;
  /** Forgets them all. */
  stop(): void;
  /** The newest first. */
  list(): CallSummary[];
  get(id: number): Ladder | undefined;
}
