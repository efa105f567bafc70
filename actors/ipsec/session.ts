import type { ConfigView } from '../../config/reader.js';
import { type Stage } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import type { Association, Charon } from './charon.js';
import { LoadedPeer } from './peer.js';
import { connectionOf, digestOf, type Plan } from './plan.js';
import type { Secrets } from './secrets.js';

/** What one run of strongSwan holds of ours. It keeps that equal to the plans, and touches nothing else. */
export class Session {
  /** Both are by the names of the connections. */
  readonly peers = new Map<string, LoadedPeer>();
  readonly refusals = new Map<string, string>();
  private readonly poolDigests = new Map<string, string>();
  private plans = new Map<string, Plan>();

  constructor(
    readonly charon: Charon,
    private readonly config: ConfigView,
    private readonly secrets: Secrets,
    private readonly stage: Stage,
  ) {}

  /** It asks what is loaded each time, because `swanctl --load-all` unloads all that its files do not name. */
  async align(plans: readonly Plan[]): Promise<void> {
    this.plans = new Map(plans.map((plan) => [plan.name, plan]));
    const { vici } = this.charon;
    const { connections, keys, pools } = await this.charon.inventory();
    const isStale = (name: string): boolean => !this.plans.has(name.replace(/\/.*/, ''));
    const stale = [...connections, ...this.peers.keys(), ...this.refusals.keys()].filter(isStale);
    for (const name of stale) this.forget(name);
    for (const name of [...connections].filter(isStale)) await vici.request('unload-conn', { name });
    for (const id of [...keys].filter(isStale)) await vici.request('unload-shared', { id });
    if (stale.length > 0) await this.observe();

    const wantedPools = new Set(plans.map(({ pool }) => pool?.name));
    // A pool cannot go while an address is out, so that may take another round.
    for (const name of pools) if (!wantedPools.has(name)) await vici.request('unload-pool', { name }).catch(() => {});
    const peersBefore = this.peers.size;
    for (const plan of plans) if (!this.refusals.has(plan.name)) await this.load(plan, connections, pools);
    for (const peer of this.peers.values()) void peer.keepKeys(keys);
    if (this.peers.size > peersBefore) await this.observe();
  }

  /** Tells each peer of its SAs, and ends those whose connection or user is no longer configured. */
  async observe(): Promise<void> {
    const all = await this.charon.associations();
    const logins = new Set(this.config.list('ipsecUsers').map(({ peer, name }) => `${peer}\n${asListed(name)}`));
    const kept = new Map<string, Association[]>([...this.peers.keys()].map((name) => [name, []]));
    const stale: Association[] = [];
    for (const association of all) {
      const { connection, user, isEstablished } = association;
      const peer = this.plans.get(connection)?.peer.name;
      if (peer === undefined || (user && isEstablished && !logins.has(`${peer}\n${user}`))) stale.push(association);
      else kept.get(connection)?.push(association);
    }
    for (const [name, peer] of this.peers) peer.observe(kept.get(name) ?? []);
    await this.charon.terminate(stale);
  }

  /** The plans in force that these would put an end to. */
  plansBeyond(plans: readonly Plan[]): Plan[] {
    const names = new Set(plans.map(({ name }) => name));
    return [...this.plans.values()].filter(({ name }) => !names.has(name));
  }

  close(): void {
    for (const name of this.peers.keys()) this.forget(name);
    this.charon.vici.close();
  }

  private async load(plan: Plan, connections: ReadonlySet<string>, pools: ReadonlySet<string>): Promise<void> {
    const { charon, secrets, stage } = this;
    const { name, pool } = plan;
    const peer = this.peers.get(name);
    try {
      if (pool && !(pools.has(pool.name) && this.poolDigests.get(pool.name) === digestOf(pool))) {
        await charon.vici.request('load-pool', { [pool.name]: pool.settings });
        this.poolDigests.set(pool.name, digestOf(pool));
      }
      if (!connections.has(name)) await charon.vici.request('load-conn', { [name]: connectionOf(plan) });
    } catch (error) {
      if (!charon.vici.isOpen) throw error;
      this.forget(name);
      this.refusals.set(name, errorText(error));
      return stage.log('error', 'IPsec peer not loaded', { peer: plan.peer.name, problem: errorText(error) });
    }
    if (peer) peer.follow(plan);
    else if (charon.vici.isOpen) this.peers.set(name, new LoadedPeer(plan, charon, secrets, stage));
  }

  private forget(name: string): void {
    this.peers.get(name)?.stop();
    this.peers.delete(name);
    this.refusals.delete(name);
  }
}

/** An XAuth name as strongSwan lists it. */
export function asListed(username: string): string {
  return Buffer.from(username)
    .toString('latin1')
    .replace(/[^ -~]/g, '?');
}
