import type { Actor } from 'xstate';
import type { ConfigObject } from '../../config/schema.js';
import { type DaemonDuties, daemonMachine } from '../../machines/ipsec/daemon.js';
import { errorText } from '../../wire/error-text.js';
import { Chore } from '../chore.js';
import { deferred } from '../deferred.js';
import { within } from '../time.js';
import { Charon } from './charon.js';
import { filtersNetBios, NetBiosFilter } from './netbios.js';
import { idleTunnel } from './peer.js';
import { checksLogins, digestOf, type Plan, planAll } from './plan.js';
import { Secrets } from './secrets.js';
import { asListed, Session } from './session.js';
import type { IpsecContext, NameKind, Tunnel } from './tunnels.js';
import { XauthServer } from './xauth.js';

const PACKAGES =
  'charon-systemd strongswan-swanctl libstrongswan-standard-plugins libcharon-extra-plugins libcharon-extauth-plugins';
/** Milliseconds that the runtime's start and its status wait for strongSwan. */
const PATIENCE = 2000;

/** Keeps the strongSwan at one socket, the NetBIOS filter and the XAuth server in step with the configuration. */
export class Ipsec implements DaemonDuties {
  private readonly prefix: string;
  private readonly secrets: Secrets;
  private readonly filter: NetBiosFilter;
  private readonly actor: Actor<typeof daemonMachine>;
  private readonly aligning = new Chore(() => this.whileConnected((session) => this.align(session)));
  private readonly observing = new Chore(() => this.whileConnected((session) => session.observe()));
  private readonly firstAnswer = deferred();
  private plans: Plan[];
  /** Why strongSwan cannot be reached, and by peer what else keeps it from being loaded. */
  private absence: string | undefined;
  private problems = new Map<string, string>();
  private charon: Charon | undefined;
  private session: Session | undefined;
  private xauth: XauthServer | undefined;
  private isClosing = false;

  constructor(
    readonly socket: string,
    private readonly context: IpsecContext,
  ) {
    const { stage, folder, config } = context;
    // The state folder tells our names from another Capitan's, and finds them again after a crash.
    const owner = digestOf(folder);
    this.prefix = `capitan-${owner}-`;
    this.plans = planAll(config, this.prefix);
    this.secrets = new Secrets(stage, folder);
    this.filter = new NetBiosFilter(`capitan_${owner}`, stage.clock);
    this.actor = stage.start(daemonMachine, { address: 'ipsec', input: this, onCrash: () => this.disconnect() });
  }

  /** Takes up the configuration as it is now. */
  async follow(): Promise<void> {
    this.plans = planAll(this.context.config, this.prefix);
    await this.patiently(this.firstAnswer.promise.then(() => this.aligning.run()).then(() => this.observing.run()));
  }

  async status(): Promise<Tunnel[]> {
    await this.patiently(this.observing.run());
    return this.plans.flatMap((plan) => this.tunnelsOf(plan));
  }

  async dial(name: string, signal: AbortSignal | undefined): Promise<Tunnel | undefined> {
    await this.aligning.run();
    await this.observing.run();
    signal?.throwIfAborted();
    const plan = this.plans.find(({ peer }) => peer.name === name);
    if (!plan) return undefined;
    const peer = this.session?.peers.get(plan.name);
    if (!peer) throw new Error(this.problemOf(plan));
    await peer.dial(signal);
    return peer.tunnels[0];
  }

  async hangUp(name: string, only: NameKind | undefined): Promise<Tunnel[]> {
    const before = await this.status();
    const { session } = this;
    const user = only === 'peer' ? undefined : this.userNamed(name);
    const plan = only === 'user' ? undefined : this.plans.find(({ peer }) => peer.name === name);
    const home = this.plans.find(({ peer }) => peer.name === user?.peer);
    if (plan) await session?.peers.get(plan.name)?.hangUp();
    if (home && session) {
      const all = await session.charon.associations(home.name);
      await session.charon.terminate(all.filter((sa) => sa.user === asListed(name)));
    }
    return before
      .filter(
        (tunnel) => tunnel.peer === plan?.peer.name || (tunnel.peer === user?.peer && tunnel.user === asListed(name)),
      )
      .flatMap((tunnel) => (tunnel.state === 'down' ? [] : { ...tunnel, state: 'down' as const }));
  }

  /** Ends the tunnels, and takes back all that was loaded. */
  async close(): Promise<void> {
    this.isClosing = true;
    await this.patiently(this.aligning.run());
    if (!this.session) await this.filter.remove().catch(() => {});
    this.send('STOP');
    this.disconnect();
    this.xauth?.close();
    this.secrets.close();
  }

  connect(): void {
    const { stage, config } = this.context;
    const charon = (this.charon = new Charon(this.socket, this.prefix, stage.clock));
    void charon.vici.closed.then((reason) => this.lose(reason));
    charon
      .watch(() => this.observing.request())
      .then(
        () => {
          this.session = new Session(charon, config, this.secrets, stage);
          this.absence = undefined;
          stage.log('info', 'strongSwan connected', { socket: this.socket });
          this.send('CONNECTED');
          this.firstAnswer.resolve();
        },
        (error: Error) => charon.vici.close(error),
      );
  }

  check(): void {
    this.aligning.request();
  }

  disconnect(): void {
    this.session?.close();
    this.charon?.vici.close();
    this.session = this.charon = undefined;
  }

  private lose(reason: Error): void {
    const isMissing = 'code' in reason && (reason.code === 'ENOENT' || reason.code === 'ECONNREFUSED');
    const absence = isMissing
      ? `strongSwan is not running at ${this.socket}; on Debian: apt-get install ${PACKAGES}`
      : `strongSwan at ${this.socket} cannot be reached: ${reason.message}`;
    if (absence !== this.absence && !this.isClosing)
      this.context.stage.log('error', 'IPsec is down', { problem: absence });
    this.absence = absence;
    this.send('GONE');
    this.firstAnswer.resolve();
  }

  /** A peer whose filter or login check is not in place is not loaded. */
  private async align(session: Session): Promise<void> {
    const { modules, stage } = this.context;
    const problems = new Map<string, string>();
    let plans = this.isClosing ? [] : this.plans;
    const withhold = (problemOf: (plan: Plan) => string | false | undefined): void => {
      for (const plan of plans) {
        const problem = problemOf(plan);
        if (!problem) continue;
        problems.set(plan.peer.name, problem);
        if (problem === this.problems.get(plan.peer.name)) continue;
        stage.log('warn', 'IPsec peer not loaded', { peer: plan.peer.name, problem });
      }
      plans = plans.filter(({ peer }) => !problems.has(peer.name));
    };
    withhold(({ peer, problem }) => {
      const module = peer.role === 'gateway' ? 'access-server' : 'routing';
      return modules.isRunning(module) ? problem : `the ${module} module is stopped`;
    });
    await this.serveXauth(plans).catch((error: unknown) =>
      withhold(({ peer }) => checksLogins(peer) && errorText(error)),
    );
    // Tunnels that are on their way out stay filtered until they have gone.
    await this.filter
      .apply([...plans, ...session.plansBeyond(plans)])
      .catch((error: unknown) => withhold((plan) => filtersNetBios(plan) && errorText(error)));
    this.problems = problems;
    await session.align(plans);
    if (this.isClosing && plans.length === 0) await this.filter.remove();
  }

  private async serveXauth(plans: readonly Plan[]): Promise<void> {
    const { config, stage } = this.context;
    const port = plans.some(({ peer }) => checksLogins(peer)) ? config.product.xauthPort : undefined;
    if (port === this.xauth?.port) return;
    this.xauth?.close();
    this.xauth = undefined;
    if (port === undefined) return;
    const peerOf = (connection: string): Plan['peer'] | undefined =>
      this.plans.find(({ name }) => name === connection)?.peer;
    const server = new XauthServer(port, { config, secrets: this.secrets, log: stage.log, peerOf });
    try {
      await server.listening;
      this.xauth = server;
    } catch (error) {
      server.close();
      throw error;
    }
  }

  /** The status has a name as strongSwan lists it, so that must do too. */
  private userNamed(name: string): ConfigObject<'ipsecUsers'> | undefined {
    const { config } = this.context;
    return config.get('ipsecUsers', name) ?? config.list('ipsecUsers').find((user) => asListed(user.name) === name);
  }

  private tunnelsOf(plan: Plan): Tunnel[] {
    return this.session?.peers.get(plan.name)?.tunnels ?? [idleTunnel(plan, this.problemOf(plan))];
  }

  private problemOf({ name, peer }: Plan): string {
    return this.absence ?? this.problems.get(peer.name) ?? this.session?.refusals.get(name) ?? 'it is not loaded yet';
  }

  /** What fails is tried again at the next check. The loss of strongSwan has a record of its own. */
  private async whileConnected(work: (session: Session) => Promise<void>): Promise<void> {
    const { session } = this;
    try {
      if (session) await work(session);
    } catch (error) {
      if (session?.charon.vici.isOpen) this.context.stage.log('warn', 'IPsec not updated', { error: errorText(error) });
    }
  }

  private patiently(work: Promise<void>): Promise<void> {
    return within(this.context.stage.clock, PATIENCE, 'strongSwan', work).catch(() => {});
  }

  private send(type: 'CONNECTED' | 'GONE' | 'STOP'): void {
    if (this.actor.getSnapshot().status === 'active') this.actor.send({ type });
  }
}
