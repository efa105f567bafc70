import type { ConfigChange, ConfigDatabase } from '../../config/database.js';
import type { Login } from '../../config/reader.js';
import { configuredRoutes, configureServices } from '../../machines/ipx/configured.js';
import { nodeOfConnection, randomNode } from '../../machines/ipx/nodes.js';
import type { IpxPlan } from '../../machines/ppp/contract.js';
import type { Stage } from '../../machines/stage.js';
import { hex } from '../../wire/bytes.js';
import { formatIpxAddress, THIS_NETWORK } from '../../wire/ipx/packet.js';
import type { PlaneHost } from '../forwarding/contract.js';
import type { IpxPort, IpxStatus } from './contract.js';
import { Forwarder, type Hop } from './forwarder.js';
import { Lan } from './lan/lan.js';
import { isSingleHost, Remote, type Session } from './remote.js';

/** Changes that come within so many milliseconds are broadcast together. */
const UPDATE_DELAY = 500;

/** Carries IPX between the LANs and the logical connections, as the configuration says. */
export class IpxPlane {
  private readonly forwarder: Forwarder;
  private readonly node = randomNode();
  /** These two are by the object's ID. */
  private readonly lans = new Map<number, Lan>();
  private readonly targets = new Map<number, Remote>();
  private readonly users = new Set<Remote>();
  private dialInNetwork: number | undefined;
  /** Resolves once the LANs that were removed have let go of their ports. */
  private closing: Promise<unknown> = Promise.resolve();
  private updateTimer: unknown;

  constructor(
    private readonly config: ConfigDatabase,
    private readonly stage: Stage,
    demand: PlaneHost['demand'],
  ) {
    this.forwarder = new Forwarder(stage, demand, () => this.announceSoon());
    this.configure();
    config.on('change', this.follow);
  }

  get status(): IpxStatus {
    const { directory, spoofed, drops } = this.forwarder;
    return {
      lans: [...this.lans.values()].map(({ name, problem }) => ({ name, problem })),
      routes: [...directory.routes.best.values()].map(({ network, side, hops, ticks }) => {
        return { network: hex(network, 8), via: side?.name, hops, ticks };
      }),
      services: [...directory.services.best.values()].map((service) => {
        return {
          name: service.name,
          type: hex(service.type, 4),
          address: formatIpxAddress(service),
          hops: service.hops,
        };
      }),
      spoofed,
      drops: { ...drops },
    };
  }

  /** Rejects if the first attempt to open a LAN has failed. */
  async opened(): Promise<void> {
    for (const lan of this.lans.values()) {
      await lan.opening;
      if (lan.problem) throw new Error(`the IPX LAN ${JSON.stringify(lan.name)} cannot be opened: ${lan.problem}`);
    }
  }

  async close(): Promise<void> {
    this.config.off('change', this.follow);
    for (const remote of this.remotes) this.retire(remote);
    await Promise.all([this.closing, ...[...this.lans.values()].map((lan) => lan.close())]);
    this.stage.clock.clearTimeout(this.updateTimer);
  }

  /** What IPXCP asks for; undefined if the peer is to have no IPX. A line between two routers needs no number. */
  plan(id: number, login: Login): IpxPlan | undefined {
    if (!login.object.ipx) return undefined;
    const network = (isSingleHost(login) && this.dialInNetwork) || THIS_NETWORK;
    return { network, local: this.node, remote: nodeOfConnection(id) };
  }

  open(id: number, login: Login): IpxPort | undefined {
    const remote = login.type === 'targets' ? this.targets.get(login.object.id) : this.addUser(login);
    if (!remote) return undefined;
    // A target's new connection can begin before its old one has ended.
    this.endSession(remote);
    const isCurrent = (): boolean => remote.session === port;
    const port: IpxPort & Session = {
      id,
      line: undefined,
      isOpen: false,
      link: undefined,
      lastActive: 0,
      bytesSent: 0,
      bytesReceived: 0,
      setLine: (line) => {
        port.line = line;
        if (isCurrent()) remote.follow();
      },
      update: (link) => {
        if (!isCurrent()) return;
        this.leaveDialIn(remote);
        port.isOpen = link !== undefined;
        port.link = link ?? port.link;
        if (port.link?.remote === nodeOfConnection(id) && remote.isSingleHost) {
          this.forwarder.dialledIn.set(port.link.remote, remote);
        }
        remote.follow();
      },
      receive: (packet) => {
        if (isCurrent()) remote.receive(packet);
      },
      close: () => {
        if (!isCurrent()) return;
        if (this.users.delete(remote)) this.retire(remote);
        else this.endSession(remote);
      },
    };
    remote.session = port;
    return port;
  }

  /** Nobody will dial for the packets that wait for this user or target. */
  dialFailed(peer: string): void {
    for (const remote of this.remotes) if (remote.name === peer && !remote.session?.line) remote.abandon();
  }

  private get remotes(): Remote[] {
    return [...this.targets.values(), ...this.users];
  }

  private addUser(login: Login): Remote | undefined {
    if (!login.object.ipx) return undefined;
    const remote = new Remote(this.forwarder, login);
    this.users.add(remote);
    if (remote.isBridged) this.forwarder.bridged.add(remote);
    return remote;
  }

  private leaveDialIn({ session }: Remote): void {
    if (session) this.forwarder.dialledIn.delete(nodeOfConnection(session.id));
  }

  private endSession(remote: Remote): void {
    this.leaveDialIn(remote);
    remote.session = undefined;
    remote.speaker.stop();
    this.forwarder.directory.forget(remote);
  }

  private retire(remote: Remote): void {
    this.endSession(remote);
    remote.abandon();
    this.forwarder.bridged.delete(remote);
  }

  private announceSoon(): void {
    this.updateTimer ??= this.stage.clock.setTimeout(() => {
      this.updateTimer = undefined;
      for (const { speaker } of [...this.lans.values(), ...this.remotes]) speaker.announce();
    }, UPDATE_DELAY);
  }

  private readonly follow = (changes: readonly ConfigChange[]): void => {
    const concernsIpx = ({ type, id }: ConfigChange): boolean =>
      type === 'users'
        ? [...this.users].some(({ settings }) => settings.id === id)
        : /^(ipx|sap|product|targets|usergroups)/.test(type);
    if (changes.some(concernsIpx)) this.configure();
  };

  private configure(): void {
    const { config, forwarder } = this;
    this.dialInNetwork = config.product.ipxNetwork;
    forwarder.wanToWanRouting = config.product.wanToWanRouting;
    this.configureLans();
    this.configureRemotes();
    const hops = [...this.lans.values(), ...this.remotes];
    forwarder.bridged.clear();
    for (const hop of hops) if (hop.isBridged) forwarder.bridged.add(hop);
    forwarder.directory.routes.configure(
      configuredRoutes<Hop>(config, [...this.lans.values()], this.targets, this.stage.log),
    );
    configureServices(config, forwarder.directory, hops);
  }

  private configureLans(): void {
    const { config, lans } = this;
    for (const [id, lan] of lans) {
      const settings = config.byId('ipxLans', id);
      if (settings && lan.fits(settings)) lan.settings = settings;
      else if (lans.delete(id)) this.closing = Promise.all([this.closing, lan.close()]).then(() => {});
    }
    for (const settings of config.list('ipxLans')) {
      if (!lans.has(settings.id)) lans.set(settings.id, new Lan(this.forwarder, settings, this.closing));
    }
  }

  private configureRemotes(): void {
    const { config, targets, users } = this;
    for (const [id, remote] of targets) {
      if (!config.byId('targets', id)?.ipx && targets.delete(id)) this.retire(remote);
    }
    for (const object of config.list('targets').filter(({ ipx }) => ipx)) {
      const login = { type: 'targets', object } as const;
      const remote = targets.get(object.id) ?? new Remote(this.forwarder, login);
      remote.login = login;
      targets.set(object.id, remote);
    }
    for (const remote of users) {
      // A user whom only RADIUS knows is not stored.
      const object = config.byId('users', remote.settings.id);
      if (object) remote.login = { type: 'users', object };
      if (!remote.settings.ipx && users.delete(remote)) this.retire(remote);
    }
  }
}
