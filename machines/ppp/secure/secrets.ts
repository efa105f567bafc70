// The two secrets from which keys are derived, on their way through the provider and over the line.

import { randomFillSync } from 'node:crypto';
import { concat, EMPTY } from '../../../wire/bytes.js';
import { errorText } from '../../../wire/error-text.js';
import type { Peer } from '../contract.js';
import type { CryptHost } from '../host.js';
import type { Courier } from './courier.js';
import { Failure, fromProvider } from './procedures.js';

interface Secret {
  readonly plain: Uint8Array;
  wrapped: Uint8Array;
}

/** Whose RSA key is meant. The subject is that of certificates that were exchanged; Step 1 mode has none. */
export interface Recipient {
  readonly peer: Peer;
  readonly subject: string | undefined;
}

export class Secrets {
  readonly ours: Secret;
  readonly theirs: Secret;
  /** Why `theirs` is not what the peer sent. It is for our log; the peer never sees it. */
  fault: string | undefined;

  constructor(
    private readonly crypt: CryptHost,
    private readonly courier: Courier,
    private readonly recipient: Recipient,
    length: number,
  ) {
    this.ours = { plain: new Uint8Array(length), wrapped: EMPTY };
    this.theirs = { plain: new Uint8Array(length), wrapped: EMPTY };
  }

  /** Draws a secret and sends it. */
  async wrap(signal: AbortSignal): Promise<void> {
    const { peer, subject } = this.recipient;
    const lent = concat(randomFillSync(this.ours.plain));
    try {
      this.ours.wrapped = await fromProvider('wrap a key', this.crypt.wrapKey(peer.name, subject, lent), signal);
    } finally {
      lent.fill(0);
    }
    if (this.ours.wrapped.length === 0) throw new Failure('provider-failed', 'the crypt provider wrapped nothing');
    this.courier.send('key', this.ours.wrapped);
  }

  async awaitKey(signal: AbortSignal): Promise<void> {
    this.theirs.wrapped = await this.courier.take('key', signal);
  }

  /** Never fails. What cannot be unwrapped becomes a random secret, so the peer learns only that our keys differ. */
  async unwrap(signal: AbortSignal): Promise<void> {
    const { plain, wrapped } = this.theirs;
    randomFillSync(plain);
    this.fault = 'the crypt provider did not answer in time';
    const result = await this.crypt.unwrapKey(this.recipient.peer.name, wrapped).catch(errorText);
    if (!signal.aborted) {
      if (typeof result === 'string') this.fault = result;
      else if (result.length !== plain.length) this.fault = `it has ${result.length} octets, not ${plain.length}`;
      else {
        this.fault = undefined;
        plain.set(result);
      }
    }
    if (typeof result !== 'string') result.fill(0);
  }

  destroy(): void {
    this.ours.plain.fill(0);
    this.theirs.plain.fill(0);
  }
}
