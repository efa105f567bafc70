import type { LinkEnd, LinkHost, LinkSettings } from '../../machines/ppp/contract.js';
import { PppLink } from '../../machines/ppp/link.js';
import { errorText } from '../../machines/stage.js';
import { describeInfo } from '../../wire/capi/info.js';
import { echoReply } from '../../wire/ip/icmp.js';
import { parseIpv4 } from '../../wire/ip/ipv4.js';
import type { CallOutcome, ClientCall } from '../calls/call.js';
import type { ThreadContext } from '../context.js';
import { deferred } from '../deferred.js';
import type { Providers } from '../providers/providers.js';
import { Lane, MAIN_THREAD } from '../threads/mesh.js';
import type { Asking, MethodsOf, Telling } from '../threads/rpc.js';
import { Credentials } from './credentials.js';
import { masked } from './mask.js';
import { type ConnectionEnd, type LinkOrder, PACKET_QUEUE_LIMIT, ROUTER } from './services.js';

/** Milliseconds for the last frames, such as a Terminate-Ack, to leave before the hang-up. */
const LAST_FRAMES_LIMIT = 1000;
const DROP_REPORT_INTERVAL = 1000;

type Router = MethodsOf<typeof ROUTER>;

/** Gives one PPP link its I/O: a CAPI call below it, and the router above. */
export class LinkActor {
  private readonly asked: Asking<Router>;
  private readonly told: Telling<Router>;
  private readonly credentials: Credentials;
  /** What came before the link was ready: one receive window at most. */
  private readonly earlyFrames: Uint8Array[] = [];
  private link: PppLink | undefined;
  private localAddress: number | undefined;
  private end: Omit<ConnectionEnd, 'reason'> | undefined;
  private isLinkOver = false;
  private isCallOver = false;
  private lastFramesTimer: unknown;
  private dropsTimer: unknown;
  private reportedDrops = 0;
  /** Bytes from the router that it still counts as queued. */
  private unreported = 0;

  constructor(
    private readonly context: ThreadContext,
    providers: Providers,
    private readonly order: LinkOrder,
    private readonly controller: number,
    private readonly call: ClientCall,
    private readonly onGone: () => void,
  ) {
    this.asked = context.mesh.ask(MAIN_THREAD, ROUTER);
    this.told = context.mesh.tell(MAIN_THREAD, ROUTER);
    this.credentials = new Credentials(providers, this.asked, order.id, controller);
    // The providers are asked while the call is being connected.
    const connected = deferred();
    Promise.all([this.credentials.adjust(order.settings), connected.promise]).then(
      ([settings]) => this.openLink(settings),
      (error: unknown) => this.hangUp({ cause: 'provider-failed', detail: errorText(error) }),
    );
    call.handleWith({
      connected: () => {
        this.told.progress(order.id, { step: 'connected' });
        connected.resolve();
      },
      data: (frame) => {
        this.capture('received', frame);
        if (this.link) this.link.receive(frame);
        else this.earlyFrames.push(frame);
        this.reportDrops();
        return this.link !== undefined;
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

  rekey(): void {
    this.link?.rekey();
  }

  hangUp(end?: Omit<ConnectionEnd, 'reason'>): void {
    this.end ??= end;
    if (this.link) return this.link.close();
    this.end ??= { cause: 'local-request', detail: 'hung up before the call was connected' };
    this.call.hangUp();
  }

  private openLink(settings: LinkSettings): void {
    if (this.isCallOver || this.end) return;
    const { id } = this.order;
    const host: LinkHost = {
      transmit: (frame) => this.transmit(frame),
      findPeer: (login) => this.credentials.findPeer({ login }),
      password: (peer, direction) => this.credentials.password(peer, direction),
      crypt: this.credentials.crypt,
      planAddresses: (peer) => this.asked.planAddresses(id, peer.name),
      progress: (step) => this.told.progress(id, step),
      up: (network) => {
        this.localAddress = network.local;
        this.told.up(id, network);
      },
      down: () => this.told.down(id),
      packet: (packet) => this.receivePacket(packet),
      ended: (end) => this.linkEnded(end),
    };
    this.link = new PppLink(this.context.stage, `controller/${this.controller}/link/${id}`, settings, host);
    this.link.open();
    for (const frame of this.earlyFrames.splice(0)) this.link.receive(frame);
    this.call.resume();
  }

  private transmit(frame: Uint8Array): void {
    // Packets are held to less before they come here, so only a peer that floods us with requests gets this far.
    if (this.call.queuedBytes > 4 * PACKET_QUEUE_LIMIT) return;
    this.capture('sent', frame);
    this.call.send(frame);
  }

  private capture(direction: 'sent' | 'received', frame: Uint8Array): void {
    const { id, isCaptured } = this.order;
    if (isCaptured && this.context.mesh.hasRoom(MAIN_THREAD)) this.told.frame(id, direction, masked(frame));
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

  private reportDrops(): void {
    const counts = this.link?.dropped;
    const total = counts ? counts.altered + counts.replayed + counts.cleartext : 0;
    if (!counts || total === this.reportedDrops || this.dropsTimer !== undefined) return;
    this.reportedDrops = total;
    this.told.dropped(this.order.id, counts);
    if (this.isCallOver) return;
    this.dropsTimer = this.context.stage.clock.setTimeout(() => {
      this.dropsTimer = undefined;
      this.reportDrops();
    }, DROP_REPORT_INTERVAL);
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
    this.context.stage.clock.clearTimeout(this.dropsTimer);
    this.dropsTimer = undefined;
    this.reportDrops();
    this.link?.lineLost();
    const why = describeInfo(reason);
    const end = this.end ?? { cause: 'call-failed', detail: why };
    const detail = end.cause === 'line-lost' ? `${end.detail} (${why})` : end.detail;
    this.credentials.release();
    this.onGone();
    this.told.ended(this.order.id, { cause: end.cause, detail, reason });
  }
}
