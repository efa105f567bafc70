// The supplicant's packets and secrets.

import { concat } from '../../../wire/bytes.js';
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
import type { Surroundings } from './inbound.js';
import { type SupplicantDuties, supplicant } from './supplicant.js';

export class Outbound {
  private readonly raise: Send<typeof supplicant>;
  private credentials: { peer: Peer; name: string } | undefined;
  private challenge: { id: number; value: Uint8Array } | undefined;
  /** The identifiers of the proofs sent since the last verdict. */
  private readonly unanswered = new Set<number>();

  constructor(
    private readonly around: Surroundings,
    readonly method: AuthMethod,
    private readonly onAccepted: (name: string) => void,
  ) {
    const { cast, restartTimer } = around.port;
    this.raise = cast.start('supplicant', supplicant, { duties: this.duties(), restartTimer });
  }

  /** Nothing that depends on a password is sent before this. */
  release(peer: Peer): void {
    if (this.credentials) return;
    if (peer.outboundName === undefined || !peer.outboundMethods.includes(this.method)) {
      return this.fail(`${peer.name} asks for ${this.method.toUpperCase()}, for which we have no credentials`);
    }
    this.credentials = { peer, name: peer.outboundName };
    this.raise({ type: 'release' });
  }

  end(): void {
    this.raise({ type: 'end' });
  }

  receiveChallenge({ id, value }: Credential): void {
    this.challenge = { id, value: concat(value) };
    this.raise({ type: 'challenge' });
  }

  receiveVerdict({ kind, id, text }: Verdict): void {
    if (!this.unanswered.has(id)) return;
    this.unanswered.clear();
    if (kind === 'success') this.raise({ type: 'success' });
    else this.raise({ type: 'failure', detail: withReason('the peer refused our name or password', text) });
  }

  private async prove(signal: AbortSignal): Promise<string | undefined> {
    if (!this.credentials) return 'the peer is not identified';
    const { peer, name } = this.credentials;
    let password: Uint8Array | undefined;
    try {
      password = await this.around.host.password(peer, 'outbound');
    } catch (error) {
      return `the lookup failed: ${errorText(error)}`;
    }
    if (!password) return `we have no password for ${peer.name}`;
    try {
      return signal.aborted ? undefined : this.sendProof(Buffer.from(name), password);
    } finally {
      password.fill(0);
    }
  }

  private sendProof(name: Uint8Array, password: Uint8Array): string | undefined {
    const { challenge, method } = this;
    const { port } = this.around;
    if (method === 'pap' && Math.max(name.length, password.length) > MAX_COUNTED) {
      return `PAP takes names and passwords of at most ${MAX_COUNTED} octets`;
    }
    const id = challenge?.id ?? port.nextId();
    const value = challenge ? chapResponse(id, password, challenge.value) : password;
    const packet = encodeAuth(method, { kind: 'proof', id, name, value });
    this.unanswered.add(id);
    port.sendControl(Protocol[method], packet);
    packet.data.fill(0);
    return undefined;
  }

  private fail(detail: string): void {
    this.around.port.fail('authentication-refused', detail);
  }

  private duties(): SupplicantDuties {
    return {
      canProve: () => this.method === 'pap' || this.challenge !== undefined,
      prove: (signal) => this.prove(signal),
      succeeded: () => this.credentials && this.onAccepted(this.credentials.name),
      failed: (detail) => this.fail(detail),
      unexpected: (event) => this.around.port.cast.unexpected('supplicant', event),
    };
  }
}
