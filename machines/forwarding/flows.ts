import { type IpPacket, Protocol, TcpFlag, tcpFlags } from '../../wire/ip/packet.js';
import type { Clock } from '../stage.js';

/** How long a silent flow is kept: RFC 5382 (REQ-5), RFC 4787 (REQ-5) and RFC 5508 (REQ-2). */
const IDLE_SECONDS = { tcp: 7440, transitoryTcp: 240, udp: 300, icmp: 60, unansweredUdp: 120 } as const;
const SWEEP_MS = 10_000;

export const Side = { INSIDE: 1, OUTSIDE: 2 } as const;
export type Side = (typeof Side)[keyof typeof Side];
const BOTH_SIDES = Side.INSIDE | Side.OUTSIDE;

/** One masqueraded conversation. Addresses are signed and times whole seconds, which V8 stores without a box. */
export interface Flow {
  readonly protocol: number;
  readonly insideAddress: number;
  readonly insidePort: number;
  readonly outsidePort: number;
  readonly remoteAddress: number;
  readonly remotePort: number;
  readonly owner: { forget(flow: Flow): void };
  /** The sides that have sent anything (in TCP, an ACK), and those that have ended their TCP stream. */
  heard: number;
  finished: number;
  expires: number;
}

const nearEnd = (protocol: number, port: number): number => (protocol << 16) | port;
const farEnd = (address: number, port: number): number => address * 0x1_0000 + port;
const farEndOf = (flow: Flow): number => farEnd(flow.remoteAddress, flow.remotePort);

/** Flows by the protocol and port of their near end, and then by their far end. */
export class FlowIndex {
  /** Most ends have one flow, which is not worth a map and its cache misses. */
  private readonly ends = new Map<number, Flow | Map<number, Flow>>();

  get isEmpty(): boolean {
    return this.ends.size === 0;
  }

  find(protocol: number, port: number, remoteAddress: number, remotePort: number): Flow | undefined {
    const found = this.ends.get(nearEnd(protocol, port));
    if (found instanceof Map) return found.get(farEnd(remoteAddress, remotePort));
    return found?.remoteAddress === remoteAddress && found.remotePort === remotePort ? found : undefined;
  }

  oldest(protocol: number, port: number): Flow | undefined {
    const found = this.ends.get(nearEnd(protocol, port));
    return found instanceof Map ? found.values().next().value : found;
  }

  all(): Flow[] {
    return [...this.ends.values()].flatMap((found) => (found instanceof Map ? [...found.values()] : found));
  }

  list(port: number, flow: Flow): void {
    const near = nearEnd(flow.protocol, port);
    const found = this.ends.get(near);
    if (found instanceof Map) found.set(farEndOf(flow), flow);
    else this.ends.set(near, found ? new Map([found, flow].map((each) => [farEndOf(each), each])) : flow);
  }

  unlist(port: number, flow: Flow): void {
    const near = nearEnd(flow.protocol, port);
    const found = this.ends.get(near);
    if (found instanceof Map) found.delete(farEndOf(flow));
    if (!(found instanceof Map) || found.size === 0) this.ends.delete(near);
  }
}

/** The flows of all links: how many there may be, and how long each lives. */
export class Flows {
  limit = 0;
  private readonly all = new Set<Flow>();
  /** Oldest first. These give way in a full table, so that a flood cannot shut out new conversations. */
  private readonly unanswered = new Set<Flow>();
  private sweptAt = 0;

  constructor(private readonly clock: Clock) {}

  count(): number {
    this.sweep();
    return this.all.size;
  }

  /** False if the table is full. */
  add(flow: Flow): boolean {
    if (this.clock.now() - this.sweptAt >= SWEEP_MS) this.sweep();
    if (this.all.size >= this.limit) {
      const [oldest] = this.unanswered;
      if (!oldest) return false;
      this.remove(oldest);
    }
    this.all.add(flow);
    this.unanswered.add(flow);
    return true;
  }

  remove(flow: Flow): void {
    if (!this.all.delete(flow)) return;
    this.unanswered.delete(flow);
    flow.owner.forget(flow);
  }

  /** The flow, unless its time is up. */
  living(flow: Flow | undefined): Flow | undefined {
    if (!flow || this.clock.now() < flow.expires * 1000) return flow;
    this.remove(flow);
    return undefined;
  }

  carry(flow: Flow, packet: IpPacket, from: Side): void {
    const flags = tcpFlags(packet);
    // A SYN can be forged, and the SYN-ACK that it draws from a forwarded port must not earn it two hours.
    if (flow.protocol !== Protocol.tcp || flags & TcpFlag.ACK) {
      if ((flow.heard ^ from) === BOTH_SIDES) this.unanswered.delete(flow);
      flow.heard |= from;
    }
    if (flags & TcpFlag.SYN) flow.finished = 0;
    if (flags & TcpFlag.FIN) flow.finished |= from;
    if (flags & TcpFlag.RST) flow.finished = BOTH_SIDES;
    flow.expires = Math.ceil(this.clock.now() / 1000) + idleLimit(flow);
  }

  private sweep(): void {
    this.sweptAt = this.clock.now();
    for (const flow of this.all) if (flow.expires * 1000 <= this.sweptAt) this.remove(flow);
  }
}

function idleLimit({ protocol, heard, finished }: Flow): number {
  if (protocol === Protocol.icmp) return IDLE_SECONDS.icmp;
  if (protocol === Protocol.udp) return heard === BOTH_SIDES ? IDLE_SECONDS.udp : IDLE_SECONDS.unansweredUdp;
  return heard === BOTH_SIDES && finished !== BOTH_SIDES ? IDLE_SECONDS.tcp : IDLE_SECONDS.transitoryTcp;
}
