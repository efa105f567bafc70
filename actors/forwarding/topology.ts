import type { ConfigChange } from '../../config/database.js';
import type { ConfigView, Login } from '../../config/reader.js';
import type { Flows } from '../../machines/forwarding/flows.js';
import { Masquerade } from '../../machines/forwarding/masquerade.js';
import { RouteTable } from '../../machines/forwarding/routes.js';
import { type Prefix, parseAddress, parsePrefix, prefixOf } from '../../wire/ip/address.js';
import { queriedName } from '../../wire/ip/dns.js';
import type { IpPacket } from '../../wire/ip/packet.js';
import type { Hop, HopRoute, Link } from './hop.js';
import type { HostPlan } from './host-network.js';
import { groupBy, type Settings, touches } from './settings.js';

/** Of the routes that have no object of their own. A WAN route's metric is 1 unless it says otherwise. */
const METRIC = { connected: -1, peer: 0, gatewayWhileConnected: 0, gateway: 1 } as const;

export interface HopKeeper {
  create(login: Login): Hop;
  /** No line is coming for what waits there. */
  abandon(hop: Hop): void;
}

/** The targets, the connections, and the routes that lead to them. */
export class Topology {
  readonly links = new Map<number, Link>();
  routes = new RouteTable<HopRoute>();
  /** The targets that have names of their own. */
  resolvers: readonly Hop[] = [];
  private targets = new Map<number, Hop>();

  constructor(
    private readonly config: ConfigView,
    private readonly settings: Settings,
    private readonly flows: Flows,
    private readonly keeper: HopKeeper,
  ) {}

  get hops(): Set<Hop> {
    return new Set([...this.targets.values(), ...[...this.links.values()].map(({ hop }) => hop)]);
  }

  get hostPlan(): HostPlan {
    const own = this.settings.addresses.find((address) => typeof address === 'number');
    const localOf = ({ link, target }: Hop): number | undefined =>
      link?.addresses.local ?? parseAddress(target?.localIpAddress ?? '');
    const locals = [...this.hops].flatMap((hop) => localOf(hop) ?? []);
    // Behind masquerading the host keeps its own address, which outlasts the link's.
    const sourceOf = (hop: Hop): number | undefined =>
      hop.target?.masquerading ? (own ?? localOf(hop)) : (localOf(hop) ?? own);
    return {
      addresses: [...this.settings.addresses, ...locals],
      routes: this.routes.winners().map(({ prefix, hop }) => ({
        prefix,
        source: typeof prefix.first === 'number' ? sourceOf(hop) : undefined,
      })),
    };
  }

  /** The target whose DNS servers alone may answer this packet, if it is such a query. */
  resolverFor(packet: IpPacket): Hop | undefined {
    const name = this.resolvers.length > 0 ? queriedName(packet) : undefined;
    return name === undefined ? undefined : this.resolvers.find(({ names }) => names?.covers(name));
  }

  /** Reads no user but those who are connected. True if the routes may have changed. */
  follow(changes: readonly ConfigChange[] | undefined): boolean {
    const areTargetsNew = touches(changes, 'targets', 'ipWanRoutes');
    if (areTargetsNew) this.readTargets();
    const isForAll = areTargetsNew || touches(changes, 'product', 'usergroups', 'ipMasqForwardRules');
    const changed = new Set(changes?.map(({ id }) => id));
    const links = [...this.links.values()].filter(({ hop }) => isForAll || changed.has(hop.login.object.id));
    for (const link of links) {
      const user = this.config.byId('users', link.hop.login.object.id);
      if (user) link.hop.configure({ type: 'users', object: user });
      this.refresh(link);
    }
    return isForAll || links.length > 0;
  }

  hopFor(login: Login): Hop {
    return (login.type === 'targets' && this.targets.get(login.object.id)) || this.keeper.create(login);
  }

  attach(link: Link): void {
    this.links.set(link.id, link);
    link.hop.links.push(link);
    this.refresh(link);
  }

  /** Brings a link's routes and masquerading into line with its addresses and settings. */
  refresh(link: Link): void {
    const { hop, addresses } = link;
    const { target, names } = hop;
    if (names) names.servers = addresses.dns;
    const own = [addresses.remote, ...(names?.servers ?? [])].map((address) => prefixOf(address));
    this.setRoutes(link, [
      ...routesTo(hop, METRIC.connected, [...own, parsePrefix(hop.login.object.ipv6Prefix ?? '')]),
      ...(target?.useIpGateway === 'whileConnected' ? defaultRoutes(hop, METRIC.gatewayWhileConnected) : []),
    ]);
    if (!target?.masquerading || link.masquerade?.address !== addresses.local) {
      link.masquerade?.close();
      link.masquerade = target?.masquerading ? new Masquerade(this.flows, addresses.local) : undefined;
    }
    if (link.masquerade) link.masquerade.rules = this.settings.forwardRules(target?.ipMasqForwardSet);
  }

  detach(link: Link): void {
    const { hop } = link;
    this.links.delete(link.id);
    hop.links.splice(hop.links.indexOf(link), 1);
    link.line = undefined;
    link.masquerade?.close();
    this.setRoutes(link, []);
    if (!hop.link) this.keeper.abandon(hop);
  }

  private setRoutes(link: Link, routes: readonly HopRoute[]): void {
    for (const route of link.routes) this.routes.remove(route);
    link.routes = routes;
    for (const route of routes) this.routes.add(route);
  }

  private readTargets(): void {
    const wanRoutes = groupBy(this.config.list('ipWanRoutes'), ({ target }) => target);
    const before = this.targets;
    this.targets = new Map();
    this.routes = new RouteTable();
    for (const object of this.config.list('targets')) {
      const login = { type: 'targets', object } as const;
      const hop = before.get(object.id) ?? this.keeper.create(login);
      hop.configure(login);
      this.targets.set(object.id, hop);
      const networks = hop.isSingleHost ? [] : (wanRoutes.get(object.name) ?? []);
      const routes = [
        ...routesTo(hop, METRIC.peer, [parsePrefix(object.ipAddress ?? ''), parsePrefix(object.ipv6Prefix ?? '')]),
        ...networks.flatMap(({ route, metric }) => routesTo(hop, metric, [parsePrefix(route)])),
        ...(object.useIpGateway === 'always' ? defaultRoutes(hop, METRIC.gateway) : []),
      ];
      for (const route of routes) this.routes.add(route);
    }
    this.resolvers = [...this.targets.values()].filter(({ names }) => names);
    for (const [id, hop] of before) if (!this.targets.has(id) && !hop.link) this.keeper.abandon(hop);
  }
}

function routesTo(hop: Hop, metric: number, prefixes: readonly (Prefix | undefined)[]): HopRoute[] {
  return prefixes.flatMap((prefix) =>
    prefix && (typeof prefix.first === 'number' || hop.login.object.ipv6) ? { prefix, metric, hop } : [],
  );
}

function defaultRoutes(hop: Hop, metric: number): HopRoute[] {
  return hop.isSingleHost ? [] : routesTo(hop, metric, [prefixOf(0, 0), prefixOf(0n, 0)]);
}
