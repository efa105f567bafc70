// IPsec as the rest of the runtime sees it.
import type { ConfigDatabase } from '../../config/database.js';
import type { ConfigObject } from '../../config/schema.js';
import type { Stage } from '../../machines/stage.js';
import type { Modules } from '../modules.js';

/** An IKE SA of an IPsec peer. A peer that has none is listed once, as `down` or `dialling`. */
export interface Tunnel {
  readonly peer: string;
  readonly role: ConfigObject<'ipsecPeers'>['role'];
  readonly ikeVersion: number;
  readonly state: 'down' | 'dialling' | 'up';
  readonly remoteHost?: string;
  readonly remoteId?: string;
  /** Who has logged in with XAuth. */
  readonly user?: string;
  /** The address that the gateway gave its client. */
  readonly assignedAddress?: string;
  /** The names of the policies that carry traffic. */
  readonly policies: string[];
  /** Since IKE's keys were last renewed. */
  readonly seconds: number;
  /** Since ESP's keys were last renewed. */
  readonly bytesIn: number;
  readonly bytesOut: number;
  /** Why the peer is not loaded, or why its last attempt failed. */
  readonly problem?: string;
}

/** Steers the IPsec tunnels. `runtime.status()` lists them. */
export interface Tunnels {
  /** Resolves once each of the peer's policies carries traffic. Rejects with the cause. */
  dial(peer: string, options?: { signal?: AbortSignal }): Promise<Tunnel>;
  /** Ends the tunnels of an IPsec peer or user, and gives them. */
  hangUp(peerOrUser: string): Promise<Tunnel[]>;
}

/** An XAuth user may have the name of a peer. */
export type NameKind = 'peer' | 'user';

export interface IpsecContext {
  readonly config: ConfigDatabase;
  readonly stage: Stage;
  readonly modules: Modules;
  /** Where providers have their sockets. */
  readonly folder: string;
}
