import { randomBytes, randomInt } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import type { ConfigChange, ConfigDatabase } from '../../config/database.js';
import { loginAttributes, recordAttributes, verdictOf } from '../../providers/radius/attributes.js';
import type {
  RadiusLogin,
  RadiusOutcome,
  RadiusRecord,
  RadiusSession,
  RadiusVerdict,
} from '../../providers/radius/contract.js';
import type { Destination } from '../../providers/radius/exchange.js';
import { FailOver } from '../../providers/radius/fail-over.js';
import { Outbox } from '../../providers/radius/outbox.js';
import { type Attribute, BLOCK, encodeAccessRequest, encodeAccountingRequest, Type } from '../../wire/radius/packet.js';
import type { ThreadContext } from '../context.js';
import { systemClock, within } from '../time.js';

const MAX_LOGINS = 256;
/** Real milliseconds that waiting records get at shutdown. */
const CLOSING_TIME = 1500;

/** The built-in RADIUS provider, on the main thread. It reads the servers from the configuration for each request. */
export class Radius {
  private readonly closing = new AbortController();
  private readonly logins: FailOver;
  private readonly accounts: FailOver;
  private readonly outbox: Outbox;
  private loginsInFlight = 0;

  constructor(
    private readonly config: ConfigDatabase,
    { stage }: Pick<ThreadContext, 'stage'>,
  ) {
    // Every request in flight listens.
    setMaxListeners(0, this.closing.signal);
    this.logins = new FailOver(stage, this.closing.signal);
    this.accounts = new FailOver(stage, this.closing.signal);
    this.outbox = new Outbox(stage, (record, delay) => this.account(record, delay));
    config.on('change', this.onChange);
  }

  get isConfigured(): boolean {
    return this.servers('authenticationPort').length > 0;
  }

  /** Rejects if no server answers. Wipes a PAP password. */
  async authenticate(login: RadiusLogin): Promise<RadiusVerdict> {
    try {
      if (++this.loginsInFlight > MAX_LOGINS) throw new Error(`${MAX_LOGINS} logins are waiting for RADIUS already`);
      const attributes = loginAttributes(login);
      if (!attributes) return { isAccepted: false };
      const reply = await this.logins.ask(this.servers('authenticationPort'), (secret) =>
        encodeAccessRequest(randomInt(256), randomBytes(BLOCK), [this.identifier, ...attributes], secret),
      );
      return verdictOf(reply);
    } finally {
      this.loginsInFlight--;
      if (login.proof.method === 'pap') login.proof.password.fill(0);
    }
  }

  /** Sends a Start record, and at the first `end` a Stop record. */
  session(session: RadiusSession): { end(outcome: RadiusOutcome): void } {
    const start = { ...session, sessionId: randomBytes(8).toString('hex') };
    let isOpen = this.servers('accountingPort').length > 0;
    if (isOpen) this.outbox.post(start);
    return {
      end: (outcome) => {
        if (isOpen) this.outbox.post({ ...start, outcome });
        isOpen = false;
      },
    };
  }

  /** Comes after the last session has ended. */
  async close(): Promise<void> {
    if (this.closing.signal.aborted) return;
    this.config.off('change', this.onChange);
    await within(systemClock, CLOSING_TIME, 'accounting', this.outbox.flush()).catch(() => {});
    this.outbox.close();
    this.closing.abort(new Error('RADIUS has been shut down'));
  }

  private get identifier(): Attribute {
    return [Type.nasIdentifier, this.config.product.name];
  }

  private async account(record: RadiusRecord, delay: number): Promise<void> {
    const attributes = [this.identifier, ...recordAttributes(record, delay)];
    await this.accounts.ask(this.servers('accountingPort'), (secret) =>
      encodeAccountingRequest(randomInt(256), attributes, secret),
    );
  }

  private servers(service: 'authenticationPort' | 'accountingPort'): Destination[] {
    return this.config
      .list('radiusServers')
      .sort((a, b) => a.order - b.order)
      .flatMap(({ name, host, [service]: port, secret, timeout }) =>
        secret && port > 0 ? { name, host, port, secret, timeout } : [],
      );
  }

  /** A server whose settings have been put right gets its turn again at once. */
  private readonly onChange = (changes: readonly ConfigChange[]): void => {
    if (!changes.some(({ type }) => type === 'radiusServers')) return;
    this.logins.forgetFailures();
    this.accounts.forgetFailures();
  };
}
