import { Directory } from '../../machines/ipx/directory.js';
import type { Side } from '../../machines/ipx/side.js';
import type { Speaker } from '../../machines/ipx/speaker.js';
import type { IpxLink } from '../../machines/ppp/contract.js';
import type { Stage } from '../../machines/stage.js';
import {
  BROADCAST,
  buildIpx,
  type IpxPacket,
  Socket,
  THIS_NETWORK,
  UNREACHABLE,
  withHops,
} from '../../wire/ipx/packet.js';
import type { PlaneHost } from '../forwarding/contract.js';

interface Way extends Side {
  readonly isBridged: boolean;
  readonly speaker: Speaker<Hop>;
}

interface LanHop extends Way {
  readonly isLan: true;
}

interface PeerHop extends Way {
  readonly isLan: false;
  readonly session: { readonly link: IpxLink | undefined } | undefined;
  /** Unlike `transmit`, it may dial. */
  send(packet: IpxPacket, how: { mayInterest?: boolean }): void;
}

export type Hop = LanHop | PeerHop;

const MAX_BRIDGED_NODES = 4096;

/** Decides where each IPX packet goes: to RIP and SAP, across the bridge of network 0, or along a route. */
export class Forwarder {
  readonly directory: Directory<Hop>;
  /** The members of network 0. */
  readonly bridged = new Set<Hop>();
  /** Those on the product's `ipxNetwork`, by node. */
  readonly dialledIn = new Map<number, PeerHop>();
  readonly drops: Record<string, number> = {};
  spoofed = 0;
  wanToWanRouting = true;
  /** Where each node of network 0 was last heard, the longest ago first. */
  private readonly stations = new Map<number, Hop>();

  constructor(
    readonly stage: Stage,
    readonly demand: PlaneHost['demand'],
    onChange: () => void,
  ) {
    this.directory = new Directory(onChange);
  }

  /** False if the packet was dropped here. */
  receive(packet: IpxPacket, from: Hop): boolean {
    const refusal = this.sort(packet, from);
    if (refusal) this.drop(refusal);
    return !refusal;
  }

  /** Sends an answer on its way as if it had come from the peer. */
  answerFor(peer: PeerHop, answer: IpxPacket): void {
    if (this.receive(answer, peer)) this.spoofed++;
  }

  drop(reason: string): void {
    this.drops[reason] = (this.drops[reason] ?? 0) + 1;
  }

  /** Like the methods below it, gives the reason if the packet is dropped. */
  private sort(packet: IpxPacket, from: Hop): string | undefined {
    const { source, destination } = packet;
    const isLocal = destination.network === THIS_NETWORK || destination.network === from.network;
    const isRouting = destination.socket === Socket.RIP || destination.socket === Socket.SAP;
    // An unnumbered line is network 0 too, so only its sender tells the peer's own RIP and SAP from bridged ones.
    const isOwn = from.isLan ? !from.isBridged : source.node === from.session?.link?.remote;
    if (source.node === BROADCAST) return 'wrong-source';
    if (from.isBridged && destination.network === THIS_NETWORK && !(isRouting && isOwn)) {
      return this.bridge(packet, from);
    }
    if (from.isSingleHost && !(isOwn && (source.network === THIS_NETWORK || source.network === from.network))) {
      return 'wrong-source';
    }
    if (isLocal && isRouting && (destination.node === BROADCAST || destination.node === from.node)) {
      return from.speaker.receive(packet);
    }
    if (from.isLan && from.isBridged) return 'no-route';
    // On a LAN, the stations have heard it themselves.
    if (isLocal && from.isLan) return undefined;
    if (source.network === THIS_NETWORK && from.network === THIS_NETWORK) return 'no-route';
    return this.route(numbered(packet, from.network), from);
  }

  private route(packet: IpxPacket, from: Hop): string | undefined {
    const { network, node } = packet.destination;
    const route = this.directory.routes.best.get(network);
    if (!route) return 'no-route';
    if (!route.side && node === BROADCAST) return this.flood(packet, from, this.dialledIn.values(), true);
    const to = route.side ?? this.dialledIn.get(node);
    // Back onto a LAN is right if another router there is nearer.
    if (!to || (to === from && !to.isLan)) return 'no-route';
    return this.pass(packet, from, to, { nextHop: route.router });
  }

  private bridge(packet: IpxPacket, from: Hop): string | undefined {
    const { stations, bridged } = this;
    const { source, destination } = packet;
    stations.delete(source.node);
    stations.set(source.node, from);
    const [oldest = 0] = stations.keys();
    if (stations.size > MAX_BRIDGED_NODES) stations.delete(oldest);
    const to = stations.get(destination.node);
    if (to === from) return undefined;
    if (to && bridged.has(to)) return this.pass(packet, from, to, {});
    return this.flood(packet, from, bridged, destination.node !== BROADCAST);
  }

  private flood(packet: IpxPacket, from: Hop, members: Iterable<Hop>, mayInterest: boolean): string | undefined {
    let refusal: string | undefined;
    for (const to of members) {
      if (to !== from && this.mayPass(from, to)) refusal = this.pass(packet, from, to, { mayInterest });
    }
    return refusal;
  }

  /** The bridge counts hops too, which ends a loop. */
  private pass(
    packet: IpxPacket,
    from: Hop,
    to: Hop,
    how: { nextHop?: number; mayInterest?: boolean },
  ): string | undefined {
    if (!this.mayPass(from, to)) return 'wan-to-wan';
    if (packet.hops + 1 >= UNREACHABLE) return 'too-many-hops';
    const onward = withHops(packet, packet.hops + 1);
    if (to.isLan) to.transmit(onward, how.nextHop ?? packet.destination.node);
    else to.send(onward, how);
    return undefined;
  }

  private mayPass(from: Hop, to: Hop): boolean {
    return this.wanToWanRouting || from.isLan || to.isLan;
  }
}

/** With `network` in place of 0, which means nothing once the packet has left. */
function numbered(packet: IpxPacket, network: number): IpxPacket {
  const { source, destination } = packet;
  if (source.network !== THIS_NETWORK && destination.network !== THIS_NETWORK) return packet;
  return buildIpx({
    ...packet,
    source: { ...source, network: source.network || network },
    destination: { ...destination, network: destination.network || network },
  });
}
