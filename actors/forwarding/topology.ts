import type { ConfigChange } from '../../config/database.js';
import type { ConfigReader, Login } from '../../config/reader.js';
import type { Flows } from '../../machines/forwarding/flows.js';
import { Masquerade } from '../../machines/forwarding/masquerade.js';
import { RouteTable } from '../../machines/forwarding/routes.js';
import { type Prefix, parseAddress, parsePrefix, prefixOf } from '../../wire/ip/address.js';
import { queriedName } from '../../wire/ip/dns.js';
import type { IpPacket } from '../../wire/ip/packet.js';
import { strangerNamed } from '../providers/stranger.js';
import type { Hop, HopRoute, OpenPort } from './hop.js';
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
  readonly ports = new Map<number, OpenPort>();
  routes = new RouteTable<HopRoute>();
  /** The targets that have names of their own. */
  resolvers: readonly Hop[] = [];
  private targets = new Map<number, Hop>();

  constructor(
    private readonly config: ConfigReader,
    private readonly settings: Settings,
    private readonly flows: Flows,
    private readonly keeper: HopKeeper,
  ) {}

  get hops(): Set<Hop> {
    return new Set([...this.targets.values(), ...[...this.ports.values()].map(({ hop }) => hop)]);
  }

  /** With `prefixes`, it has only the routes to those. */
  hostPlan(prefixes?: readonly Prefix[]): HostPlan {
    return {
      addresses: [...this.settings.addresses, ...[...this.hops].flatMap((hop) => localOf(hop) ?? [])],
      routes: this.routes.winners(prefixes).map(({ prefix, hop }) => ({
        prefix,
        source: typeof prefix.first === 'number' ? this.sourceOf(hop) : undefined,
      })),
    };
  }

  /** Makes a change to one port, and gives the prefixes whose routes in the host's plan it may have touched. */
  track(port: OpenPort, change: () => void): Prefix[] {
    const { hop, routes: before } = port;
    const source = this.sourceOf(hop);
    change();
    const moved = source === this.sourceOf(hop) ? [] : [hop, ...hop.ports].flatMap(({ routes }) => routes);
    return [...before, ...port.routes, ...moved].map(({ prefix }) => prefix);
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
    const ports = [...this.ports.values()].filter(({ hop }) => isForAll || changed.has(hop.login.object.id));
    for (const port of ports) {
      const { id, name } = port.hop.login.object;
      const user = this.config.byId('users', id);
      if (user) port.hop.configure({ type: 'users', object: user });
      else if (id === 0) port.hop.configure(strangerNamed(this.config, name));
      this.refresh(port);
    }
    return isForAll || ports.length > 0;
  }

  hopFor(login: Login): Hop {
    return (login.type === 'targets' && this.targets.get(login.object.id)) || this.keeper.create(login);
  }

  attach(port: OpenPort): void {
    this.ports.set(port.id, port);
    port.hop.ports.push(port);
    this.refresh(port);
  }

  /** Brings a port's routes and masquerading into line with its addresses and settings. */
  refresh(port: OpenPort): void {
    const { hop, addresses } = port;
    const { target, names } = hop;
    if (names) names.servers = addresses.dns;
    const own = [addresses.remote, ...(names?.servers ?? [])].map((address) => prefixOf(address));
    this.setRoutes(port, [
      ...routesTo(hop, METRIC.connected, [...own, parsePrefix(hop.login.object.ipv6Prefix ?? '')]),
      ...(target?.useIpGateway === 'whileConnected' ? defaultRoutes(hop, METRIC.gatewayWhileConnected) : []),
    ]);
    if (!target?.masquerading || port.masquerade?.address !== addresses.local) {
      port.masquerade?.close();
      port.masquerade = target?.masquerading ? new Masquerade(this.flows, addresses.local) : undefined;
    }
    if (port.masquerade) port.masquerade.rules = this.settings.forwardRules(target?.ipMasqForwardSet);
  }

  detach(port: OpenPort): void {
    const { hop } = port;
    this.ports.delete(port.id);
    hop.ports.splice(hop.ports.indexOf(port), 1);
    port.line = undefined;
    port.masquerade?.close();
    this.setRoutes(port, []);
    if (!hop.port) this.keeper.abandon(hop);
  }

  /** Behind masquerading the host keeps its own address, which outlasts the connection's. */
  private sourceOf(hop: Hop): number | undefined {
    const own = this.settings.addresses.find((address) => typeof address === 'number');
    return hop.target?.masquerading ? (own ?? localOf(hop)) : (localOf(hop) ?? own);
  }

  private setRoutes(port: OpenPort, routes: readonly HopRoute[]): void {
    for (const route of port.routes) this.routes.remove(route);
    port.routes = routes;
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
      hop.routes = [
        ...routesTo(hop, METRIC.peer, [parsePrefix(object.ipAddress ?? ''), parsePrefix(object.ipv6Prefix ?? '')]),
        ...networks.flatMap(({ route, metric }) => routesTo(hop, metric, [parsePrefix(route)])),
        ...(object.useIpGateway === 'always' ? defaultRoutes(hop, METRIC.gateway) : []),
      ];
      for (const route of hop.routes) this.routes.add(route);
    }
    this.resolvers = [...this.targets.values()].filter(({ names }) => names);
    for (const [id, hop] of before) if (!this.targets.has(id) && !hop.port) this.keeper.abandon(hop);
  }
}

function localOf({ port, target }: Hop): number | undefined {
  return port?.addresses.local ?? parseAddress(target?.localIpAddress ?? '');
}

function routesTo(hop: Hop, metric: number, prefixes: readonly (Prefix | undefined)[]): HopRoute[] {
  return prefixes.flatMap((prefix) =>
    prefix && (typeof prefix.first === 'number' || hop.login.object.ipv6) ? { prefix, metric, hop } : [],
  );
}

function defaultRoutes(hop: Hop, metric: number): HopRoute[] {
  return hop.isSingleHost ? [] : routesTo(hop, metric, [prefixOf(0, 0), prefixOf(0n, 0)]);
}
