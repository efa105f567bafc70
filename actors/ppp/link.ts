import type { AddressPlan, LinkEnd, LinkHost, LinkProgress, Network, Peer } from '../../machines/ppp/contract.js';
import { PppLink } from '../../machines/ppp/link.js';
import { describeInfo } from '../../wire/capi/info.js';
import { echoReply } from '../../wire/ip/icmp.js';
import { parseIpv4 } from '../../wire/ip/ipv4.js';
import type { CallOutcome, ClientCall } from '../calls/call.js';
import type { ThreadContext } from '../context.js';
import { Lane, MAIN_THREAD } from '../threads/mesh.js';
import type { Asking, Telling } from '../threads/rpc.js';
import { type ConnectionEnd, type LinkOrder, PACKET_QUEUE_LIMIT, ROUTER } from './services.js';

/** Milliseconds for the last frames, such as a Terminate-Ack, to leave before the hang-up. */
const LAST_FRAMES_LIMIT = 1000;

type Router = NonNullable<typeof ROUTER.methods>;

/** Gives one PPP link its I/O: a CAPI call below it, and the router above. */
export class LinkActor {
  private readonly asked: Asking<Router>;
  private readonly told: Telling<Router>;
  private link: PppLink | undefined;
  private localAddress: number | undefined;
  private end: Omit<ConnectionEnd, 'reason'> | undefined;
  private isLinkOver = false;
  private isCallOver = false;
  private lastFramesTimer: unknown;
  /** Bytes from the router that it still counts as queued. */
  private unreported = 0;

  constructor(
    private readonly context: ThreadContext,
    private readonly order: LinkOrder,
    private readonly controller: number,
    private readonly call: ClientCall,
    private readonly onGone: () => void,
  ) {
    this.asked = context.mesh.ask(MAIN_THREAD, ROUTER);
    this.told = context.mesh.tell(MAIN_THREAD, ROUTER);
    call.handleWith({
      connected: () => this.openLink(),
      data: (frame) => {
        this.link?.receive(frame);
        return true;
      },
      sent: () => (this.isLinkOver ? this.hangUpWhenDrained() : this.reportDrained()),
      ended: (outcome) => this.callEnded(outcome),
    });
  }

  sendPacket(packet: Uint8Array): void {
    this.unreported += packet.length;
    if (!this.link?.sendPacket(packet)) this.reportDrained();
  }

  rechallenge(): void {
    this.link?.rechallenge();
  }

  hangUp(end?: Omit<ConnectionEnd, 'reason'>): void {
    this.end ??= end;
    if (this.link) return this.link.close();
    this.end ??= { cause: 'local-request', detail: 'hung up before the call was connected' };
    this.call.hangUp();
  }

  private openLink(): void {
    const { id, settings } = this.order;
    const host: LinkHost = {
      transmit: (frame) => this.call.queuedBytes < 4 * PACKET_QUEUE_LIMIT && this.call.send(frame),
      findPeer: (login): Promise<Peer | undefined> => this.asked.findPeer(id, login),
      password: (peer, direction) => this.asked.password(id, peer.name, direction),
      planAddresses: (peer): Promise<AddressPlan> => this.asked.planAddresses(id, peer.name),
      progress: (step: LinkProgress) => this.told.progress(id, step),
      up: (network: Network) => {
        this.localAddress = network.local;
        this.told.up(id, network);
      },
      down: () => this.told.down(id),
      packet: (packet) => this.receivePacket(packet),
      ended: (end) => this.linkEnded(end),
    };
    this.told.progress(id, { step: 'connected' });
    this.link = new PppLink(this.context.stage, `controller/${this.controller}/link/${id}`, settings, host);
    this.link.open();
  }

  private receivePacket(packet: Uint8Array): void {
    const { mesh } = this.context;
    const destination = parseIpv4(packet)?.destination;
    if (destination === undefined) return;
    const isOurs = destination === this.localAddress || destination === this.order.hostAddress;
    const reply = isOurs ? echoReply(packet) : undefined;
    if (!reply) {
      if (mesh.hasRoom(MAIN_THREAD)) mesh.send(MAIN_THREAD, Lane.TO_ROUTER, this.order.id, packet);
    } else if (this.call.queuedBytes < PACKET_QUEUE_LIMIT) this.link?.sendPacket(reply);
  }

  private reportDrained(): void {
    const bytes = this.unreported - this.call.queuedBytes;
    if (bytes <= 0 || (bytes < PACKET_QUEUE_LIMIT / 4 && this.call.queuedBytes > 0)) return;
    this.unreported -= bytes;
    this.told.drained(this.order.id, bytes);
  }

  private linkEnded(end: LinkEnd): void {
    this.isLinkOver = true;
    this.end ??= end;
    if (this.isCallOver) return;
    this.lastFramesTimer = this.context.stage.clock.setTimeout(() => this.call.hangUp(), LAST_FRAMES_LIMIT);
    this.hangUpWhenDrained();
  }

  private hangUpWhenDrained(): void {
    if (this.call.isDrained) this.call.hangUp();
  }

  private callEnded({ reason }: CallOutcome): void {
    this.isCallOver = true;
    this.context.stage.clock.clearTimeout(this.lastFramesTimer);
    this.link?.lineLost();
    const why = describeInfo(reason);
    const end = this.end ?? { cause: 'call-failed', detail: why };
    const detail = end.cause === 'line-lost' ? `${end.detail} (${why})` : end.detail;
    this.onGone();
    this.told.ended(this.order.id, { cause: end.cause, detail, reason });
  }
}
