// The authenticator's packets and secrets.

import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { concat, EMPTY, equalBytes } from '../../../wire/bytes.js';
import { errorText } from '../../../wire/error-text.js';
import {
  type Aside,
  type AuthMessage,
  type Credential,
  chapResponse,
  EapType,
  encodeAside,
  encodeAuth,
} from '../../../wire/ppp/authentication.js';
import { Protocol } from '../../../wire/ppp/frame.js';
import type { AuthMethod, LinkSettings, Peer, Proof } from '../contract.js';
import type { LinkHost } from '../host.js';
import { type Port, quote, type Send } from '../port.js';
import type { Certified } from '../secure/cep.js';
import { type AuthenticatorDuties, authenticator } from './authenticator.js';
import { type Claim, type Fault, identify, protocolOf } from './policy.js';

const CHALLENGE_LENGTH = 16;
/** Milliseconds for the peer to send its proof. An answerer checks us first, so a caller has to wait longer. */
const PATIENCE = { answerer: 30_000, caller: 75_000 } as const;
/** Every failure reads the same, so that it tells a stranger nothing. */
const VERDICT_TEXTS = { success: 'Welcome', failure: 'Authentication failed' } as const;

/** What both directions of authentication work with. */
export interface Surroundings {
  readonly port: Port;
  readonly settings: LinkSettings;
  readonly host: LinkHost;
}

interface Attempt {
  readonly id: number;
  readonly name: Uint8Array;
  readonly challenge: Uint8Array | undefined;
  /** A password, a hash or a signature. It is zeroed once it has been checked. */
  readonly value: Uint8Array;
}

/** Of one length whatever the value, so it compares in constant time. */
function fingerprint(value: Uint8Array): Uint8Array {
  return createHash('sha256').update(value).digest();
}

export class Inbound {
  private readonly raise: Send<typeof authenticator>;
  /** This round's challenges by identifier. A slow peer may answer any of them. */
  private readonly challenges = new Map<number, Uint8Array>();
  /** Waits to be checked. */
  private attempt: Attempt | undefined;
  /** This round's one guess has been taken. */
  private hasGuessed = false;
  /** That of the latest proof, which the verdict answers. */
  private replyId: number | undefined;
  /** EAP-MD5 begins with an Identity request, of this identifier. */
  private inquiry: number | undefined;
  private identity: Uint8Array | undefined;
  private certified: Certified | undefined;

  constructor(
    private readonly around: Surroundings,
    readonly method: AuthMethod | 'disabled',
    /** Whoever has been on this link before: no one else may take it over. */
    private peer: Peer | undefined,
    private readonly onProven: (peer: Peer) => void,
  ) {
    const { port, settings } = around;
    const input = { method, duties: this.duties(), restartTimer: port.restartTimer, patience: PATIENCE[settings.role] };
    this.raise = port.cast.start('authenticator', authenticator, input);
  }

  /** An answerer asks for EAP before it knows the peer. One that has a password then gets EAP's form of CHAP. */
  get proofMethod(): AuthMethod | 'disabled' {
    const demand = this.certified?.peer.inbound;
    if (this.method !== 'eap' || demand === undefined || demand === 'disabled') return this.method;
    return demand === 'pap' ? 'chap' : demand;
  }

  start(certified: Certified | undefined): void {
    this.certified = certified;
    this.raise({ type: 'start' });
    // PAP's proof may have come while we were still busy with certificates.
    if (this.attempt) this.raise({ type: 'proof' });
  }

  rechallenge(): void {
    this.raise({ type: 'rechallenge' });
  }

  end(): void {
    this.attempt?.value.fill(0);
    this.raise({ type: 'end' });
  }

  isOurChallenge(value: Uint8Array): boolean {
    return [...this.challenges.values()].some((challenge) => equalBytes(challenge, value));
  }

  receive({ id, name, value, isSigned = false }: Credential): void {
    const challenge = this.challenges.get(id);
    if ((this.method !== 'pap' && !challenge) || isSigned !== (this.proofMethod === 'eap')) return;
    this.replyId = id;
    this.attempt?.value.fill(0);
    if (!this.hasGuessed) this.attempt = { id, name: this.identity ?? concat(name), challenge, value: concat(value) };
    this.raise({ type: 'proof' });
  }

  receiveAside({ id, type, data }: Aside): void {
    if (type === EapType.identity && id === this.inquiry && !this.identity) {
      this.identity = concat(data);
      this.challenge();
    } else if (type === EapType.nak && this.challenges.has(id) && !this.hasGuessed) {
      this.send({ kind: 'failure', id, text: EMPTY });
      this.around.port.fail('authentication-failed', 'the peer agreed to EAP, but refuses MD5');
    }
  }

  private async verify(proof: Attempt | undefined): Promise<Peer | Fault> {
    const { settings, host } = this.around;
    const { certified, proofMethod: method } = this;
    const claim: Claim = proof && method !== 'disabled' ? { method, name: proof.name } : { method: 'disabled' };
    const peer =
      method === 'eap' && certified ? certified.peer : await identify(settings, host, claim, certified?.peer);
    if ('fault' in peer) return peer;
    const { name, inboundName } = this.peer ?? peer;
    // External users may share one configured name.
    if (name !== peer.name || (peer.isExternal && inboundName !== peer.inboundName)) {
      return { fault: `${peer.name} tried to replace ${name}` };
    }
    if (!proof) return peer;
    if (method === 'eap') {
      const isGenuine = proof.challenge && (await certified?.verify(proof.challenge, proof.value));
      return isGenuine ? peer : { fault: `wrong signature for ${peer.name}` };
    }
    return (await this.checkPassword(peer, proof)) ?? peer;
  }

  private async checkPassword(peer: Peer, { id, name, challenge, value }: Attempt): Promise<Fault | undefined> {
    const { host } = this.around;
    const password = await host.password(peer, 'inbound');
    // A hash of no secret proves nothing (RFC 1994 section 2.3).
    if (password && (password.length > 0 || !challenge)) {
      const expected = fingerprint(challenge ? chapResponse(id, password, challenge) : password);
      password.fill(0);
      return timingSafeEqual(expected, fingerprint(value)) ? undefined : { fault: `wrong password for ${quote(name)}` };
    }
    if (!peer.isExternal) return { fault: `no password is known for ${quote(name)}` };
    const proof: Proof = challenge
      ? { method: 'chap', id, challenge, response: value }
      : { method: 'pap', password: value };
    return (await host.verify(peer, proof)) ? undefined : { fault: `the external check refuses ${quote(name)}` };
  }

  private challenge(): void {
    const { port, settings } = this.around;
    if (this.method === 'pap') return;
    if (this.method === 'eapMd5' && !this.identity) {
      this.inquiry ??= port.nextId();
      const request = { kind: 'request', id: this.inquiry, type: EapType.identity, data: EMPTY } as const;
      return port.sendControl(Protocol.eap, encodeAside(request));
    }
    // CHAP makes a new challenge each time. EAP repeats its request, so that the peer has to sign only once.
    const [earlier] = this.method === 'chap' ? [] : this.challenges;
    const [id, value] = earlier ?? [port.nextId(), randomBytes(CHALLENGE_LENGTH)];
    this.challenges.set(id, value);
    const isSigned = this.proofMethod === 'eap';
    this.send({ kind: 'challenge', id, value, name: isSigned ? EMPTY : Buffer.from(settings.localName), isSigned });
  }

  private send(message: AuthMessage): void {
    if (this.method === 'disabled') return;
    const protocol = protocolOf(this.method);
    this.around.port.sendControl(Protocol[protocol], encodeAuth(protocol, message));
  }

  private duties(): AuthenticatorDuties {
    const { port } = this.around;
    return {
      challenge: () => this.challenge(),
      forgetChallenges: () => {
        this.challenges.clear();
        this.hasGuessed = false;
      },
      check: async () => {
        const { attempt } = this;
        this.attempt = undefined;
        this.hasGuessed = true;
        const result = await this.verify(attempt).catch((error: unknown) => ({
          fault: `the lookup failed: ${errorText(error)}`,
        }));
        attempt?.value.fill(0);
        if ('fault' in result) return result.fault;
        this.peer = result;
        return undefined;
      },
      reply: (kind) => {
        const { replyId: id } = this;
        if (id !== undefined) this.send({ kind, id, text: Buffer.from(VERDICT_TEXTS[kind]) });
      },
      succeeded: () => this.peer && this.onProven(this.peer),
      failed: (detail) => port.fail('authentication-failed', detail),
      unexpected: (event) => port.cast.unexpected('authenticator', event),
    };
  }
}
