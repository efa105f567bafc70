// The keys of one encrypted session, from their exchange through every change until they are zeroed.

import { Opener, Sealer } from '../../../wire/crypto/datagram.js';
import { callerFirst, digest, opposite, type Role, SessionKey } from '../../../wire/crypto/keys.js';
import { type ControlPacket, parsePacket } from '../../../wire/ppp/control.js';
import { type Frame, Protocol } from '../../../wire/ppp/frame.js';
import { VENDOR_SPECIFIC } from '../../../wire/ppp/secure.js';
import type { KeySize, LinkProgress } from '../contract.js';
import type { CryptHost } from '../host.js';
import type { Port, Send } from '../port.js';
import { Courier } from './courier.js';
import {
  type Duties,
  Failure,
  inputFor,
  type KeyDuty,
  keyChange,
  keyExchange,
  type RekeyDuty,
  type SecretDuty,
} from './procedures.js';
import { type Recipient, Secrets } from './secrets.js';

/** Milliseconds: about 24 days, the most that a timer can count. */
const MAX_KEY_LIFETIME = 2 ** 31 - 1;

export interface Terms extends Recipient {
  readonly role: Role;
  /** Covers all that the two ends have negotiated so far. */
  readonly transcript: Uint8Array;
}

export interface SessionUser {
  /** The first keys are exchanged in clear, and later ones inside encrypted datagrams. */
  readonly clear: Port;
  readonly encrypted: Port;
  readonly crypt: CryptHost;
  confirmed(): void;
  progress(step: LinkProgress): void;
}

interface Keys {
  readonly sealer: Sealer;
  readonly opener: Opener;
}

type Procedure = typeof keyExchange | typeof keyChange;

/** One procedure's actor, courier and secrets. */
class Exchange {
  readonly courier: Courier;
  readonly secrets: Secrets;
  private raise: Send<Procedure> = () => {};

  constructor(
    private readonly port: Port,
    name: string,
    crypt: CryptHost,
    recipient: Recipient,
    keySize: KeySize,
  ) {
    this.courier = new Courier(port, name, Protocol.ecp);
    this.secrets = new Secrets(crypt, this.courier, recipient, keySize / 8);
  }

  /** `duties` are the procedure's own, beside those that move the secrets. */
  open(procedure: Procedure, duties: Duties<string>, keyLifetime?: number): void {
    const { port, secrets } = this;
    const common: Duties<SecretDuty> = {
      wrap: (signal) => secrets.wrap(signal),
      awaitKey: (signal) => secrets.awaitKey(signal),
      unwrap: (signal) => secrets.unwrap(signal),
    };
    const input = { ...inputFor(port, procedure.id, { ...common, ...duties }), keyLifetime };
    this.raise = port.cast.start(procedure.id, procedure, input);
  }

  signal(type: 'start' | 'rekey'): void {
    this.raise({ type });
  }

  /** Sends the confirmation of a key that depends on the peer's secret. */
  vouchFor(key: SessionKey): void {
    const { fault } = this.secrets;
    if (fault !== undefined) this.port.cast.warn("the peer's key could not be unwrapped", { why: fault });
    this.courier.send('confirmation', key.confirmation);
  }

  async expectConfirmation(key: SessionKey, signal: AbortSignal): Promise<void> {
    if (key.isConfirmedBy(await this.courier.take('confirmation', signal))) return;
    throw new Failure('key-exchange-failed', 'the peer has derived another key than we have');
  }

  end(): void {
    this.raise({ type: 'end' });
    this.courier.end();
    this.secrets.destroy();
  }
}

export class Session {
  isConfirmed = false;
  private readonly first: Exchange;
  private readonly later: Exchange;
  private keys: Keys | undefined;
  /** Our next key, until the peer confirms it. */
  private offered: SessionKey | undefined;
  private bytesLeft = Infinity;

  constructor(
    private readonly user: SessionUser,
    private readonly terms: Terms,
    readonly keySize: KeySize,
  ) {
    const { clear, encrypted, crypt } = user;
    const rekeying: Port = { ...encrypted, fail: (_, detail) => encrypted.fail('rekey-failed', detail) };
    this.first = new Exchange(clear, 'ECP', crypt, terms, keySize);
    this.later = new Exchange(rekeying, 'rekey', crypt, terms, keySize);
    this.first.open(keyExchange, this.exchangeDuties());
    this.later.open(keyChange, this.changeDuties(), Math.min((terms.peer.rekeySeconds ?? 0) * 1000, MAX_KEY_LIFETIME));
  }

  start(): void {
    this.first.signal('start');
  }

  rekey(): void {
    if (this.isConfirmed) this.later.signal('rekey');
  }

  /** An ECP packet that came in clear. */
  receive(packet: ControlPacket): void {
    this.first.courier.receive(packet);
  }

  seal(protocol: number, information: Uint8Array): Uint8Array | undefined {
    // Our own messages do not count, or a small limit would change keys for ever.
    if (protocol !== Protocol.ecp) this.bytesLeft -= information.length;
    if (this.bytesLeft <= 0) {
      this.bytesLeft = Infinity;
      this.rekey();
    }
    return this.keys?.sealer.seal(protocol, information);
  }

  /** Undefined if the datagram was for the session itself, or came before any key. */
  open(datagram: Uint8Array): Frame | 'altered' | 'replayed' | undefined {
    const frame = this.keys?.opener.open(datagram);
    if (typeof frame !== 'object' || frame.protocol !== Protocol.ecp) return frame;
    const packet = parsePacket(frame.information);
    if (packet?.code === VENDOR_SPECIFIC) this.later.courier.receive(packet);
    return undefined;
  }

  end(): void {
    const { keys } = this;
    this.keys = undefined;
    this.first.end();
    this.later.end();
    keys?.opener.retirePrevious();
    for (const key of [keys?.sealer.key, keys?.opener.key, this.offered]) key?.destroy();
  }

  private derive(): Keys {
    const { role, transcript } = this.terms;
    const { secrets } = this.first;
    const both = callerFirst(role, secrets.ours, secrets.theirs);
    const salt = digest(transcript, ...both.map(({ wrapped }) => wrapped));
    const plains = both.map(({ plain }) => plain);
    const keyOf = (sender: Role): SessionKey => new SessionKey(sender, this.keySize / 8, plains, salt);
    const keys = { sealer: new Sealer(keyOf(role)), opener: new Opener(keyOf(opposite(role))) };
    secrets.destroy();
    return keys;
  }

  private countBytesAfresh(): void {
    this.bytesLeft = this.terms.peer.rekeyBytes || Infinity;
  }

  private exchangeDuties(): Duties<Exclude<KeyDuty, SecretDuty>> {
    const { first } = this;
    return {
      confirm: async (signal) => {
        const keys = this.derive();
        this.keys = keys;
        first.vouchFor(keys.opener.key);
        await first.expectConfirmation(keys.sealer.key, signal);
        signal.throwIfAborted();
        this.isConfirmed = true;
        this.countBytesAfresh();
        this.later.signal('start');
        this.user.confirmed();
      },
    };
  }

  private changeDuties(): Duties<Exclude<RekeyDuty, SecretDuty>> {
    const { later, user } = this;
    const successorOf = ({ key }: Sealer | Opener, side: 'ours' | 'theirs'): SessionKey => {
      const { plain, wrapped } = later.secrets[side];
      const next = key.successor(plain, wrapped);
      plain.fill(0);
      return next;
    };
    return {
      confirm: async (signal) => {
        if (!this.keys) return;
        const next = successorOf(this.keys.sealer, 'ours');
        this.offered = next;
        await later.expectConfirmation(next, signal);
        signal.throwIfAborted();
        this.keys.sealer.changeKey(next);
        this.countBytesAfresh();
        user.progress({ step: 'key-changed', direction: 'outgoing' });
      },
      install: () => {
        if (!this.keys) return;
        const next = successorOf(this.keys.opener, 'theirs');
        this.keys.opener.changeKey(next);
        later.vouchFor(next);
        if (later.secrets.fault === undefined) user.progress({ step: 'key-changed', direction: 'incoming' });
      },
      retire: () => this.keys?.opener.retirePrevious(),
    };
  }
}
