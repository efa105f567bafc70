import { type IpPacket, Protocol, TcpFlag, tcpFlags } from '../../wire/ip/packet.js';
import type { Clock } from '../stage.js';

/** How long a silent flow is kept: RFC 5382 (REQ-5), RFC 4787 (REQ-5) and RFC 5508 (REQ-2). */
const IDLE_MS = { tcp: 7_440_000, closedTcp: 240_000, udp: 300_000, icmp: 60_000, unanswered: 120_000 } as const;
const SWEEP_MS = 10_000;

export const Side = { INSIDE: 1, OUTSIDE: 2 } as const;
export type Side = (typeof Side)[keyof typeof Side];
const BOTH_SIDES = Side.INSIDE | Side.OUTSIDE;

/** One masqueraded conversation. */
export interface Flow {
  readonly protocol: number;
  readonly insideAddress: number;
  readonly insidePort: number;
  readonly outsidePort: number;
  /** The far end's address and port, as one number. */
  readonly remote: number;
  readonly owner: { forget(flow: Flow): void };
  /** The sides that have sent anything, and those that have ended their TCP stream. */
  heard: number;
  finished: number;
  expires: number;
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
    if (!flow || this.clock.now() < flow.expires) return flow;
    this.remove(flow);
    return undefined;
  }

  carry(flow: Flow, packet: IpPacket, from: Side): void {
    if ((flow.heard ^ from) === BOTH_SIDES) this.unanswered.delete(flow);
    flow.heard |= from;
    const flags = tcpFlags(packet);
    if (flags & TcpFlag.SYN) flow.finished = 0;
    if (flags & TcpFlag.FIN) flow.finished |= from;
    if (flags & TcpFlag.RST) flow.finished = BOTH_SIDES;
    flow.expires = this.clock.now() + idleLimit(flow);
  }

  private sweep(): void {
    this.sweptAt = this.clock.now();
    for (const flow of this.all) if (flow.expires <= this.sweptAt) this.remove(flow);
  }
}

function idleLimit({ protocol, heard, finished }: Flow): number {
  if (protocol === Protocol.icmp) return IDLE_MS.icmp;
  if (heard !== BOTH_SIDES) return IDLE_MS.unanswered;
  if (protocol === Protocol.udp) return IDLE_MS.udp;
  return finished === BOTH_SIDES ? IDLE_MS.closedTcp : IDLE_MS.tcp;
}
