import type { ConfigReader, Login } from '../../config/reader.js';
import { Allowance } from '../../machines/forwarding/allowance.js';
import { switchAgainst } from '../../machines/forwarding/filters.js';
import { Flows } from '../../machines/forwarding/flows.js';
import { Reassembly } from '../../machines/forwarding/reassembly.js';
import { Waiting } from '../../machines/forwarding/waiting.js';
import type { Clock } from '../../machines/stage.js';
import { isLinkLocal, isMulticast, isUnicast } from '../../wire/ip/address.js';
import { type IcmpError, icmpError, pingReply } from '../../wire/ip/answers.js';
import { fits, split } from '../../wire/ip/fragments.js';
import { describePacket, detached, type IpPacket, isIpv6, Protocol, parsePacket } from '../../wire/ip/packet.js';
import { clampMss, countHop } from '../../wire/ip/rewrite.js';
import type { Line, PlaneHost } from './contract.js';
import { Hop, type OpenPort, type Transit } from './hop.js';
import type { HostNetwork } from './host-network.js';
import { Settings } from './settings.js';
import { Topology } from './topology.js';

/** IPv6CP may open this much later than IPCP. */
const IPV6_GRACE_MS = 10_000;

/** What is kept apart for each connection and for the host, so that none can use up another's. */
interface Sender {
  readonly fragments: Reassembly;
  readonly errors: Allowance;
}

/** A packet's way. Each step gives false once the packet is dropped. */
export class Forwarder {
  readonly drops: Record<string, number> = {};
  readonly settings: Settings;
  readonly flows: Flows;
  /** The hops at which packets have had to wait, and may still. */
  readonly awaited = new Set<Hop>();
  readonly topology: Topology;
  network: HostNetwork | undefined;
  private readonly senders = new WeakMap<object, Sender>();

  constructor(
    config: ConfigReader,
    private readonly clock: Clock,
    private readonly host: PlaneHost,
  ) {
    this.settings = new Settings(config);
    this.flows = new Flows(clock);
    this.topology = new Topology(config, this.settings, this.flows, this);
  }

  // From a peer to the host

  fromPeer(bytes: Uint8Array, from: OpenPort): boolean {
    const { hop, masquerade, line } = from;
    const parsed = parsePacket(bytes);
    if (!parsed) return this.drop('malformed');
    if (isIpv6(parsed) && !(hop.login.object.ipv6 && from.addresses.hasIpv6)) return this.drop('no-ipv6');
    if (!hop.maySendFrom(parsed.source, from)) return this.drop('wrong-source');
    const packet = this.whole(parsed, from, hop);
    if (!packet) return true;
    if (masquerade && !isIpv6(packet) && !masquerade.inbound(packet)) return this.drop('unsolicited');
    hop.names?.restore(packet);
    const transit = { packet, from };
    if (!this.filter(transit, 'inputFilter', hop)) return false;
    from.lastActive = this.clock.now();
    if (line) clampMss(packet, line.mtu);

    const isOwn = this.isOwn(packet, from);
    // The TUN interface does not have the PPP link's link-local address.
    const reply = (isOwn && !this.network) || isLinkLocal(packet.destination) ? pingReply(packet) : undefined;
    if (reply) return this.forward({ packet: reply, from: undefined }, hop, from);
    const next = isOwn ? undefined : this.onwardHop(packet, hop);
    if (!next) return this.toHost(packet, from.id);
    if (!this.settings.product.wanToWanRouting) return this.refuse(transit, 'wan-to-wan', 'prohibited');
    return countHop(packet) ? this.forward(transit, next) : this.refuse(transit, 'time-to-live', 'time-exceeded');
  }

  private toHost(packet: IpPacket, connectionId: number): boolean {
    for (const piece of split(packet, Number.POSITIVE_INFINITY)) {
      if (!this.network) this.host.deliver(piece, connectionId);
      else if (!this.network.write(piece)) return this.drop('host-refused');
    }
    return true;
  }

  private isOwn({ destination }: IpPacket, from: OpenPort): boolean {
    return destination === from.addresses.local || this.settings.addresses.includes(destination);
  }

  /** The other peer that a peer's packet is for, unless it is for this host or its networks. */
  private onwardHop(packet: IpPacket, from: Hop): Hop | undefined {
    if (!isUnicast(packet.destination) || staysOnLink(packet)) return undefined;
    const route = this.topology.routes.find(packet.destination);
    if (!route || route.hop === from || this.network?.outranks(route.prefix, packet.destination)) return undefined;
    const resolver = this.topology.resolverFor(packet);
    return resolver && resolver !== from ? resolver : route.hop;
  }

  // From the host, or another peer, to a peer

  fromHost(bytes: Uint8Array, via?: OpenPort): boolean {
    const parsed = parsePacket(bytes);
    if (!parsed) return this.drop('malformed');
    if (via) return this.forward({ packet: parsed, from: undefined }, via.hop, via);
    if (staysOnLink(parsed)) return this.drop('no-route');
    const packet = this.whole(parsed, undefined, undefined);
    if (!packet) return true;
    const hop = this.topology.resolverFor(packet) ?? this.topology.routes.find(packet.destination)?.hop;
    const transit = { packet, from: undefined };
    return hop ? this.forward(transit, hop) : this.refuse(transit, 'no-route', 'no-route');
  }

  private forward({ packet: part, from }: Transit, hop: Hop, port = hop.port): boolean {
    const packet = this.whole(part, from, hop);
    if (!packet) return true;
    const transit = { packet, from };
    const awaitsIpv6 = isIpv6(packet) && !port?.addresses.hasIpv6;
    const isTooLate = awaitsIpv6 && port?.line && this.clock.now() - port.lineSince > IPV6_GRACE_MS;
    if (isTooLate || (isIpv6(packet) && !hop.login.object.ipv6))
      return this.refuse(transit, 'no-ipv6', 'no-route', hop);
    if (hop.names?.bars(packet)) return this.refuse(transit, 'foreign-name', 'prohibited', hop);
    if (!this.filter(transit, 'outputFilter', hop)) return false;
    if (port) port.lastActive = this.clock.now();
    return port?.line && !awaitsIpv6 ? this.transmit(transit, port) : this.hold(transit, hop);
  }

  private transmit(transit: Transit, port: OpenPort): boolean {
    const { packet } = transit;
    const { hop, line, masquerade } = port;
    if (!line) return this.drop('no-line');
    if (!fits(packet, line.mtu)) return this.refuse(transit, 'too-big', 'too-big', hop, line);
    // The servers may have become known only while the query waited.
    if (hop.names && (hop.names.bars(packet) || !hop.names.redirect(packet))) {
      return this.refuse(transit, 'foreign-name', 'prohibited', hop);
    }
    if (masquerade && !isIpv6(packet) && !masquerade.outbound(packet)) return this.drop('not-masqueraded');
    clampMss(packet, line.mtu);
    for (const piece of split(packet, line.mtu)) {
      if (!line.send(piece)) return this.drop('queue-full');
      port.bytesSent += piece.length;
    }
    return true;
  }

  // While there is no line

  private hold(transit: Transit, hop: Hop): boolean {
    const { packet, from } = transit;
    const { waiting, port, login } = hop;
    if (isMulticast(packet.destination)) return this.drop('no-line');
    const held = { packet: detached(packet), from, hasWaited: true } as const;
    if (!waiting.add(held)) return this.drop('queue-full');
    this.awaited.add(hop);
    if (port?.line || waiting.hasDemanded) return true;
    waiting.hasDemanded = true;
    if (this.host.demand({ peer: login.object.name, connection: port?.id }, describePacket(packet))) return true;
    for (const other of waiting.take()) this.refuse(other === held ? transit : other, 'no-line', 'unreachable', hop);
    return false;
  }

  /** Sends what has waited for this port's line. */
  flush(port: OpenPort): void {
    if (!port.line) return;
    const ready = port.hop.waiting.take(({ packet }) => !isIpv6(packet) || port.addresses.hasIpv6);
    for (const transit of ready) this.transmit(transit, port);
  }

  create(login: Login): Hop {
    const hop: Hop = new Hop(
      login,
      new Waiting(this.clock, (transit) => this.refuse(transit, 'no-line', 'unreachable', hop)),
    );
    return hop;
  }

  abandon(hop: Hop): void {
    this.awaited.delete(hop);
    for (const transit of hop.waiting.take()) this.refuse(transit, 'no-line', 'unreachable', hop);
  }

  // Both ways

  /** Fragments are joined only where something reads their ports, or answers them. Undefined while some are missing. */
  private whole(packet: IpPacket, from: OpenPort | undefined, hop: Hop | undefined): IpPacket | undefined {
    if (!packet.fragment) return packet;
    const { inputFilter, outputFilter } = this.settings.product;
    const isRead = hop?.readsPorts || !!(inputFilter ?? outputFilter) || this.topology.resolvers.length > 0;
    const mayBePing = packet.protocol === Protocol.icmp && !this.network && from && this.isOwn(packet, from);
    return isRead || mayBePing ? this.senderOf(from).fragments.add(packet) : packet;
  }

  private filter(transit: Transit, direction: 'inputFilter' | 'outputFilter', hop: Hop): boolean {
    const { packet } = transit;
    const barredBy = switchAgainst(packet, hop.login.object);
    if (barredBy) return this.drop(barredBy);
    let verdict = this.settings.judge(hop.login.object[direction], packet);
    if (verdict === 'accept') verdict = this.settings.judge(this.settings.product[direction], packet);
    if (verdict === 'reject') return this.refuse(transit, 'filtered', 'prohibited', hop);
    return verdict === 'accept' || this.drop('filtered');
  }

  /** Drops a packet and tells its sender. The error passes no filter, wakes no line and does not count as activity. */
  private refuse({ packet, from, hasWaited }: Transit, reason: string, error: IcmpError, to?: Hop, line?: Line): false {
    // The embedding code learns of an immediate refusal from the result of its call.
    const isHeard = from ? from.line !== undefined : this.network !== undefined || hasWaited;
    if (!isHeard || !this.senderOf(from).errors.take()) return this.drop(reason);
    // The kernel would refuse an error from one of its own addresses, so the host hears from the destination.
    const own = isIpv6(packet) ? this.settings.addresses.find((it) => typeof it === 'bigint') : from?.addresses.local;
    const answer = icmpError(packet, error, from && own !== undefined ? own : packet.destination, line?.mtu);
    if (answer && from) this.transmit({ packet: answer, from: undefined }, from);
    else if (answer) this.toHost(answer, to?.port?.id ?? 0);
    return this.drop(reason);
  }

  drop(reason: string): false {
    this.drops[reason] = (this.drops[reason] ?? 0) + 1;
    return false;
  }

  private senderOf(port: OpenPort | undefined): Sender {
    const sender = this.senders.get(port ?? this) ?? {
      fragments: new Reassembly(this.clock, () => this.drop('bad-fragments')),
      errors: new Allowance(this.clock),
    };
    this.senders.set(port ?? this, sender);
    return sender;
  }
}

function staysOnLink({ source, destination }: IpPacket): boolean {
  return isLinkLocal(source) || isLinkLocal(destination);
}
