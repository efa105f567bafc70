// RIP and SAP on one side of the router.

import {
  BROADCAST,
  buildIpx,
  type IpxAddress,
  type IpxPacket,
  PacketType,
  Socket,
  THIS_NETWORK,
  UNREACHABLE,
} from '../../wire/ipx/packet.js';
import { ALL_NETWORKS, encodeRip, parseRip, ROUTES_PER_PACKET, type Route } from '../../wire/ipx/rip.js';
import { ALL_TYPES, encodeSap, parseSap, SERVICES_PER_PACKET, type Service } from '../../wire/ipx/sap.js';
import type { Clock } from '../stage.js';
import type { Directory } from './directory.js';
import type { Side } from './side.js';
import { isAlike } from './table.js';

const BROADCAST_INTERVAL = 60_000;
/** RFC 1552 appendix A. */
const Ticks = { LAN: 1, LINE: 5 } as const;
const MAX_TICKS = 0xffff;

type Station = Pick<IpxAddress, 'node'> & Partial<Pick<IpxAddress, 'socket'>>;
type Refusal = 'malformed' | 'table-full' | undefined;

const EVERYONE: Station = { node: BROADCAST };

/** What a side was last told, so that it hears of each change once, even of one during a short hold. */
class Told<Entry extends { readonly hops: number }> {
  private entries = new Map<string | number, Entry>();

  constructor(private readonly keyOf: (entry: Entry) => string | number) {}

  /** The entries to send: those that have gone, and then those that have changed, or all. */
  next(present: readonly Entry[], isFull: boolean): Entry[] {
    const { entries: earlier, keyOf } = this;
    this.entries = new Map(present.map((entry) => [keyOf(entry), entry]));
    const gone = [...earlier.values()].filter((entry) => !this.entries.has(keyOf(entry)));
    const isNews = (entry: Entry): boolean => {
      const before = earlier.get(keyOf(entry));
      return isFull || !before || !isAlike(entry, before);
    };
    return [...gone.map((entry) => ({ ...entry, hops: UNREACHABLE })), ...present.filter(isNews)];
  }
}

export class Speaker<S extends Side> {
  private readonly toldRoutes: Told<Route>;
  private readonly toldServices: Told<Service>;
  /** Set while the side can be heard. Entries do not age without it, so they outlast a short hold. */
  private timer: unknown;
  private broadcasts = false;

  constructor(
    private readonly clock: Clock,
    private readonly directory: Directory<S>,
    private readonly side: S,
  ) {
    this.toldRoutes = new Told(({ network }) => network);
    this.toldServices = new Told(directory.services.keyOf);
  }

  /** Without `broadcasts`, it only answers and listens. */
  start(broadcasts: boolean): void {
    if (this.timer !== undefined) return;
    this.broadcasts = broadcasts;
    this.wait();
    this.announce(true);
    if (this.side.isSingleHost || !broadcasts) return;
    const everything = { network: ALL_NETWORKS, hops: 0xffff, ticks: MAX_TICKS };
    this.send(Socket.RIP, EVERYONE, encodeRip({ operation: 'request', routes: [everything] }));
    this.send(Socket.SAP, EVERYONE, encodeSap({ isNearest: false, wanted: ALL_TYPES }));
  }

  stop(): void {
    if (this.timer !== undefined) this.clock.clearTimeout(this.timer);
    this.timer = undefined;
    this.broadcasts = false;
  }

  /** Broadcasts what has changed, or everything. */
  announce(isFull = false): void {
    const { directory, side } = this;
    if (!this.broadcasts) return;
    this.sendRoutes(EVERYONE, this.toldRoutes.next(directory.routesFor(side), isFull));
    this.sendServices(EVERYONE, this.toldServices.next(directory.servicesFor(side), isFull));
  }

  /** Takes a packet for the socket of RIP or SAP. Gives the reason if it is dropped, in whole or in part. */
  receive(packet: IpxPacket): Refusal {
    return packet.destination.socket === Socket.RIP ? this.receiveRip(packet) : this.receiveSap(packet);
  }

  private receiveRip({ data, source }: IpxPacket): Refusal {
    const { directory, side } = this;
    const rip = parseRip(data);
    if (!rip) return 'malformed';
    if (rip.operation === 'request') {
      const wanted = new Set(rip.routes.map(({ network }) => network));
      const known = directory.routesFor(side).filter(({ network }) => wanted.has(network) || wanted.has(ALL_NETWORKS));
      this.sendRoutes(source, known);
      return undefined;
    }
    if (side.isSingleHost) return undefined;
    const delay = side.isLan ? Ticks.LAN : Ticks.LINE;
    const taken = rip.routes
      .filter(({ network }) => network !== THIS_NETWORK && network !== ALL_NETWORKS)
      .map(({ network, hops, ticks }) => {
        const route = { network, hops: hops + 1, ticks: Math.min(ticks + delay, MAX_TICKS), side, router: source.node };
        return directory.routes.learn(side, route, ({ router }) => !side.isLan || router === source.node);
      });
    return taken.includes(false) ? 'table-full' : undefined;
  }

  private receiveSap({ data, source }: IpxPacket): Refusal {
    const { directory, side } = this;
    const sap = parseSap(data);
    if (!sap) return 'malformed';
    if ('wanted' in sap) {
      this.answerSap(source, sap.wanted, sap.isNearest);
      return undefined;
    }
    const taken = sap.services
      .filter(({ network, node }) => !side.isSingleHost || (network === side.network && node === source.node))
      .filter((service) => directory.passes(side, 'sapInputFilter', service))
      .map((service) => {
        const known = { ...service, hops: service.hops + 1, side, router: source.node };
        return directory.services.learn(side, known, ({ router }) => !side.isLan || router === source.node);
      });
    return taken.includes(false) ? 'table-full' : undefined;
  }

  private answerSap(to: Station, wanted: number, isNearest: boolean): void {
    const { directory, side } = this;
    if (!isNearest) {
      const known = directory.servicesFor(side).filter(({ type }) => type === wanted || wanted === ALL_TYPES);
      return this.sendServices(to, known);
    }
    const nearest = directory.nearest(side, wanted);
    if (nearest) this.send(Socket.SAP, to, encodeSap({ isNearest, services: [nearest] }));
  }

  private wait(): void {
    this.timer = this.clock.setTimeout(() => {
      this.wait();
      this.directory.routes.age(this.side);
      this.directory.services.age(this.side);
      this.announce(true);
    }, BROADCAST_INTERVAL);
  }

  private sendRoutes(to: Station, routes: readonly Route[]): void {
    for (let at = 0; at < routes.length; at += ROUTES_PER_PACKET) {
      this.send(Socket.RIP, to, encodeRip({ operation: 'response', routes: routes.slice(at, at + ROUTES_PER_PACKET) }));
    }
  }

  private sendServices(to: Station, services: readonly Service[]): void {
    for (let at = 0; at < services.length; at += SERVICES_PER_PACKET) {
      this.send(
        Socket.SAP,
        to,
        encodeSap({ isNearest: false, services: services.slice(at, at + SERVICES_PER_PACKET) }),
      );
    }
  }

  /** A station that does not know its network's number learns it from these addresses. */
  private send(socket: number, to: Station, data: Uint8Array): void {
    const { network, node } = this.side;
    const type = socket === Socket.RIP ? PacketType.RIP : PacketType.EXCHANGE;
    const destination = { network, node: to.node, socket: to.socket ?? socket };
    this.side.transmit(buildIpx({ hops: 0, type, destination, source: { network, node, socket }, data }), to.node);
  }
}
