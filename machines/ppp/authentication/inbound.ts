// The authenticator's packets and secrets.

import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { concat, EMPTY, equalBytes } from '../../../wire/bytes.js';
import { type AuthMessage, type Credential, chapResponse, encodeAuth } from '../../../wire/ppp/authentication.js';
import { Protocol } from '../../../wire/ppp/frame.js';
import { errorText } from '../../stage.js';
import type { AuthMethod, LinkHost, LinkSettings, Peer } from '../contract.js';
import { type Port, quote, type Send } from '../port.js';
import type { Certified } from '../secure/cep.js';
import { type AuthenticatorDuties, authenticator } from './authenticator.js';
import { type Claim, type Fault, identify } from './policy.js';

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

interface Proof {
  readonly id: number;
  readonly name: Uint8Array;
  readonly challenge: Uint8Array | undefined;
  /** A signature, or else a fingerprint. */
  readonly value: Uint8Array;
}

/** Of one length whatever the value, so it compares in constant time; and no PAP password needs to be kept. */
function fingerprint(value: Uint8Array): Uint8Array {
  return createHash('sha256').update(value).digest();
}

export class Inbound {
  private readonly raise: Send<typeof authenticator>;
  /** This round's challenges by identifier. A slow peer may answer any of them. */
  private readonly challenges = new Map<number, Uint8Array>();
  private proof: Proof | undefined;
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
    return this.method === 'eap' && (demand === 'pap' || demand === 'chap') ? 'chap' : this.method;
  }

  start(certified: Certified | undefined): void {
    this.certified = certified;
    this.raise({ type: 'start' });
    // PAP's proof may have come while we were still busy with certificates.
    if (this.proof) this.raise({ type: 'proof' });
  }

  signal(type: 'rechallenge' | 'end'): void {
    this.raise({ type });
  }

  isOurChallenge(value: Uint8Array): boolean {
    return [...this.challenges.values()].some((challenge) => equalBytes(challenge, value));
  }

  receive({ id, name, value, isSigned = false }: Credential): void {
    const challenge = this.challenges.get(id);
    if ((this.method !== 'pap' && !challenge) || isSigned !== (this.proofMethod === 'eap')) return;
    this.proof = { id, name: concat(name), challenge, value: isSigned ? concat(value) : fingerprint(value) };
    this.raise({ type: 'proof' });
  }

  private async verify(proof: Proof | undefined): Promise<Peer | Fault> {
    const { settings, host } = this.around;
    const { certified, proofMethod: method } = this;
    const claim: Claim = proof && method !== 'disabled' ? { method, name: proof.name } : { method: 'disabled' };
    const peer =
      method === 'eap' && certified ? certified.peer : await identify(settings, host, claim, certified?.peer);
    if ('fault' in peer) return peer;
    if (this.peer && this.peer.name !== peer.name) return { fault: `${peer.name} tried to replace ${this.peer.name}` };
    if (!proof) return peer;
    if (method === 'eap') {
      const isGenuine = proof.challenge && (await certified?.verify(proof.challenge, proof.value));
      return isGenuine ? peer : { fault: `wrong signature for ${peer.name}` };
    }

    const password = await host.password(peer, 'inbound');
    if (!password) return { fault: `no password is known for ${quote(proof.name)}` };
    const expected = fingerprint(proof.challenge ? chapResponse(proof.id, password, proof.challenge) : password);
    password.fill(0);
    return timingSafeEqual(expected, proof.value) ? peer : { fault: `wrong password for ${quote(proof.name)}` };
  }

  private challenge(): void {
    const { port, settings } = this.around;
    if (this.method !== 'chap' && this.method !== 'eap') return;
    // CHAP makes a new challenge each time. EAP repeats its request, so that the peer has to sign only once.
    const [earlier] = this.method === 'eap' ? this.challenges : [];
    const [id, value] = earlier ?? [port.nextId(), randomBytes(CHALLENGE_LENGTH)];
    this.challenges.set(id, value);
    const isSigned = this.proofMethod === 'eap';
    this.send({ kind: 'challenge', id, value, name: isSigned ? EMPTY : Buffer.from(settings.localName), isSigned });
  }

  private send(message: AuthMessage): void {
    const { method } = this;
    if (method !== 'disabled') this.around.port.sendControl(Protocol[method], encodeAuth(method, message));
  }

  private duties(): AuthenticatorDuties {
    const { port } = this.around;
    return {
      challenge: () => this.challenge(),
      forgetChallenges: () => this.challenges.clear(),
      check: async () => {
        const result = await this.verify(this.proof).catch((error: unknown) => ({
          fault: `the lookup failed: ${errorText(error)}`,
        }));
        if ('fault' in result) return result.fault;
        this.peer = result;
        return undefined;
      },
      reply: (kind) => {
        const { proof } = this;
        if (proof) this.send({ kind, id: proof.id, text: Buffer.from(VERDICT_TEXTS[kind]) });
      },
      succeeded: () => this.peer && this.onProven(this.peer),
      failed: (detail) => port.fail('authentication-failed', detail),
      unexpected: (event) => port.cast.unexpected('authenticator', event),
    };
  }
}
