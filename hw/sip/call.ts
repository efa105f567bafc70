import { randomInt } from 'node:crypto';
import type { Actor } from 'xstate';
import type { Card } from '../../config/schema.js';
import { type CallEvent, callMachine, type Party } from '../../machines/lines/sip-call.js';
import { type Stage } from '../../machines/stage.js';
import { Cause } from '../../wire/capi/info.js';
import { errorText } from '../../wire/error-text.js';
import { causeIn, reasonHeader, statusFor } from '../../wire/sip/causes.js';
import { type Content, type Header, headerOf, headersOf, type SipResponse } from '../../wire/sip/message.js';
import type { Agreement, Negotiation } from '../../wire/sip/negotiation.js';
import type { CallEvents, Framing, KeyPresses, LineCall } from '../line.js';
import { Media } from './media/media.js';
import { assertedNumber } from './parties.js';
import type { Cancel } from './signalling/client.js';
import type { Dialog } from './signalling/dialog.js';
import type { Incoming } from './signalling/server.js';

export const ALLOW: Header = ['Allow', 'INVITE, ACK, CANCEL, BYE, OPTIONS'];
export const SDP = 'application/sdp';
/** The answers to one forked INVITE that are acknowledged. */
const MAX_FORKS = 16;
/** Absent, busy, cancelled and declined: nothing is wrong with the set-up. */
const ORDINARY_REFUSALS = [480, 486, 487, 600, 603];

/** A controller, as its calls see it. */
export interface Trunk {
  readonly stage: Stage;
  readonly card: Card;
  contact(isAnonymous?: boolean): string;
  /** The address that sockets bind to, and the one that the peer is told. */
  readonly host: string;
  readonly advertised: string;
  /** The peer's requests in this dialog are the call's. */
  enter(dialogId: string, call: SipCall): void;
  leave(call: SipCall): void;
}

/** The headers of an outgoing call's INVITE, or the INVITE of an incoming one. */
type Beginning = { readonly headers: readonly Header[]; readonly isAnonymous: boolean } | { readonly invite: Incoming };

/** The session description in a message, or ''. */
export function sdpIn(message: Content): string {
  return headerOf(message, 'Content-Type').toLowerCase().startsWith(SDP) ? (message.body ?? '') : '';
}

/** One call: it turns what the controller and the peer do into the statechart's events, and carries out its actions. */
export class SipCall implements LineCall, Party {
  events: CallEvents | undefined;
  readonly isCaller: boolean;
  private actor: Actor<typeof callMachine> | undefined;
  private readonly media: Media;
  private readonly session = randomInt(2 ** 32);
  private readonly incoming: Incoming | undefined;
  private withdraw: Cancel | undefined;
  /** The ACK for each answer to this side's INVITE, by its dialog. */
  private readonly answers = new Map<string, () => void>();
  private earlySdp = '';
  private progress: 'proceeding' | 'alerting' | undefined;
  private connectedNumber: string | undefined;
  /** An INVITE of the peer's has been accepted, and its ACK is due. */
  private awaitsAck = false;

  constructor(
    private readonly trunk: Trunk,
    private dialog: Dialog,
    private readonly negotiation: Negotiation,
    private readonly beginning: Beginning,
  ) {
    this.incoming = 'invite' in beginning ? beginning.invite : undefined;
    this.isCaller = !this.incoming;
    this.media = new Media(trunk.stage.clock, negotiation.bearer, trunk.card.jitterBuffer, () => this.events);
  }

  start(address: string): void {
    if (this.incoming) {
      this.trunk.enter(this.dialog.id, this);
      this.incoming.watcher = { cancelled: (cancel) => this.raise({ type: 'CANCEL', cause: causeIn(cancel) }) };
    }
    const onCrash = (): void => {
      this.refuse(Cause.TEMPORARY_FAILURE);
      this.release();
      this.cleared(Cause.TEMPORARY_FAILURE);
    };
    this.actor = this.trunk.stage.start(callMachine, { address, input: this, onCrash });
  }

  raise(event: CallEvent): void {
    if (this.actor?.getSnapshot().status === 'active') this.actor.send(event);
  }

  get summary(): string {
    return this.media.summary;
  }

  // From the controller

  alert(): void {
    this.raise({ type: 'alert' });
  }

  answer(framing: Framing): void {
    this.setFraming(framing);
    this.raise({ type: 'answer' });
  }

  hangUp(cause: number): void {
    this.events = undefined;
    this.media.close();
    this.raise({ type: 'hangUp', cause });
  }

  setFraming(framing: Framing): void {
    this.media.setFraming(framing);
  }

  send(frame: Uint8Array): void {
    this.media.sender.push(frame);
  }

  sendKeys(presses: KeyPresses): boolean {
    return this.media.sendKeys(presses);
  }

  consumed(count: number): void {
    this.media.consumed(count);
  }

  // From the peer

  /** A BYE, an INVITE or an OPTIONS in this call's dialog. */
  receive(incoming: Incoming): void {
    const { request, envelope } = incoming;
    if (!this.dialog.admit(incoming)) return incoming.respond(500);
    if (request.method !== 'INVITE') {
      incoming.respond(200, { headers: [ALLOW] });
      if (request.method === 'BYE') this.raise({ type: 'BYE', cause: causeIn(request) });
    } else if (this.awaitsAck || !this.actor?.getSnapshot().matches('connected')) {
      // Section 14.2 wants it random, so that two sides do not collide again.
      incoming.respond(500, { headers: [['Retry-After', String(randomInt(11))]] });
    } else if (this.takeOffer(incoming)) {
      this.dialog.retarget(envelope.source, request);
      this.acceptInvite(incoming);
    }
  }

  /** Refuses the INVITE if its offer will not do. One without an offer asks for this side's. */
  takeOffer(invite: Incoming): boolean {
    const offer = sdpIn(invite.request);
    if (offer === '') this.negotiation.makeOffer();
    else if (!this.agree(this.negotiation.takeOffer(offer))) {
      const warning: Header = ['Warning', '305 capitan "Incompatible media format"'];
      invite.respond(488, { headers: [warning, reasonHeader(Cause.BEARER_NOT_IMPLEMENTED)] });
      return false;
    }
    return true;
  }

  // The statechart's actions

  openMedia(): void {
    const { host, card, stage } = this.trunk;
    this.media.open(host, card.firstMediaPort, card.lastMediaPort).then(
      () => this.raise({ type: 'opened' }),
      (error: unknown) => {
        stage.log('warn', 'a SIP call has no port for its media', { error: errorText(error) });
        this.raise({ type: 'failed', cause: Cause.NO_CHANNEL_AVAILABLE });
      },
    );
  }

  invite(): void {
    const { dialog, beginning } = this;
    this.withdraw = dialog.request('INVITE', this.description('headers' in beginning ? beginning.headers : []), {
      failure: (cause) => this.refused(cause),
      response: (response) => {
        if (response.status < 200) this.proceed(response);
        else if (response.status < 300) this.answered(dialog.confirmedBy(response), response);
        else this.refused(causeIn(response), response);
      },
    });
  }

  cancel(cause: number): void {
    this.withdraw?.(reasonHeader(cause));
  }

  ring(): void {
    this.incoming?.respond(180, { headers: [['Contact', `<${this.trunk.contact()}>`], ...routesOf(this.incoming)] });
  }

  accept(): void {
    if (this.incoming) this.acceptInvite(this.incoming);
  }

  refuse(cause: number): void {
    this.incoming?.respond(statusFor(cause), { headers: [reasonHeader(cause)] });
  }

  terminate(): void {
    this.incoming?.respond(487);
  }

  bye(cause: number): void {
    this.dialog.request('BYE', { headers: [reasonHeader(cause)] });
  }

  connect(): void {
    this.events?.connected(this.connectedNumber);
    this.media.start();
  }

  /** Silence may be a pause or a hold, so only the lack of the dialog ends the call (RFC 3261 section 12.2.1.2). */
  probeIfSilent(): void {
    if (this.media.hasHeardSinceAsked()) return;
    const failure = (): void => this.raise({ type: 'failed', cause: Cause.DESTINATION_OUT_OF_ORDER });
    const response = ({ status }: SipResponse): void => {
      if (status === 408 || status === 481) failure();
    };
    this.dialog.request('OPTIONS', { headers: [] }, { response, failure });
  }

  drain(): void {
    this.media.drain(() => this.raise({ type: 'drained' }));
  }

  cleared(cause: number): void {
    this.events?.cleared(cause);
    this.events = undefined;
  }

  release(): void {
    this.media.close();
    this.trunk.leave(this);
  }

  /** Many responses share a cause, and a silent peer looks like a silent subscriber, so the log tells them apart. */
  private refused(cause: number, response?: SipResponse): void {
    const { stage, card } = this.trunk;
    const why = response ? `the peer answered ${response.status} ${response.phrase}` : 'the peer does not answer';
    const level = response && ORDINARY_REFUSALS.includes(response.status) ? 'debug' : 'warn';
    stage.log(level, 'a SIP call failed', { controller: card.number, peer: card.peer, why });
    this.raise({ type: 'REFUSED', cause });
  }

  private proceed(response: SipResponse): void {
    this.earlySdp = sdpIn(response) || this.earlySdp;
    const progress = response.status === 180 ? 'alerting' : (this.progress ?? 'proceeding');
    if (progress !== this.progress) this.events?.progress(progress);
    this.progress = progress;
  }

  private answered(dialog: Dialog, response: SipResponse): void {
    const { id } = dialog;
    const known = this.answers.get(id);
    if (known || this.answers.size >= MAX_FORKS) return known?.();
    const acknowledge = dialog.acknowledgement();
    this.answers.set(id, acknowledge);
    acknowledge();
    if (this.answers.size > 1 || this.actor?.getSnapshot().status !== 'active') {
      return void dialog.request('BYE', { headers: [reasonHeader(Cause.NORMAL_CLEARING)] });
    }
    this.dialog = dialog;
    this.trunk.enter(id, this);
    this.connectedNumber = assertedNumber(response);
    this.takeAnswer(sdpIn(response) || this.earlySdp, 'OK');
  }

  private acceptInvite(invite: Incoming): void {
    this.awaitsAck = true;
    invite.watcher = {
      unacknowledged: () => this.raise({ type: 'failed', cause: Cause.TIMER_EXPIRY }),
      acknowledged: (ack) => {
        this.awaitsAck = false;
        if (sdpIn(invite.request) === '') this.takeAnswer(sdpIn(ack), 'ACK');
        else this.raise({ type: 'ACK' });
      },
    };
    invite.respond(200, this.description(routesOf(invite)));
  }

  private takeAnswer(sdp: string, type: 'OK' | 'ACK'): void {
    const isAgreed = this.agree(this.negotiation.takeAnswer(sdp));
    this.raise(isAgreed ? { type } : { type: 'failed', cause: Cause.BEARER_NOT_IMPLEMENTED });
  }

  private agree(agreement: Agreement | undefined): boolean {
    if (agreement) this.media.agree(agreement);
    return agreement !== undefined;
  }

  private description(headers: readonly Header[]): Content {
    const { trunk, beginning } = this;
    const contact = trunk.contact('headers' in beginning && beginning.isAnonymous);
    return {
      headers: [...headers, ['Contact', `<${contact}>`], ALLOW, ['Content-Type', SDP]],
      body: this.negotiation.describe(trunk.advertised, this.media.port, this.session),
    };
  }
}

function routesOf({ request }: Incoming): Header[] {
  return headersOf(request, 'Record-Route').map((route) => ['Record-Route', route]);
}
