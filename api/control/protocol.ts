// What other processes ask of a running runtime, over the socket in its state folder.

import type { ReaderOptions, TraceEntry } from '../../actors/capi/trace.js';
import type { Tunnel } from '../../actors/ipsec/tunnels.js';
import type { Module } from '../../actors/modules.js';
import type { Connection } from '../../actors/router/connection.js';
import type { Status } from '../../actors/system.js';
import type { Service } from '../../actors/threads/rpc.js';
import type { WebUrls } from '../web/protocol.js';

export const CONTROL_SOCKET = 'runtime';

export interface RunInfo {
  readonly version: string;
  readonly pid: number;
  /** Milliseconds since 1970. */
  readonly startedAt: number;
  readonly modules: Module[];
}

/** A request waits while the runtime starts. Each sees the commits that were made before it, if the store answers. */
export const CONTROL: Service<{
  runInfo(): Promise<RunInfo>;
  status(): Promise<Status>;
  startModules(modules: Module[]): Promise<void>;
  /** A daemon exits when its last module has stopped. */
  stopModules(modules: Module[]): Promise<void>;
  /** Resolves once none of these runs. */
  untilStopped(modules: Module[]): Promise<void>;
  reauthenticate(peer: string): Promise<void>;
  rekey(peer: string | undefined): Promise<void>;

  // These need the admin module.
  /** Called off if the client goes before it is connected. */
  dial(target: string): Promise<Connection>;
  /** A peer's connections on every host, unless one is named. An id is by default this host's. */
  hangUp(peerOrId: string | number, host?: string): Promise<Connection[]>;
  /** Undefined if no IPsec peer has this name. */
  dialTunnel(peer: string): Promise<Tunnel | undefined>;
  hangUpTunnels(peerOrUser: string): Promise<Tunnel[]>;
  /** Starts the web server, unless it runs. */
  web(address: string | undefined): Promise<WebUrls>;
  /** Sends entries to the client's TRACE_READER until it goes. */
  trace(options: ReaderOptions): Promise<void>;
}> = { name: 'control' };

export const TRACE_READER: Service<{ entry(entry: TraceEntry): void }> = { name: 'trace' };
