import { type Actor, waitFor } from 'xstate';
import { type TunnelDuties, type TunnelEvent, tunnelMachine } from '../../machines/ipsec/tunnel.js';
import { errorText, type Stage } from '../../machines/stage.js';
import type { IpsecQuery } from '../../providers/ipsec.js';
import { untilAborted } from '../time.js';
import type { Association, Charon } from './charon.js';
import { connectionOf, type Plan, xauthIdentity } from './plan.js';
import type { Secrets } from './secrets.js';
import type { Tunnel } from './tunnels.js';

/** Milliseconds before a provider that has not given a key is asked for it again. */
const KEY_RETRY = 30_000;

/** One peer whose connection strongSwan holds: its secrets, and its dialling. It ends when its settings change. */
export class LoadedPeer implements TunnelDuties {
  private readonly actor: Actor<typeof tunnelMachine>;
  private readonly keyId: string;
  private readonly loginId: string;
  private associations: readonly Association[] = [];
  private attempt = new AbortController();
  /** The last request for the key. `retryAt` is set if it failed. */
  private key: { source: unknown; isPending: boolean; retryAt?: number } | undefined;
  private problem: string | undefined;
  private isHungUp = false;

  constructor(
    private plan: Plan,
    private readonly charon: Charon,
    private readonly secrets: Secrets,
    private readonly stage: Stage,
  ) {
    this.keyId = `${plan.name}/key`;
    this.loginId = `${plan.name}/xauth`;
    this.actor = stage.start(tunnelMachine, {
      address: `ipsec/peer/${plan.peer.id}`,
      input: this,
      onCrash: () => this.released(),
    });
    if (this.isPermanent) this.send('DIAL');
  }

  get isPermanent(): boolean {
    return this.plan.peer.activeMode === 'permanent' && !this.isHungUp;
  }

  /** One for each IKE SA that is established, or else one that says why there is none. */
  get tunnels(): Tunnel[] {
    const { policies } = this.plan;
    const established = this.associations.filter(({ isEstablished }) => isEstablished);
    const state = this.actor.getSnapshot().matches('dialling') ? 'dialling' : 'down';
    if (established.length === 0) return [idleTunnel(this.plan, this.problem, state)];
    return established.map(({ remoteHost, remoteId, user, assignedAddress, seconds, children }) => ({
      ...idleTunnel(this.plan, this.problem),
      state: 'up',
      remoteHost,
      remoteId,
      user,
      assignedAddress,
      seconds,
      policies: [...new Set(children.flatMap(({ name }) => policies.get(name)?.name ?? []))],
      bytesIn: children.reduce((sum, { bytesIn }) => sum + bytesIn, 0),
      bytesOut: children.reduce((sum, { bytesOut }) => sum + bytesOut, 0),
    }));
  }

  /** Takes the settings that leave the connection as it is: names, secrets and `activeMode`. */
  follow(plan: Plan): void {
    const wasPermanent = this.isPermanent;
    if (plan.peer.activeMode !== this.plan.peer.activeMode) this.isHungUp = false;
    this.plan = plan;
    if (this.isPermanent && !wasPermanent) this.send('DIAL');
    if (!this.isPermanent && this.actor.getSnapshot().matches('pausing')) this.send('HANG_UP');
  }

  /** strongSwan cannot ask for a key, so that of a peer who may call stays loaded. `held` are the keys that it has. */
  async keepKey(held: ReadonlySet<string>): Promise<void> {
    const { key, plan } = this;
    if (plan.peer.role === 'client' || key?.isPending) return;
    const source = await this.secrets.sourceOfKey(plan.peer).catch(errorText);
    const isSettled = key?.retryAt === undefined ? held.has(this.keyId) : this.stage.clock.now() < key.retryAt;
    if (key && key.source === source && isSettled) return;
    this.key = { source, isPending: true };
    try {
      await this.loadKey();
      this.key = { source, isPending: false };
      if (key?.retryAt !== undefined) this.problem = undefined;
    } catch (error) {
      this.key = { source, isPending: false, retryAt: this.stage.clock.now() + KEY_RETRY };
      this.unload(this.keyId);
      this.report('IPsec key not loaded', error);
    }
  }

  observe(associations: readonly Association[]): void {
    this.associations = associations;
    this.send(this.missingChildren().length === 0 ? 'UP' : 'LOST');
  }

  /** If it is called off, so is the attempt that it began. */
  async dial(signal: AbortSignal | undefined): Promise<void> {
    const { role } = this.plan.peer;
    if (role === 'gateway') throw new Error('this host is its gateway, which only answers');
    this.isHungUp = false;
    const isOurs = !this.actor.getSnapshot().matches('dialling');
    this.send('DIAL');
    const settled = waitFor(this.actor, (snapshot) => !snapshot.matches('dialling'));
    const outcome = await untilAborted(settled, signal).catch(async (error: unknown) => {
      if (isOurs) await this.hangUp();
      throw error;
    });
    if (!outcome.matches('up')) throw new Error(this.problem ?? 'the attempt was called off');
  }

  /** A permanent tunnel stays down until it is dialled. */
  async hangUp(): Promise<void> {
    this.isHungUp = true;
    this.send('HANG_UP');
    await this.charon.terminate(await this.ownAssociations());
  }

  stop(): void {
    this.attempt.abort();
    this.send('STOP');
  }

  initiate(): void {
    this.attempt = new AbortController();
    const { signal } = this.attempt;
    this.problem = undefined;
    this.bringUp(signal).then(
      () => signal.aborted || this.send('DIALLED'),
      async (error: unknown) => {
        if (signal.aborted) return;
        const left = await this.ownAssociations().catch(() => []);
        await this.charon.terminate(left.filter(({ children }) => children.length === 0));
        if (signal.aborted) return;
        this.report('IPsec tunnel failed', error);
        this.send('FAILED');
      },
    );
  }

  /** IKEv1 logs in anew where IKEv2 rekeys, so it needs its secrets for as long as it is up. */
  established(): void {
    const { name, role, ikeVersion } = this.plan.peer;
    this.problem = undefined;
    this.stage.log('info', 'IPsec tunnel up', { peer: name });
    if (role === 'client' && ikeVersion === 2) this.unload(this.keyId);
  }

  released(): void {
    this.attempt.abort();
    if (this.plan.peer.role === 'client') for (const id of [this.keyId, this.loginId]) this.unload(id);
  }

  private async bringUp(signal: AbortSignal): Promise<void> {
    const { plan, charon } = this;
    const { peer } = plan;
    const username = peer.xauth ? await this.secrets.username(peer) : undefined;
    await this.loadKey(signal);
    if (username !== undefined) {
      const query = { kind: 'xauth', peer: peer.name, username, direction: 'outbound' } as const;
      const slot = { id: this.loginId, type: 'XAUTH', owners: [xauthIdentity(username), plan.remoteId] };
      await this.load(slot, query, peer.outboundPassword, signal);
      signal.throwIfAborted();
      await charon.vici.request('load-conn', { [plan.name]: connectionOf(plan, username) });
    }
    this.associations = await this.ownAssociations();
    for (const child of this.missingChildren()) await charon.initiate(plan.name, child, signal);
    this.associations = await this.ownAssociations();
    if (this.missingChildren().length > 0) throw new Error('the peer closed the tunnel at once');
  }

  /** Our own identity is no owner: strongSwan would then take this key from every peer that knows us by it. */
  private loadKey(signal?: AbortSignal): Promise<void> {
    const { peer, remoteId } = this.plan;
    const slot = { id: this.keyId, type: 'IKE', owners: [remoteId] };
    return this.load(slot, { kind: 'presharedKey', peer: peer.name }, peer.presharedKey, signal);
  }

  private async load(
    slot: { id: string; type: string; owners: string[] },
    query: IpsecQuery,
    stored: string | undefined,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const data = await this.secrets.find(query, stored);
    try {
      signal?.throwIfAborted();
      if (this.isActive) await this.charon.vici.request('load-shared', { ...slot, data });
    } finally {
      data.fill(0);
    }
  }

  /** This fails only if strongSwan has gone. */
  private unload(id: string): void {
    this.charon.vici.request('unload-shared', { id }).catch(() => {});
  }

  private async ownAssociations(): Promise<Association[]> {
    return (await this.charon.associations()).filter(({ connection }) => connection === this.plan.name);
  }

  private missingChildren(): string[] {
    const installed = new Set(this.associations.flatMap(({ children }) => children.map(({ name }) => name)));
    return [...this.plan.policies.keys()].filter((name) => !installed.has(name));
  }

  private report(message: string, error: unknown): void {
    const problem = errorText(error);
    if (this.isActive && problem !== this.problem)
      this.stage.log('warn', message, { peer: this.plan.peer.name, problem });
    this.problem = problem;
  }

  private get isActive(): boolean {
    return this.actor.getSnapshot().status === 'active';
  }

  private send(type: TunnelEvent): void {
    if (this.isActive) this.actor.send({ type });
  }
}

export function idleTunnel({ peer }: Plan, problem: string | undefined, state: Tunnel['state'] = 'down'): Tunnel {
  const { name, role, ikeVersion, host } = peer;
  return {
    peer: name,
    role,
    ikeVersion,
    state,
    remoteHost: host,
    policies: [],
    seconds: 0,
    bytesIn: 0,
    bytesOut: 0,
    problem,
  };
}
