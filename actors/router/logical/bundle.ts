import type { Login } from '../../../config/reader.js';
import type { AddressPlan, DropCounts, LinkEnd, Network } from '../../../machines/ppp/contract.js';
import { channelsWanted } from '../../../machines/router/bandwidth.js';
import type { ThreadContext } from '../../context.js';
import { type Applicant, type ConnectionEnd, PACKET_QUEUE_LIMIT, type Placement } from '../../ppp/services.js';
import type { PppCall } from './calls.js';
import { isFlap } from './policy.js';
import type { Ports } from './ports.js';

/** Two calls in opposite directions that begin within this time are taken for glare. */
const GLARE_WINDOW = 30_000;

const GLARE: LinkEnd = { cause: 'not-needed', detail: 'both sides dialled at once, and the other call stays' };
const REPLACED: LinkEnd = { cause: 'not-needed', detail: 'the peer has called anew' };
const UNBUNDLED: LinkEnd = { cause: 'not-needed', detail: 'the peer does not bundle this call with the others' };

type Verdict = { readonly is: 'member' } | { readonly is: 'refused' | 'successor'; readonly end: LinkEnd };

/** Takes a bundle's reports. */
export interface BundleOwner {
  up(bundle: BundleRecord, network: Network): void;
  down(bundle: BundleRecord): void;
  dropped(bundle: BundleRecord, counts: DropCounts): void;
}

/** What its first call has settled. */
interface Founding {
  readonly login: Login;
  readonly applicant: Applicant;
  readonly plan: AddressPlan;
}

/** The router's view of a bundle, which runs on the thread of its first call. */
export class BundleRecord {
  readonly id: number;
  readonly thread: number;
  /** Set while packets may pass. */
  ports: Ports | undefined;
  /** Bytes of packets on their way to the line. */
  private queuedBytes = 0;
  private lastSent = 0;
  private emptiedAt = 0;
  private counted = { sent: 0, received: 0 };
  /** Further calls in a row that were paid for and did not stay, and when the last of them ended. */
  private refusals = { count: 0, at: 0 };

  constructor(
    private readonly context: ThreadContext,
    readonly owner: BundleOwner,
    readonly first: PppCall,
    readonly founding: Founding,
  ) {
    this.id = first.id;
    this.thread = first.status.worker;
  }

  /** For its first call. */
  get placement(): Placement {
    return { bundle: this.id, thread: this.thread, plan: this.founding.plan };
  }

  /** Only the side that dialled the bundle changes it, so the two never work against each other. */
  get isOursToChange(): boolean {
    return this.founding.applicant.endpoint !== undefined && this.first.status.direction === 'outgoing';
  }

  /** RFC 1990 section 5.1.3: the same peer, which the caller has checked, and the same discriminator. */
  takes({ endpoint }: Applicant): boolean {
    return endpoint !== undefined && endpoint === this.founding.applicant.endpoint;
  }

  isGlareWith({ status, startedAt }: PppCall): boolean {
    const { first } = this;
    return status.direction !== first.status.direction && Math.abs(startedAt - first.startedAt) < GLARE_WINDOW;
  }

  /** What becomes of another call of its peer. A successor ends the calls that it has. */
  judge(call: PppCall, applicant: Applicant, hasRoom: boolean): Verdict {
    // Both ends compare the same two numbers, so they keep the same call.
    if (this.isGlareWith(call))
      return { is: this.founding.applicant.rank >= applicant.rank ? 'refused' : 'successor', end: GLARE };
    if (this.takes(applicant)) {
      return hasRoom ? { is: 'member' } : { is: 'refused', end: { cause: 'no-channel', detail: 'it has maxChannels' } };
    }
    // A peer that calls anew has lost the line that we still hold.
    return call.status.direction === 'outgoing'
      ? { is: 'refused', end: UNBUNDLED }
      : { is: 'successor', end: REPLACED };
  }

  carry(ports: Ports, mtu: number): void {
    this.ports = ports;
    this.lastSent = this.context.stage.clock.now();
    this.counted = { sent: ports.bytesSent, received: ports.bytesReceived };
    ports.setLine({ mtu, send: (packet, lane) => this.send(packet, lane) });
  }

  stop(): void {
    this.ports?.setLine(undefined);
    this.ports = undefined;
  }

  drained(bytes: number): void {
    const now = this.context.stage.clock.now();
    if (this.isSendingTraffic) this.lastSent = now;
    this.queuedBytes -= bytes;
    if (this.queuedBytes === 0) this.emptiedAt = now;
  }

  /** A line that is still negotiating or sending is not idle, however long ago the packets came. */
  timeUntilIdle(): number | undefined {
    const { object } = this.founding.login;
    if (!this.ports || !object.shortHold) return undefined;
    const now = this.context.stage.clock.now();
    const lastActive = this.isSendingTraffic ? now : Math.max(this.ports.lastActive, this.lastSent);
    const idleAt = lastActive + object.shortHold * 1000;
    return ((object.chargeAwareHold && this.first.units?.nextEnd(idleAt)) || idleAt) - now;
  }

  /** Hears of each call that was connected. */
  callEnded(call: PppCall, end: ConnectionEnd): void {
    if (call === this.first || call.isClearing || call.status.direction === 'incoming') return;
    const at = this.context.stage.clock.now();
    const isRefusal = !call.isJoined || isFlap(end, at - call.startedAt);
    this.refusals = { count: isRefusal ? this.refusals.count + 1 : 0, at };
  }

  /** By the load since this was last asked. Each refusal doubles the wait for a further channel, without limit. */
  channelsWanted(channels: number): number {
    const { object } = this.founding.login;
    const { ports, counted } = this;
    if (!ports) return channels;
    this.counted = { sent: ports.bytesSent, received: ports.bytesReceived };
    const bytes = Math.max(ports.bytesSent - counted.sent, ports.bytesReceived - counted.received);
    const wanted = channelsWanted(object, channels, bytes);
    const { count, at } = this.refusals;
    const mayAdd = this.context.stage.clock.now() >= at + (2 ** count - 1) * object.loadSeconds * 1000;
    return mayAdd ? wanted : Math.min(wanted, channels);
  }

  /** The queue has more than the ICMP errors of a filter, which must not keep the line up. */
  private get isSendingTraffic(): boolean {
    return this.queuedBytes > 0 && (this.ports?.lastActive ?? 0) >= this.emptiedAt;
  }

  private send(packet: Uint8Array, lane: number): boolean {
    if (this.queuedBytes + packet.length > PACKET_QUEUE_LIMIT) return false;
    this.queuedBytes += packet.length;
    this.context.mesh.send(this.thread, lane, this.id, packet);
    return true;
  }
}
