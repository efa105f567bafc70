import { type Actor, waitFor } from 'xstate';
import { type TunnelDuties, type TunnelEvent, tunnelMachine } from '../../machines/ipsec/tunnel.js';
import { type Stage } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { untilAborted } from '../time.js';
import type { Association, Charon } from './charon.js';
import { PeerKeys } from './keys.js';
import { connectionOf, type Plan } from './plan.js';
import type { Secrets } from './secrets.js';
import type { Tunnel } from './tunnels.js';

/** One peer whose connection strongSwan holds, and the I/O of its machine. It ends when its settings change. */
export class LoadedPeer implements TunnelDuties {
  private readonly actor: Actor<typeof tunnelMachine>;
  private readonly keys: PeerKeys;
  private readonly life = new AbortController();
  private associations: readonly Association[] = [];
  /** Lasts while it is dialled or up. */
  private attempt = new AbortController();
  private problem: string | undefined;
  private isHungUp = false;

  constructor(
    private plan: Plan,
    private readonly charon: Charon,
    secrets: Secrets,
    private readonly stage: Stage,
  ) {
    this.keys = new PeerKeys(plan.name, charon.vici, secrets, stage.clock);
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

  /** strongSwan cannot ask for a secret, so those that it may need at any time stay loaded. It has the `held` ones. */
  async keepKeys(held: ReadonlySet<string>): Promise<void> {
    const { role, ikeVersion } = this.plan.peer;
    if (role === 'client' && !(ikeVersion === 1 && this.actor.getSnapshot().matches('up'))) return;
    const { signal } = role === 'client' ? this.attempt : this.life;
    try {
      if (await this.keys.keep(this.plan, held, signal)) this.problem = undefined;
    } catch (error) {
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
    await this.charon.terminate(await this.charon.associations(this.plan.name));
  }

  stop(): void {
    this.life.abort();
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
        const left = await this.charon.associations(this.plan.name).catch(() => []);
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
    if (this.attempt.signal.aborted) this.attempt = new AbortController();
    if (role === 'client' && ikeVersion === 2) this.keys.unload();
  }

  released(): void {
    this.attempt.abort();
    if (this.plan.peer.role === 'client') this.keys.unload();
  }

  private async bringUp(signal: AbortSignal): Promise<void> {
    const { plan, charon } = this;
    const username = await this.keys.load(plan, signal);
    if (username !== undefined) {
      signal.throwIfAborted();
      await charon.vici.request('load-conn', { [plan.name]: connectionOf(plan, username) });
    }
    this.associations = await this.charon.associations(this.plan.name);
    for (const child of this.missingChildren()) await charon.initiate(plan.name, child, signal);
    this.associations = await this.charon.associations(this.plan.name);
    if (this.missingChildren().length > 0) throw new Error('the peer closed the tunnel at once');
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
