// The supplicant's packets and secrets.

import { concat, EMPTY, equalBytes } from '../../../wire/bytes.js';
import { errorText } from '../../../wire/error-text.js';
import {
  type Aside,
  type Credential,
  chapResponse,
  EapType,
  encodeAside,
  encodeAuth,
  MAX_COUNTED,
  type Verdict,
} from '../../../wire/ppp/authentication.js';
import { Protocol } from '../../../wire/ppp/frame.js';
import type { AuthMethod, Peer } from '../contract.js';
import { type Send, withReason } from '../port.js';
import type { Certified } from '../secure/cep.js';
import type { Surroundings } from './inbound.js';
import { protocolOf, titleOf } from './policy.js';
import { type SupplicantDuties, supplicant } from './supplicant.js';

type Challenge = Pick<Credential, 'id' | 'value' | 'isSigned'>;

/** CHAP and EAP-MD5 give away the same hash, so once LCP has agreed to EAP, leave for either will do. */
function nameFor({ outboundMethods, outboundName }: Peer, method: AuthMethod): string | undefined {
  const isAllowed = outboundMethods.includes(method) || (method === 'eapMd5' && outboundMethods.includes('chap'));
  return isAllowed ? outboundName : undefined;
}

function noCredentials(peer: Peer, method: AuthMethod): string {
  return `${peer.name} asks for ${titleOf(method)}, for which we have no credentials`;
}

export class Outbound {
  private readonly raise: Send<typeof supplicant>;
  private peer: Peer | undefined;
  private certified: Certified | undefined;
  private challenge: Challenge | undefined;
  /** An EAP request that came before the release. */
  private held: Aside | undefined;
  /** The identifier of the last such request that we answered. A Failure may follow it, but no Success. */
  private lastAside: number | undefined;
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
    if (this.held) this.receiveAside(this.held);
  }

  end(): void {
    this.raise({ type: 'end' });
  }

  receiveChallenge({ id, value, isSigned }: Credential): void {
    if (isSigned && this.method !== 'eap') return;
    this.challenge = { id, value: concat(value), isSigned };
    this.raise({ type: 'challenge' });
  }

  /** RFC 3748 sections 5.1 to 5.3: our name, an empty receipt, or a Nak that asks for MD5. */
  receiveAside(request: Aside): void {
    const { id, type } = request;
    this.held = this.peer ? undefined : { ...request, data: EMPTY };
    if (!this.peer || type === EapType.nak) return;
    const reply = (replyType: number, data: Uint8Array): void =>
      this.around.port.sendControl(Protocol.eap, encodeAside({ kind: 'response', id, type: replyType, data }));
    this.lastAside = id;
    if (type === EapType.identity) reply(type, Buffer.from(this.peer.outboundName ?? ''));
    else if (type === EapType.notification) reply(type, EMPTY);
    else reply(EapType.nak, Uint8Array.of(EapType.md5));
  }

  receiveVerdict({ kind, id, text }: Verdict): void {
    // pppd gives its EAP verdict the next identifier, not that of our response.
    const ids = this.method === 'eapMd5' ? [id, (id - 1) & 0xff] : [id];
    if (!ids.some((each) => this.unanswered.has(each) || (kind === 'failure' && each === this.lastAside))) return;
    this.unanswered.clear();
    const refusal = `the peer refused our ${this.claim?.method === 'eap' ? 'signature' : 'name or password'}`;
    if (kind === 'success') this.raise({ type: 'success' });
    else this.raise({ type: 'failure', detail: withReason(refusal, text) });
  }

  private async prove(signal: AbortSignal): Promise<string | undefined> {
    const { peer, certified, challenge } = this;
    if (!peer) return 'the peer is not identified';
    if (certified && challenge?.isSigned) return this.sign(certified, challenge, signal);
    const hashed = peer.outboundMethods.includes('chap') ? 'chap' : 'eapMd5';
    const method = this.method === 'eap' ? hashed : this.method;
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
    const protocol = protocolOf(this.method);
    const packet = encodeAuth(protocol, proof);
    this.unanswered.add(proof.id);
    this.around.port.sendControl(Protocol[protocol], packet);
    // The frame is a copy, and so stays whole while it waits for the line.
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
