import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Actor } from 'xstate';
import type { Card } from '../../config/schema.js';
import { registrationMachine } from '../../machines/lines/sip-registration.js';
import { type Stage } from '../../machines/stage.js';
import { Cause } from '../../wire/capi/info.js';
import { errorText } from '../../wire/error-text.js';
import { type Header, listOf, type SipMessage } from '../../wire/sip/message.js';
import { type Bearer, bearerIn, Negotiation } from '../../wire/sip/negotiation.js';
import { isUnspecified } from '../../wire/sip/sdp.js';
import type { CallEvents, CallSetup, Framing, Line, LineCall, LineDriver, LinePort } from '../line.js';
import { ALLOW, SDP, SipCall, sdpIn, type Trunk } from './call.js';
import { MAX_FRAME } from './media/media.js';
import { bearerFor, describeSetup, setupIn, sipUri } from './parties.js';
import { type Settings, settingsOf } from './settings.js';
import { Client } from './signalling/client.js';
import { Dialog, dialogId } from './signalling/dialog.js';
import { addressesOf, addressTowards, Peer } from './signalling/peer.js';
import { registerOutcome } from './signalling/registration.js';
import { type Incoming, Server } from './signalling/server.js';
import { type HostAndPort, hostAndPort, openTcp, openUdp, type Transport } from './signalling/transport.js';

/** How long a closing controller waits for the answers to its last requests, in milliseconds. */
const FAREWELL = { total: 1000, step: 10 } as const;
const COMPLAINT_INTERVAL = 60_000;
const ACCEPT: Header = ['Accept', SDP];
const KEEP_ALIVE = Buffer.from('\r\n\r\n');

/** An ISDN line as SIP and RTP: data calls in CLEARMODE, voice in G.711. */
export const sipDriver: LineDriver = {
  kind: 'line',
  name: 'sip',
  revision: '1',
  check: settingsOf,
  addCard: openSipLine,
};

async function openSipLine(card: Card, port: LinePort): Promise<Line> {
  const settings = settingsOf(card);
  const [host] = await addressesOf(settings.listen.host, 0);
  const peer = new Peer(port.stage, settings.peer, await addressesOf(settings.peer.host, isIP(host)));
  const advertised = settings.publicAddress ?? (isUnspecified(host) ? await addressTowards(peer.current) : host);
  let line: SipLine | undefined;
  const transport = await (settings.protocol === 'tcp' ? openTcp : openUdp)(
    { host, port: settings.listen.port },
    {
      get peer() {
        return peer.current;
      },
      admits: (address) => line?.admits(address) ?? false,
      received: (message, from) => line?.received(message, from),
      malformed: (from) => line?.malformed(from),
      disconnected: () => line?.disconnected(),
    },
    port.stage.log,
  );
  line = new SipLine(card, settings, port, peer, transport, host, advertised);
  return line;
}

/** One controller's user agent. It takes messages from its peer alone, and hands each request to its call. */
class SipLine implements Line, Trunk {
  readonly traits = { maxFrame: MAX_FRAME, async: false };
  readonly stage: Stage;
  readonly client: Client;
  readonly credentials: Settings['credentials'];
  private readonly server: Server;
  private readonly sentBy: string;
  /** Each call, and the id of its dialog once it has one. */
  private readonly calls = new Map<SipCall, string | undefined>();
  private readonly registration: Actor<typeof registrationMachine> | undefined;
  private isClosed = false;
  private lastCall = 0;
  private readonly complainedAt = new Map<string, number>();

  constructor(
    public card: Card,
    private readonly settings: Settings,
    private readonly port: LinePort,
    private readonly peer: Peer,
    private readonly transport: Transport,
    readonly host: string,
    readonly advertised: string,
  ) {
    this.stage = port.stage;
    this.credentials = settings.credentials;
    this.sentBy = hostAndPort({ host: advertised, port: transport.port });
    this.client = new Client(this.stage.clock, transport, this.sentBy);
    this.server = new Server(this.stage.clock, transport, (incoming) => this.serve(incoming));
    peer.watch();
    if (settings.registeredUser) this.registration = this.register(settings.registeredUser);
    else port.ready();
  }

  /** The registered user is often the very number that an anonymous call withholds. */
  contact(isAnonymous = false): string {
    const { registeredUser, protocol } = this.settings;
    return sipUri(isAnonymous ? undefined : registeredUser, this.sentBy) + (protocol === 'tcp' ? ';transport=tcp' : '');
  }

  // From the controller

  dial(setup: CallSetup, framing: Framing, events: CallEvents): LineCall {
    const { domain } = this.settings;
    const target = sipUri(setup.called, domain);
    const { from, headers } = describeSetup(setup, this.card, domain);
    const dialog = Dialog.towards(this, this.peer.current, target, from, `<${target}>`);
    const isAnonymous = setup.calling.presentation === 'restricted';
    const call = new SipCall(this, dialog, this.negotiation(bearerFor(setup.BC)), { headers, isAnonymous });
    call.events = events;
    call.setFraming(framing);
    // SIP dials en bloc.
    if (setup.called === '') call.cleared(Cause.INVALID_NUMBER_FORMAT);
    else if (this.client.isFull) call.cleared(Cause.NO_CHANNEL_AVAILABLE);
    else this.start(call);
    return call;
  }

  reconfigure(card: Card): boolean {
    try {
      if (!isDeepStrictEqual(settingsOf(card), this.settings)) return false;
    } catch {
      // Making the controller anew reports what is wrong.
      return false;
    }
    this.card = card;
    return true;
  }

  summary(): string {
    const line = `${this.transport.protocol} from ${this.sentBy} to ${hostAndPort(this.settings.peer)}`;
    const isRegistered = this.registration?.getSnapshot().matches({ open: { binding: 'bound' } });
    return this.registration ? `${line}, ${isRegistered ? 'registered' : 'not registered'}` : line;
  }

  details(): string {
    return [...this.calls.keys()].map((call) => call.summary).join('\n');
  }

  /** The wait is by the wall clock, since nobody advances a simulated one for a runtime that is closing. */
  async close(): Promise<void> {
    this.peer.close();
    this.registration?.send({ type: 'close' });
    for (let waited = 0; this.client.isWaiting && waited < FAREWELL.total; waited += FAREWELL.step) {
      await sleep(FAREWELL.step);
    }
    this.isClosed = true;
    for (const call of this.calls.keys()) call.raise({ type: 'close' });
    this.client.close();
    this.server.close();
    await this.transport.close();
  }

  // From the transport

  admits(host: string): boolean {
    if (!this.peer.has(host)) this.complain('SIP from another host than the peer is ignored', host);
    return this.peer.has(host);
  }

  received(message: SipMessage, from: HostAndPort): void {
    if (this.isClosed) return;
    try {
      if ('status' in message) this.client.receive(message);
      else if (!this.server.receive(message, from)) this.malformed(from);
    } catch (error) {
      this.stage.log('error', 'a SIP message could not be handled', { error: errorText(error) });
    }
  }

  malformed({ host }: HostAndPort): void {
    this.complain('a malformed SIP message is ignored', host);
  }

  disconnected(): void {
    if (this.registration?.getSnapshot().status === 'active') this.registration.send({ type: 'disconnected' });
    this.client.disconnected();
  }

  // From calls

  enter(id: string, call: SipCall): void {
    this.calls.set(call, id);
  }

  leave(call: SipCall): void {
    this.calls.delete(call);
  }

  /** The checks of RFC 3261 section 8.2, in its order. */
  private serve(incoming: Incoming): void {
    const { request, envelope } = incoming;
    const required = listOf(request, 'Require');
    if (!ALLOW[1].split(', ').includes(request.method)) return incoming.respond(405, { headers: [ALLOW] });
    if (!/^(sip|tel):/i.test(request.uri)) return incoming.respond(416);
    if (required.length > 0) return incoming.respond(420, { headers: [['Unsupported', required.join(', ')]] });
    if (request.method === 'INVITE' && request.body && !sdpIn(request)) {
      return incoming.respond(415, { headers: [ACCEPT] });
    }
    if (envelope.to.tag || request.method === 'BYE') {
      const id = dialogId(envelope.callId, envelope.to.tag, envelope.from.tag);
      const [call] = [...this.calls].find(([, candidate]) => candidate === id) ?? [];
      return call ? call.receive(incoming) : incoming.respond(481);
    }
    if (request.method === 'INVITE') this.offer(incoming);
    else incoming.respond(200, { headers: [ALLOW, ACCEPT] });
  }

  private offer(invite: Incoming): void {
    const dialog = Dialog.offeredBy(this, invite);
    if (!dialog) return invite.respond(400);
    const bearer = bearerIn(sdpIn(invite.request));
    const call = new SipCall(this, dialog, this.negotiation(bearer), { invite });
    if (!call.takeOffer(invite)) return;
    const setup = setupIn(invite.request, bearer, this.card);
    invite.respond(100);
    this.start(call);
    call.events = this.port.ring(setup, call);
  }

  private start(call: SipCall): void {
    this.calls.set(call, undefined);
    call.start(`controller/${this.port.number}/sip/call/${++this.lastCall}`);
  }

  private negotiation(bearer: Bearer): Negotiation {
    return new Negotiation(bearer, (address) => isIP(address) === isIP(this.host));
  }

  private register(user: string): Actor<typeof registrationMachine> {
    const { port, peer, settings } = this;
    const contact = this.contact();
    const account = `<${sipUri(user, settings.domain)}>`;
    const dialog = Dialog.towards(this, peer.current, sipUri(undefined, settings.domain), account, account);
    return this.stage.start(registrationMachine, {
      address: `controller/${port.number}/sip/registration`,
      onCrash: () => port.down(),
      input: {
        register: (seconds, report) => {
          dialog.retarget(peer.current);
          dialog.request(
            'REGISTER',
            { headers: [['Contact', `<${contact}>`], ['Expires', String(seconds)], ALLOW] },
            registerOutcome(contact, seconds, report),
          );
        },
        keepAlive: () => this.transport.send(KEEP_ALIVE, peer.current),
        bound: () => port.ready(),
        unbound: () => port.down(),
        failed: (why) => this.stage.log('warn', 'SIP registration failed', { controller: port.number, why }),
      },
    });
  }

  /** Whoever sends the messages must not fill the log. */
  private complain(message: string, host: string): void {
    const now = this.stage.clock.now();
    if (now < (this.complainedAt.get(message) ?? -Infinity) + COMPLAINT_INTERVAL) return;
    this.complainedAt.set(message, now);
    this.stage.log('warn', message, { controller: this.port.number, host });
  }
}
