import { randomBytes } from 'node:crypto';
import type { Clock } from '../../../machines/stage.js';
import { Cause } from '../../../wire/capi/info.js';
import { readVia } from '../../../wire/sip/fields.js';
import {
  encodeSip,
  type Header,
  headerOf,
  listOf,
  type SipRequest,
  type SipResponse,
} from '../../../wire/sip/message.js';
import { T2, TRANSACTION_LIFE, TransactionTimers } from './timers.js';
import type { HostAndPort, Transport } from './transport.js';

/** Of each kind, client and server. A finished one counts for 32 s more. */
export const MAX_TRANSACTIONS = 8192;

export interface Outcome {
  /** Each provisional response, the final one, and every further 2xx to an INVITE. */
  response(response: SipResponse): void;
  /** No final response will come. */
  failure(cause: number): void;
}

/** Withdraws an INVITE, as soon as the peer has shown that it has it. */
export type Cancel = (reason: Header) => void;

interface Transaction {
  readonly request: SipRequest;
  readonly to: HostAndPort;
  readonly outcome: Outcome;
  readonly timers: TransactionTimers;
  state: 'trying' | 'proceeding' | 'completed';
  onProceeding?: () => void;
}

export const UNHEEDED: Outcome = { response: () => {}, failure: () => {} };

/** Unguessable text for a tag, a branch or a Call-ID. */
export function token(): string {
  return randomBytes(12).toString('hex');
}

function keyOf(message: SipRequest | SipResponse): string {
  const branch = readVia(listOf(message, 'Via')[0] ?? '')?.branch;
  return `${branch} ${headerOf(message, 'CSeq').split(/\s+/)[1]}`;
}

/** The CANCEL of an INVITE, or the ACK of its failure, which both stay in its branch. */
function companionOf(invite: SipRequest, method: string, ...own: Header[]): SipRequest {
  const shared = invite.headers.filter(([name]) => /^(Via|Max-Forwards|Route|From|Call-ID)$/.test(name));
  const sequence = Number.parseInt(headerOf(invite, 'CSeq'), 10);
  return { method, uri: invite.uri, headers: [...shared, ['CSeq', `${sequence} ${method}`], ...own] };
}

/** The client transactions of one controller (RFC 3261 section 17.1, and RFC 6026). */
export class Client {
  private readonly transactions = new Map<string, Transaction>();

  /** `sentBy` is the host and port at which responses arrive. */
  constructor(
    private readonly clock: Clock,
    private readonly transport: Transport,
    private readonly sentBy: string,
  ) {}

  /** No call should begin, so that those under way can end. */
  get isFull(): boolean {
    return this.transactions.size >= MAX_TRANSACTIONS;
  }

  get isWaiting(): boolean {
    return [...this.transactions.values()].some(({ state }) => state !== 'completed');
  }

  request(request: SipRequest, to: HostAndPort, outcome: Outcome): Cancel {
    const transaction = this.begin(this.withVia(request), to, outcome);
    return (reason) => {
      const cancel = (): void => {
        this.begin(companionOf(transaction.request, 'CANCEL', ['To', headerOf(request, 'To')], reason), to, UNHEEDED);
        transaction.timers.expire(() => this.end(transaction, Cause.TIMER_EXPIRY));
      };
      if (transaction.state === 'proceeding') cancel();
      else transaction.onProceeding = cancel;
    };
  }

  /** The ACK of a 2xx is no transaction. Gives the function that sends it, as often as the 2xx comes. */
  acknowledgement(request: SipRequest, to: HostAndPort): () => void {
    const bytes = encodeSip(this.withVia(request));
    return () => this.transport.send(bytes, to);
  }

  receive(response: SipResponse): void {
    const transaction = this.transactions.get(keyOf(response));
    if (!transaction) return;
    const { request, to, outcome, timers, state } = transaction;
    const isInvite = request.method === 'INVITE';
    if (response.status < 200) return this.proceed(transaction, response);

    if (isInvite && response.status >= 300) {
      this.transport.send(encodeSip(companionOf(request, 'ACK', ['To', headerOf(response, 'To')])), to);
    }
    if (state !== 'completed') {
      transaction.state = 'completed';
      timers.stopRepeating();
      if (isInvite) timers.expire(() => this.end(transaction));
      else this.end(transaction);
    }
    if (state !== 'completed' || response.status < 300) outcome.response(response);
  }

  /** The peer cannot be reached, so the requests that it has not begun to answer fail. */
  disconnected(): void {
    const unanswered = [...this.transactions.values()].filter(({ state }) => state === 'trying');
    for (const transaction of unanswered) this.end(transaction, Cause.NETWORK_OUT_OF_ORDER);
  }

  close(): void {
    for (const { timers } of this.transactions.values()) timers.stop();
    this.transactions.clear();
  }

  private withVia(request: SipRequest): SipRequest {
    const via = `SIP/2.0/${this.transport.protocol} ${this.sentBy};branch=z9hG4bK${token()};rport`;
    return { ...request, headers: [['Via', via], ['Max-Forwards', '70'], ...request.headers] };
  }

  private begin(request: SipRequest, to: HostAndPort, outcome: Outcome): Transaction {
    const bytes = encodeSip(request);
    const send = (): void => this.transport.send(bytes, to);
    const timers = new TransactionTimers(this.clock);
    const transaction: Transaction = { request, to, outcome, timers, state: 'trying' };
    this.transactions.set(keyOf(request), transaction);
    if (this.transport.protocol === 'UDP') timers.repeat(send, request.method === 'INVITE' ? TRANSACTION_LIFE : T2);
    timers.expire(() => this.end(transaction, Cause.NO_USER_RESPONDING));
    send();
    return transaction;
  }

  private proceed(transaction: Transaction, response: SipResponse): void {
    if (transaction.state === 'completed') return;
    if (transaction.state === 'trying') {
      transaction.state = 'proceeding';
      // An INVITE may now ring for as long as its caller lets it.
      if (transaction.request.method === 'INVITE') transaction.timers.stop();
      else transaction.timers.slowDown();
      transaction.onProceeding?.();
    }
    transaction.outcome.response(response);
  }

  private end(transaction: Transaction, cause?: number): void {
    transaction.timers.stop();
    this.transactions.delete(keyOf(transaction.request));
    if (cause !== undefined && transaction.state !== 'completed') transaction.outcome.failure(cause);
  }
}
