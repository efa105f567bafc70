import { createHmac, randomBytes, randomInt } from 'node:crypto';
import type { Card } from '../../config/schema.js';
import type { Reports, Resource } from '../../machines/lines/keeper.js';
import type { LineTraits } from '../../machines/ppp/contract.js';
import type { Stage } from '../../machines/stage.js';
import { asBuffer, concat, EMPTY, equalBytes } from '../../wire/bytes.js';
import { Cause } from '../../wire/capi/info.js';
import { Cip } from '../../wire/capi/service.js';
import { dword } from '../../wire/capi/struct.js';
import {
  BROADCAST,
  Code,
  ETHERNET_MTU,
  encodePacket,
  encodeTags,
  formatMac,
  type Packet,
  PPPOE_HEADER,
  parsePacket,
  parseTags,
  RESERVED_SESSION,
  type Tags,
} from '../../wire/pppoe.js';
import { Keeper } from '../host/keeper.js';
import type { CallEvents, CallSetup, Framing, Line, LineCall, LineDriver, LinePort } from '../line.js';
import { dataCallTo } from '../shared/setup.js';
import { ADDRESS_SIZE, type CallHost, PppoeCall } from './call.js';
import { type Ethernet, ethernetOn, type OpenEthernet } from './ethernet.js';

const COOKIE_SIZE = 16;
/** Of a peer's error text, in the log. */
const MAX_QUOTED = 80;

/** PPP over Ethernet (RFC 2516). A session is a call: this host places it, or takes it as a concentrator. */
export const pppoeDriver: LineDriver = {
  kind: 'line',
  name: 'pppoe',
  revision: '1',
  check: interfaceOf,
  addCard: async (card, port) => openPppoeLine(card, port, ethernetOn(interfaceOf(card))),
};

function interfaceOf({ ethernetInterface }: Card): string {
  if (ethernetInterface) return ethernetInterface;
  throw new Error('the pppoe driver, which is the default for number 17 and for ADSL, needs `ethernetInterface`');
}

export async function openPppoeLine(card: Card, port: LinePort, openEthernet: OpenEthernet): Promise<Line> {
  const line = new PppoeLine(card, port, openEthernet);
  await line.keeper.start(line);
  return line;
}

/** Both parts name a session, because each concentrator numbers its own (section 4). */
const keyOf = (peer: string, session: number): string => `${peer}/${session}`;
const isSame = (a: Uint8Array = EMPTY, b: Uint8Array = EMPTY): boolean => equalBytes(a, b);

class PppoeLine implements Line, CallHost, Resource {
  readonly limits = { protocols: ['hdlc'], services: [Cip.DATA] } as const;
  readonly stage: Stage;
  readonly keeper: Keeper;
  private ethernet: Ethernet | undefined;
  private readonly calls = new Set<PppoeCall>();
  private readonly sessions = new Map<string, PppoeCall>();
  /** Starts each Host-Uniq, and so tells our replies from those to other programs on the interface. */
  private readonly mark = randomBytes(8);
  private readonly cookieKey = randomBytes(32);
  private callCount = 0;

  constructor(
    private card: Card,
    private readonly port: LinePort,
    private readonly openEthernet: OpenEthernet,
  ) {
    this.stage = port.stage;
    this.keeper = new Keeper(port);
  }

  get traits(): LineTraits {
    const mtu = Math.min(this.ethernet?.mtu ?? ETHERNET_MTU, ETHERNET_MTU);
    return { maxFrame: mtu - PPPOE_HEADER + ADDRESS_SIZE, async: false, pppoe: true, needsNoNumber: true };
  }

  /** PPPoE has no numbers, so the dialled one does not count. */
  dial(_setup: CallSetup, _framing: Framing, events: CallEvents): LineCall {
    const hostUniq = concat(this.mark, dword(this.callCount));
    const call = new PppoeCall(this, true, { service: Buffer.from(this.card.pppoeService ?? ''), hostUniq });
    call.events = events;
    this.begin(call);
    return call;
  }

  reconfigure(card: Card): boolean {
    if (card.ethernetInterface !== this.card.ethernetInterface) return false;
    this.card = card;
    return true;
  }

  summary(): string {
    const { ethernetInterface, pppoeOwnName } = this.card;
    return this.keeper.problem ?? `${pppoeOwnName ? 'concentrator on' : 'on'} ${ethernetInterface}`;
  }

  details(): string {
    return [...this.sessions.values()]
      .map(({ session, peer }) => `session ${session} with ${formatMac(peer)}`)
      .join('\n');
  }

  close(): void {
    this.keeper.stop();
  }

  // For the keeper

  open({ opened, lost }: Reports): () => void {
    const ethernet = this.openEthernet((frame) => this.receive(frame), lost);
    this.ethernet = ethernet;
    opened();
    return () => ethernet.close();
  }

  ready(): void {
    this.port.ready();
  }

  // For its calls

  send(destination: string, code: number, session: number, payload: Uint8Array): boolean {
    const { ethernet } = this;
    return ethernet?.write(encodePacket({ destination, source: ethernet.mac, code, session, payload })) ?? true;
  }

  connected(call: PppoeCall): void {
    const key = keyOf(call.peer, call.session);
    // A peer that gives out a number again has forgotten the old session. A PADT would end the new one.
    this.sessions.get(key)?.follow({ type: 'ENDED', cause: Cause.TEMPORARY_FAILURE });
    this.sessions.set(key, call);
  }

  ended(call: PppoeCall): void {
    const key = keyOf(call.peer, call.session);
    if (this.sessions.get(key) === call) this.sessions.delete(key);
    this.calls.delete(call);
  }

  private begin(call: PppoeCall): void {
    this.calls.add(call);
    call.start(`controller/${this.port.number}/pppoe/${++this.callCount}`);
  }

  private receive(frame: Uint8Array): void {
    const packet = parsePacket(frame);
    if (!packet) return;
    const { destination, source, code, session, payload } = packet;
    if (destination !== this.ethernet?.mac && !(destination === BROADCAST && code === Code.PADI)) return;
    if (code === Code.SESSION) return this.sessions.get(keyOf(source, session))?.receive(payload);
    if (code === Code.PADT) return this.terminated(packet);
    const tags = parseTags(payload);
    if (!tags || session === RESERVED_SESSION || (session !== 0 && code !== Code.PADS)) return;
    if (code === Code.PADO) this.offered(source, tags, tags.services);
    else if (code === Code.PADS) this.confirmed(packet, tags);
    else if (this.card.pppoeOwnName === undefined || tags.services.length !== 1) return;
    else if (code === Code.PADI) this.offer(source, tags, this.card.pppoeOwnName);
    else if (code === Code.PADR) this.requested(source, tags);
  }

  private terminated({ source, session, payload }: Packet): void {
    const call = this.sessions.get(keyOf(source, session));
    if (!call) return;
    this.logError('debug', 'PPPoE session terminated', source, parseTags(payload) ?? {});
    call.follow({ type: 'ENDED', cause: Cause.NORMAL_CLEARING });
  }

  private logError(level: 'debug' | 'warn', message: string, source: string, tags: Tags): void {
    // A text may end in a NUL, and what begins with one is no text (appendix A).
    const because =
      asBuffer(errorIn(tags) ?? EMPTY)
        .toString('utf8', 0, MAX_QUOTED)
        .split('\0')[0] || undefined;
    this.stage.log(level, message, { controller: this.port.number, peer: formatMac(source), because });
  }

  // As a host

  private callerWith({ hostUniq }: Tags): PppoeCall | undefined {
    return [...this.calls].find(({ isCaller, tags }) => isCaller && isSame(tags.hostUniq, hostUniq));
  }

  /** The first offer that fits is taken. */
  private offered(source: string, tags: Tags, services: Uint8Array[]): void {
    const call = this.callerWith(tags);
    const { pppoePeerName } = this.card;
    if (!call?.awaits('PADO', source) || errorIn(tags)) return;
    if (pppoePeerName !== undefined && !isSame(tags.concentrator, Buffer.from(pppoePeerName))) return;
    const wanted = call.tags.service;
    if (isSame(wanted, EMPTY) || services.some((service) => isSame(service, wanted))) call.offered(source, tags);
  }

  private confirmed({ source, session }: Packet, tags: Tags): void {
    const call = this.callerWith(tags);
    if (call?.awaits('PADS', source)) {
      if (session !== 0 && !errorIn(tags)) return call.confirmed(session);
      this.logError('warn', 'PPPoE session refused', source, tags);
      call.follow({ type: 'ENDED', cause: tags.serviceError ? Cause.UNALLOCATED_NUMBER : Cause.CALL_REJECTED });
    }
    // Nobody wants this session: it came with an error, its call was given up, or a request was granted twice.
    const isOurs = isSame(tags.hostUniq?.subarray(0, this.mark.length), this.mark);
    if (isOurs && session !== 0 && !this.sessions.has(keyOf(source, session))) {
      this.send(source, Code.PADT, session, EMPTY);
    }
  }

  // As a concentrator

  /** Keeps no state: the cookie later shows that the host can be reached at its address (section 9). */
  private offer(source: string, tags: Tags, name: string): void {
    if (!this.serves(tags) || this.calls.size >= this.card.channels) return;
    const offer = { ...echoOf(tags), concentrator: Buffer.from(name), cookie: this.cookieFor(source) };
    this.send(source, Code.PADO, 0, encodeTags(offer));
  }

  private requested(source: string, tags: Tags): void {
    if (!isSame(tags.cookie, this.cookieFor(source))) return;
    if (!this.serves(tags))
      return void this.send(source, Code.PADS, 0, encodeTags({ ...echoOf(tags), serviceError: EMPTY }));
    const repeated = [...this.calls].find(
      (call) => !call.isCaller && !call.hasHeard && call.peer === source && isSame(call.tags.hostUniq, tags.hostUniq),
    );
    if (repeated) return repeated.follow({ type: 'PADR' });

    const call = new PppoeCall(this, false, echoOf(tags));
    call.peer = source;
    call.session = this.freeSession();
    this.begin(call);
    call.events = this.port.ring(dataCallTo(this.card.msn), call);
  }

  /** An empty name asks for any service. */
  private serves({ service }: Tags): boolean {
    const { pppoeService } = this.card;
    return pppoeService === undefined || isSame(service, EMPTY) || isSame(service, Buffer.from(pppoeService));
  }

  private cookieFor(mac: string): Uint8Array {
    return createHmac('sha256', this.cookieKey).update(mac).digest().subarray(0, COOKIE_SIZE);
  }

  /** At random, so that after a restart a late packet of an old session is unlikely to meet a new one. */
  private freeSession(): number {
    const session = randomInt(1, RESERVED_SESSION);
    return [...this.calls].some((call) => call.session === session) ? this.freeSession() : session;
  }
}

/** What a concentrator must return unchanged. */
function echoOf({ service, hostUniq, relaySession }: Tags): Tags {
  return { service, hostUniq, relaySession };
}

function errorIn({ serviceError, systemError, genericError }: Tags): Uint8Array | undefined {
  return serviceError ?? systemError ?? genericError;
}
