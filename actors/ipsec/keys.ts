import { type Clock } from '../../machines/stage.js';
import type { IpsecQuery } from '../../providers/ipsec.js';
import { errorText } from '../../wire/error-text.js';
import { logsIn, type Plan, xauthIdentity } from './plan.js';
import type { Secrets } from './secrets.js';
import type { Vici } from './vici.js';

/** Milliseconds before a provider that has not given a secret is asked for it again. */
const RETRY = 30_000;

/** The secrets that strongSwan holds for one peer: its key, and a client's XAuth password. */
export class PeerKeys {
  private readonly keyId: string;
  private readonly loginId: string;
  /** The last time that `keep` loaded them. `retryAt` is set if that failed. */
  private kept: { readonly source: unknown; readonly retryAt?: number } | undefined;
  private isKeeping = false;

  constructor(
    connection: string,
    private readonly vici: Vici,
    private readonly secrets: Secrets,
    private readonly clock: Clock,
  ) {
    this.keyId = `${connection}/key`;
    this.loginId = `${connection}/xauth`;
  }

  /** Gives the name with which this host logs in, if it does. */
  async load({ peer, remoteId }: Plan, signal: AbortSignal): Promise<string | undefined> {
    const username = logsIn(peer) ? await this.secrets.username(peer) : undefined;
    // Our own identity is no owner: strongSwan would then take this key from every peer that knows us by it.
    const key = { id: this.keyId, type: 'IKE', owners: [remoteId] };
    await this.share(key, { kind: 'presharedKey', peer: peer.name }, peer.presharedKey, signal);
    if (username === undefined) return undefined;
    const login = { id: this.loginId, type: 'XAUTH', owners: [xauthIdentity(username), remoteId] };
    const query = { kind: 'xauth', peer: peer.name, username, direction: 'outbound' } as const;
    await this.share(login, query, peer.outboundPassword, signal);
    return username;
  }

  /**
   * Loads them if they are not among the `held`. The key of a peer who may call also follows its source. True if that
   * has mended a failure.
   */
  async keep(plan: Plan, held: ReadonlySet<string>, signal: AbortSignal): Promise<boolean> {
    const { peer } = plan;
    const { kept, clock } = this;
    if (this.isKeeping) return false;
    this.isKeeping = true;
    const source = await this.secrets.sourceOfKey(peer).catch(errorText);
    try {
      const isHeld = held.has(this.keyId) && (!logsIn(peer) || held.has(this.loginId));
      const isSettled = kept?.retryAt === undefined ? isHeld : clock.now() < kept.retryAt;
      if ((isHeld && peer.role === 'client') || (kept && kept.source === source && isSettled)) return false;
      await this.load(plan, signal);
      this.kept = { source };
      return kept?.retryAt !== undefined;
    } catch (error) {
      if (signal.aborted) return false;
      this.kept = { source, retryAt: clock.now() + RETRY };
      this.unload();
      throw error;
    } finally {
      this.isKeeping = false;
    }
  }

  /** This fails only if strongSwan has gone. */
  unload(): void {
    for (const id of [this.keyId, this.loginId]) this.vici.request('unload-shared', { id }).catch(() => {});
  }

  private async share(
    slot: { id: string; type: string; owners: string[] },
    query: IpsecQuery,
    stored: string | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    const data = await this.secrets.find(query, stored);
    try {
      signal.throwIfAborted();
      await this.vici.request('load-shared', { ...slot, data });
    } finally {
      data.fill(0);
    }
  }
}
