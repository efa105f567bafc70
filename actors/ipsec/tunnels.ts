// All of IPsec that the runtime loads before a peer is configured.
import type { ConfigChange, ConfigDatabase } from '../../config/database.js';
import type { ConfigObject } from '../../config/schema.js';
import { errorText, type Stage } from '../../machines/stage.js';
import type { Modules } from '../modules.js';
import type { Ipsec } from './ipsec.js';
import { Rerun } from './rerun.js';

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

/** Runs IPsec while the configuration has a peer. */
export class TunnelHost implements Tunnels {
  private readonly following = new Rerun(() =>
    this.follow().catch((error: unknown) =>
      this.context.stage.log('error', 'IPsec is down', { problem: errorText(error) }),
    ),
  );
  private settled: Promise<void> = Promise.resolve();
  private ipsec: Ipsec | undefined;
  private isClosed = false;

  constructor(private readonly context: IpsecContext) {}

  start(): Promise<void> {
    this.context.config.on('change', this.onChange);
    return this.refresh();
  }

  async status(): Promise<Tunnel[]> {
    await this.settled;
    return (await this.ipsec?.status()) ?? [];
  }

  async dial(peer: string, { signal }: { signal?: AbortSignal } = {}): Promise<Tunnel> {
    if (this.isClosed) throw new Error('the runtime is closed');
    await this.settled;
    const tunnel = await this.ipsec?.dial(peer, signal).catch((error: unknown) => {
      throw signal?.aborted ? error : new Error(`cannot connect to ${JSON.stringify(peer)}: ${errorText(error)}`);
    });
    if (!tunnel) throw new Error(`no IPsec peer is named ${JSON.stringify(peer)}`);
    return tunnel;
  }

  async hangUp(peerOrUser: string, only?: NameKind): Promise<Tunnel[]> {
    await this.settled;
    return (await this.ipsec?.hangUp(peerOrUser, only)) ?? [];
  }

  close(): Promise<void> {
    this.isClosed = true;
    this.context.config.off('change', this.onChange);
    return this.refresh();
  }

  private readonly onChange = (changes: readonly ConfigChange[]): void => {
    if (changes.some(({ type }) => type === 'product' || type.startsWith('ipsec'))) void this.refresh();
  };

  private refresh(): Promise<void> {
    return (this.settled = this.following.run());
  }

  private async follow(): Promise<void> {
    const { config } = this.context;
    const socket = !this.isClosed && config.list('ipsecPeers').length > 0 ? config.product.ipsecSocket : undefined;
    if (socket !== this.ipsec?.socket) {
      await this.ipsec?.close();
      this.ipsec = socket === undefined ? undefined : new (await import('./ipsec.js')).Ipsec(socket, this.context);
    }
    await this.ipsec?.follow();
  }
}
