// What the page and its server say to each other. The page imports only types from here.

import type { CallSummary, Ladder } from '../../actors/inspection/contract.js';
import type { NameKind, Tunnel } from '../../actors/ipsec/tunnels.js';
import type { Connection } from '../../actors/router/connection.js';
import type { Status } from '../../actors/system.js';
import type { Value } from '../../config/schema/values.js';
import type { ObjectType, RuleType, Values } from '../../config/schema.js';

export type { Chart, ChartTransition, WireEvent } from '../../actors/inspection/contract.js';
export type { CallSummary, Connection, Ladder, ObjectType, Tunnel, Value };

export interface ControllerView extends Pick<Status['controllers'][number], 'number' | 'driver' | 'worker' | 'state'> {
  readonly msn?: string;
  readonly channels: number;
  /** Its calls, whichever application has them. */
  readonly calls: readonly { readonly plci: number; readonly state: string }[];
}

export interface Overview extends Pick<Status, 'workers' | 'connections' | 'tunnels' | 'budgets'> {
  readonly name: string;
  readonly version: string;
  /** The server's clock, in milliseconds since 1970. */
  readonly now: number;
  readonly controllers: readonly ControllerView[];
  /** This one first; none unless it is one of several. Each of `connections` then names its host. */
  readonly hosts: NonNullable<Status['hosts']>;
  /** So many older connections are left out. */
  readonly unlisted: number;
  readonly unlistedTunnels: number;
  /** The newest first. */
  readonly ended: readonly (Connection & { readonly endedAt: number })[];
  readonly targets: readonly string[];
}

export interface Field {
  readonly name: string;
  readonly about: string;
  readonly expected: string;
  readonly kind: 'text' | 'paragraph' | 'secret' | 'map';
  readonly isRequired: boolean;
  /** All that it may be. */
  readonly choices?: readonly string[];
  /** Names of the objects to which it may refer. */
  readonly suggestions?: readonly string[];
}

export interface Entry {
  readonly id: number;
  readonly title: string;
  /** What is set, without the secrets. */
  readonly values: Values;
  /** The names of the secrets that are set. */
  readonly secrets: readonly string[];
  /** What holds where nothing is set. */
  readonly fallbacks: Values;
  readonly isLocked: boolean;
}

export interface Section {
  readonly about: string;
  readonly fields: readonly Field[];
  /** The first of those that match. */
  readonly entries: readonly Entry[];
  readonly matches: number;
  /** The one whose ID was asked for, whether it matches or not. */
  readonly chosen?: Entry;
  /** A new object, if there can be one. */
  readonly blank?: Entry;
}

/** Each is `POST /api/NAME`, with JSON both ways. */
export interface Requests {
  overview(input: object): Overview;
  dial(input: { target: string }): Connection;
  hangUp(input: { id: number; host?: string }): Connection[];
  reauthenticate(input: { peer: string }): void;
  rekey(input: { peer: string }): void;
  dialTunnel(input: { peer: string }): Tunnel;
  hangUpTunnels(input: { kind: NameKind; name: string }): Tunnel[];
  calls(input: object): CallSummary[];
  ladder(input: { id: number }): Ladder;
  types(input: object): { type: ObjectType; count: number }[];
  section(input: { type: ObjectType; search: string; chosen: number }): Section;
  /** Creates an object if the ID is 0, and gives the ID. Empty text unsets an attribute. */
  save(input: { type: ObjectType; id: number; changes: object }): number;
  remove(input: { type: ObjectType; id: number }): void;
  /** Puts a filter rule before the one that it follows. */
  raise(input: { type: RuleType; id: number }): void;
}

export type Input<Name extends keyof Requests> = Parameters<Requests[Name]>[0];
export type Output<Name extends keyof Requests> = ReturnType<Requests[Name]>;

export interface Failure {
  readonly error: string;
  /** The attribute that is at fault, and what is wrong with it. */
  readonly attribute?: string;
  readonly problem?: string;
}

/** Between Stately's events on the WebSocket. */
export interface LostEvents {
  readonly type: 'capitan.lost';
  readonly count: number;
}

/** Each carries the token. */
export interface WebUrls {
  readonly page: string;
  /** The WebSocket with every actor's events, in Stately's wire format. */
  readonly inspector: string;
  readonly metrics: string;
}
