// The supplicant's packets and secrets.

import { concat, EMPTY, equalBytes } from '../../../wire/bytes.js';
import {
  type Credential,
  chapResponse,
  encodeAuth,
  MAX_COUNTED,
  type Verdict,
} from '../../../wire/ppp/authentication.js';
import { Protocol } from '../../../wire/ppp/frame.js';
import { errorText } from '../../stage.js';
import type { AuthMethod, Peer } from '../contract.js';
import { type Send, withReason } from '../port.js';
import type { Certified } from '../secure/cep.js';
import type { Surroundings } from './inbound.js';
import { type SupplicantDuties, supplicant } from './supplicant.js';

type Challenge = Pick<Credential, 'id' | 'value' | 'isSigned'>;

function nameFor(peer: Peer, method: AuthMethod): string | undefined {
  return peer.outboundMethods.includes(method) ? peer.outboundName : undefined;
}

function noCredentials(peer: Peer, method: AuthMethod): string {
  return `${peer.name} asks for ${method.toUpperCase()}, for which we have no credentials`;
}

export class Outbound {
  private readonly raise: Send<typeof supplicant>;
  private peer: Peer | undefined;
  private certified: Certified | undefined;
  private challenge: Challenge | undefined;
  /** Kept, so that a retransmission does not ask the provider again. */
  private signature: { challenge: Uint8Array; value: Promise<Uint8Array> } | undefined;
  /** What the latest proof was, and in whose name. */
  private claim: { method: AuthMethod; name: string } | undefined;
  /** The identifiers of the proofs sent since the last verdict. */
  private readonly unanswered = new Set<number>();

  constructor(
    private readonly around: Surroundings,
    readonly method: AuthMethod,
    private readonly onAccepted: (method: AuthMethod, name: string) => void,
  ) {
    const { cast, restartTimer } = around.port;
    this.raise = cast.start('supplicant', supplicant, { duties: this.duties(), restartTimer });
  }

  /** Nothing that depends on a password or a private key is sent before this. */
  release(peer: Peer, certified: Certified | undefined): void {
    if (this.peer) return;
    // What EAP wants shows only in its challenge.
    if (this.method !== 'eap' && nameFor(peer, this.method) === undefined)
      return this.fail(noCredentials(peer, this.method));
    [this.peer, this.certified] = [peer, certified];
    this.raise({ type: 'release' });
  }

  end(): void {
    this.raise({ type: 'end' });
  }

  receiveChallenge({ id, value, isSigned }: Credential): void {
    this.challenge = { id, value: concat(value), isSigned };
    this.raise({ type: 'challenge' });
  }

  receiveVerdict({ kind, id, text }: Verdict): void {
    if (!this.unanswered.has(id)) return;
    this.unanswered.clear();
    const refusal = `the peer refused our ${this.claim?.method === 'eap' ? 'signature' : 'name or password'}`;
    if (kind === 'success') this.raise({ type: 'success' });
    else this.raise({ type: 'failure', detail: withReason(refusal, text) });
  }

  private async prove(signal: AbortSignal): Promise<string | undefined> {
    const { peer, certified, challenge } = this;
    if (!peer) return 'the peer is not identified';
    if (certified && challenge?.isSigned) return this.sign(certified, challenge, signal);
    const method = this.method === 'eap' ? 'chap' : this.method;
    const name = nameFor(peer, method);
    if (name === undefined) return noCredentials(peer, method);
    this.claim = { method, name };
    let password: Uint8Array | undefined;
    try {
      password = await this.around.host.password(peer, 'outbound');
    } catch (error) {
      return `the lookup failed: ${errorText(error)}`;
    }
    if (!password) return `we have no password for ${peer.name}`;
    try {
      return signal.aborted ? undefined : this.sendPassword(Buffer.from(name), password);
    } finally {
      password.fill(0);
    }
  }

  private async sign(certified: Certified, challenge: Challenge, signal: AbortSignal): Promise<string | undefined> {
    if (!this.signature || !equalBytes(this.signature.challenge, challenge.value)) {
      this.signature = { challenge: challenge.value, value: certified.sign(challenge.value) };
    }
    const value = await this.signature.value.catch(errorText);
    if (typeof value === 'string') return `the crypt provider could not sign: ${value}`;
    if (value.length > MAX_COUNTED) return `a signature may have at most ${MAX_COUNTED} octets`;
    this.claim = { method: 'eap', name: this.around.settings.localName };
    if (!signal.aborted) this.send({ kind: 'proof', id: challenge.id, name: EMPTY, value, isSigned: true });
    return undefined;
  }

  private sendPassword(name: Uint8Array, password: Uint8Array): string | undefined {
    const { challenge, method } = this;
    const { port } = this.around;
    if (method === 'pap' && Math.max(name.length, password.length) > MAX_COUNTED) {
      return `PAP takes names and passwords of at most ${MAX_COUNTED} octets`;
    }
    const id = challenge?.id ?? port.nextId();
    const value = challenge ? chapResponse(id, password, challenge.value) : password;
    this.send({ kind: 'proof', id, name, value });
    return undefined;
  }

  private send(proof: Credential): void {
    const packet = encodeAuth(this.method, proof);
    this.unanswered.add(proof.id);
    this.around.port.sendControl(Protocol[this.method], packet);
    packet.data.fill(0);
  }

  private fail(detail: string): void {
    this.around.port.fail('authentication-refused', detail);
  }

  private duties(): SupplicantDuties {
    return {
      canProve: () => this.method === 'pap' || this.challenge !== undefined,
      prove: (signal) => this.prove(signal),
      succeeded: () => this.claim && this.onAccepted(this.claim.method, this.claim.name),
      failed: (detail) => this.fail(detail),
      unexpected: (event) => this.around.port.cast.unexpected('supplicant', event),
    };
  }
}
