import type { Bundle, LinkTerms } from '../../machines/ppp/bundle/membership.js';
import type { LinkEnd, LinkSettings } from '../../machines/ppp/contract.js';
import type { LinkHost } from '../../machines/ppp/host.js';
import { PppLink } from '../../machines/ppp/link.js';
import { describeInfo } from '../../wire/capi/info.js';
import { errorText } from '../../wire/error-text.js';
import type { CallOutcome, ClientCall } from '../calls/call.js';
import { deferred } from '../deferred.js';
import type { LinkContext } from '../inspection/call-log.js';
import type { Providers } from '../providers/providers.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import type { Asking, MethodsOf, Telling } from '../threads/rpc.js';
import type { Bundles } from './bundles.js';
import { Credentials } from './credentials.js';
import { masked } from './mask.js';
import { type ConnectionEnd, type LinkOrder, PACKET_QUEUE_LIMIT, ROUTER } from './services.js';

/** Milliseconds for the last frames, such as a Terminate-Ack, to leave before the hang-up. */
const LAST_FRAMES_LIMIT = 1000;

type Router = MethodsOf<typeof ROUTER>;

/** Gives one PPP link its I/O: a CAPI call below it, and a bundle above. */
export class LinkActor {
  private readonly asked: Asking<Router>;
  private readonly told: Telling<Router>;
  private readonly credentials: Credentials;
  /** What came before the link was ready: one receive window at most. */
  private readonly earlyFrames: Uint8Array[] = [];
  private link: PppLink | undefined;
  private end: Omit<ConnectionEnd, 'reason'> | undefined;
  private isLinkOver = false;
  private isCallOver = false;
  private lastFramesTimer: unknown;
  private readonly bytes = { sent: 0, received: 0 };

  constructor(
    private readonly context: LinkContext,
    providers: Providers,
    private readonly bundles: Bundles,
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
        this.record('received', frame);
        if (this.link) this.link.receive(frame);
        else this.earlyFrames.push(frame);
        return this.link !== undefined;
      },
      sent: () => (this.isLinkOver ? this.hangUpWhenDrained() : this.link?.sent()),
      charged: (units) => this.told.charged(order.id, units),
      ended: (outcome) => this.callEnded(outcome),
    });
  }

  rechallenge(): void {
    this.link?.rechallenge();
  }

  hangUp(end: LinkEnd): void {
    if (this.link) return this.link.close(end);
    this.end ??= end;
    this.call.hangUp();
  }

  private openLink(settings: LinkSettings): void {
    if (this.isCallOver || this.end) return;
    const { id } = this.order;
    const host: LinkHost = {
      transmit: (frame) => this.transmit(frame),
      queued: () => this.call.unconfirmedBytes,
      findPeer: (login) => this.credentials.findPeer({ login }),
      password: (peer, direction) => this.credentials.password(peer, direction),
      crypt: this.credentials.crypt,
      verify: (peer, proof) => this.asked.verify(id, peer.name, proof),
      join: (terms) => this.join(terms),
      progress: (step) => this.told.progress(id, step),
      ended: (end) => this.linkEnded(end),
    };
    this.link = new PppLink(this.context.stage, `controller/${this.controller}/link/${id}`, settings, host);
    this.link.open();
    for (const frame of this.earlyFrames.splice(0)) this.link.receive(frame);
    this.call.resume();
  }

  private async join(terms: LinkTerms): Promise<Bundle | LinkEnd> {
    const { id } = this.order;
    const { peer, authentication } = terms.identity;
    const endpoint = peer.multilink ? terms.multilink?.endpoint : undefined;
    const placement = await this.asked.join(id, { peer: peer.name, authentication, endpoint, rank: terms.callerMagic });
    if ('cause' in placement) return placement;
    const { plan, bundle } = placement;
    return plan ? this.bundles.begin(bundle, terms, plan, this.credentials) : this.bundles.find(id, placement);
  }

  private transmit(frame: Uint8Array): void {
    // Packets are held to less before they come here, so only a peer that floods us with requests gets this far.
    if (this.call.queuedBytes > 4 * PACKET_QUEUE_LIMIT) return;
    this.record('sent', frame);
    this.call.send(frame);
  }

  private record(direction: 'sent' | 'received', frame: Uint8Array): void {
    const { id, isCaptured } = this.order;
    this.bytes[direction] += frame.length;
    this.context.calls.frame(id, direction, frame);
    if (isCaptured && this.context.mesh.hasRoom(MAIN_THREAD)) this.told.frame(id, direction, masked(frame));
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
    this.credentials.release();
    this.onGone();
    this.context.calls.linkEnded(this.order.id, { ...end, detail, reason });
    this.told.ended(this.order.id, { ...end, detail, reason }, this.bytes);
  }
}
