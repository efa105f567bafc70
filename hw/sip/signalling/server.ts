import type { Clock } from '../../../machines/stage.js';
import { type Address, readAddress, readVia } from '../../../wire/sip/fields.js';
import { type Content, encodeSip, type Header, headerOf, listOf, type SipRequest } from '../../../wire/sip/message.js';
import { PHRASES, type Status } from '../../../wire/sip/phrases.js';
import { MAX_TRANSACTIONS, token } from './client.js';
import { T2, TransactionTimers } from './timers.js';
import type { HostAndPort, Transport } from './transport.js';

const DEFAULT_PORT = 5060;

/** What every request must say. */
interface Envelope {
  readonly callId: string;
  readonly from: Address;
  readonly to: Address;
  readonly sequence: number;
  readonly branch: string;
  /** Where responses go, and the later requests of its dialog. */
  readonly source: HostAndPort;
  readonly vias: readonly string[];
}

/** What becomes of an INVITE. */
export interface InviteWatcher {
  cancelled?(cancel: SipRequest): void;
  acknowledged?(ack: SipRequest): void;
  unacknowledged?(): void;
}

/** Where the topmost Via says to answer, and what it is told of its sender (RFC 3261 section 18.2, RFC 3581). */
function envelopeOf(request: SipRequest, sender: HostAndPort, protocol: Transport['protocol']): Envelope | undefined {
  const [top = '', ...earlier] = listOf(request, 'Via');
  const via = readVia(top);
  const from = readAddress(headerOf(request, 'From'));
  const to = readAddress(headerOf(request, 'To'));
  const callId = headerOf(request, 'Call-ID');
  const [, sequence, method] = /^(\d{1,10})\s+(\S+)$/.exec(headerOf(request, 'CSeq')) ?? [];
  if (!via || !from || !to || !callId || method !== request.method) return undefined;
  const stamped = top.replace(/;\s*rport(?=\s*(;|$))/i, `;rport=${sender.port}`);
  const port = protocol === 'TCP' || stamped !== top ? sender.port : via.port || DEFAULT_PORT;
  const vias = [`${stamped};received=${sender.host}`, ...earlier];
  return { callId, from, to, sequence: Number(sequence), branch: via.branch, source: { ...sender, port }, vias };
}

/** One request and its responses (RFC 3261 section 17.2). A 2xx to an INVITE is repeated here too. */
export class Incoming {
  watcher: InviteWatcher = {};
  /** This side's tag. */
  tag: string;
  private lastResponse: Uint8Array | undefined;
  private state: 'proceeding' | 'completed' | 'confirmed' = 'proceeding';

  constructor(
    readonly request: SipRequest,
    readonly envelope: Envelope,
    private readonly transport: Transport,
    /** Absent if the request is answered once and forgotten. */
    readonly life?: { readonly timers: TransactionTimers; end(): void },
  ) {
    this.tag = envelope.to.tag || token();
  }

  get isPending(): boolean {
    return this.state === 'proceeding';
  }

  /** Does nothing after a final response. */
  respond(status: Status, { headers, body }: Content = { headers: [] }): void {
    if (!this.isPending) return;
    const { request, envelope, life } = this;
    const copy = (name: string): Header => [name, headerOf(request, name)];
    const tag = envelope.to.tag || status === 100 ? '' : `;tag=${this.tag}`;
    const vias = envelope.vias.map((via): Header => ['Via', via]);
    const own: Header[] = [copy('From'), ['To', headerOf(request, 'To') + tag], copy('Call-ID'), copy('CSeq')];
    if (status === 100 && headerOf(request, 'Timestamp')) own.push(copy('Timestamp'));
    this.lastResponse = encodeSip({ status, phrase: PHRASES[status], headers: [...vias, ...own, ...headers], body });
    this.repeat();
    if (status < 200) return;

    this.state = 'completed';
    // A proxy may pass a 2xx on over UDP, so that is repeated over TCP too (section 13.3.1.4).
    const mayBeLost = this.transport.protocol === 'UDP' || status < 300;
    if (request.method === 'INVITE' && mayBeLost) life?.timers.repeat(() => this.repeat(), T2);
    life?.timers.expire(() => {
      life.end();
      if (this.state === 'completed') this.watcher.unacknowledged?.();
    });
  }

  repeat(): void {
    if (this.lastResponse && this.state !== 'confirmed') this.transport.send(this.lastResponse, this.envelope.source);
  }

  acknowledge(ack: SipRequest): void {
    if (this.state !== 'completed') return;
    this.state = 'confirmed';
    this.life?.timers.stopRepeating();
    this.watcher.acknowledged?.(ack);
  }
}

/** The server transactions of one controller. Only new requests get past it, and neither ACK nor CANCEL. */
export class Server {
  private readonly transactions = new Map<string, Incoming>();

  constructor(
    private readonly clock: Clock,
    private readonly transport: Transport,
    private readonly onRequest: (incoming: Incoming) => void,
  ) {}

  /** False if the request lacks what a response needs. */
  receive(request: SipRequest, sender: HostAndPort): boolean {
    const envelope = envelopeOf(request, sender, this.transport.protocol);
    if (!envelope) return false;
    // The branch is left out, because the ACK of a 2xx has its own.
    const keyFor = (method: string): string => `${method} ${envelope.sequence} ${envelope.from.tag} ${envelope.callId}`;
    const invite = this.transactions.get(keyFor('INVITE'));
    if (request.method === 'ACK') invite?.acknowledge(request);
    else if (request.method === 'CANCEL') this.cancel(new Incoming(request, envelope, this.transport), invite);
    else this.serve(keyFor(request.method), request, envelope);
    return true;
  }

  close(): void {
    for (const { life } of this.transactions.values()) life?.end();
  }

  private cancel(cancel: Incoming, invite: Incoming | undefined): void {
    if (invite?.envelope.branch !== cancel.envelope.branch) return cancel.respond(481);
    cancel.tag = invite.tag;
    cancel.respond(200);
    if (invite.isPending) invite.watcher.cancelled?.(cancel.request);
  }

  private serve(key: string, request: SipRequest, envelope: Envelope): void {
    const known = this.transactions.get(key);
    if (known?.envelope.branch === envelope.branch) return known.repeat();
    // The same request by another way is a loop (section 8.2.2.2).
    const refusal = known ? 482 : this.transactions.size >= MAX_TRANSACTIONS && 503;
    if (refusal) return new Incoming(request, envelope, this.transport).respond(refusal);

    const timers = new TransactionTimers(this.clock);
    const end = (): void => {
      timers.stop();
      this.transactions.delete(key);
    };
    const incoming = new Incoming(request, envelope, this.transport, { timers, end });
    this.transactions.set(key, incoming);
    try {
      this.onRequest(incoming);
    } catch (error) {
      incoming.respond(500);
      throw error;
    }
  }
}
