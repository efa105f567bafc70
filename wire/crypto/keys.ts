// The key schedule of secure PPP. docs/secure-ppp.md states it in full.

import { createHash, hkdfSync, timingSafeEqual } from 'node:crypto';
import { concat, setU32be } from '../bytes.js';
import { Twofish } from './twofish.js';

export type Role = 'caller' | 'answerer';

const HASH_LENGTH = 32;

export function opposite(role: Role): Role {
  return role === 'caller' ? 'answerer' : 'caller';
}

/** The caller's part and then the answerer's, so that both ends hash the same bytes. */
export function callerFirst<Part>(ourRole: Role, ours: Part, theirs: Part): [Part, Part] {
  return ourRole === 'caller' ? [ours, theirs] : [theirs, ours];
}

/** SHA-256 over the parts, each after its length, so that no octet can move from one to the next. */
export function digest(...parts: readonly Uint8Array[]): Uint8Array {
  const hash = createHash('sha256');
  const length = new Uint8Array(4);
  for (const part of parts) {
    setU32be(length, 0, part.length);
    hash.update(length).update(part);
  }
  return hash.digest();
}

/** What EAP signs. The role makes a signature worthless in the other direction, even between equal certificates. */
export function signedData(signer: Role, challenge: Uint8Array, transcript: Uint8Array): Uint8Array {
  return concat(Buffer.from(`capitan eap 1 ${signer}`), digest(challenge, transcript));
}

/** The keys with which one end sends, from one change of key to the next. */
export class SessionKey {
  readonly cipher: Twofish;
  readonly macKey: Uint8Array;
  /** Public. It shows that whoever states it has derived this key. */
  readonly confirmation: Uint8Array;
  private readonly chain: Uint8Array;

  /** The secrets are not kept. `length` is the cipher key's, in octets. */
  constructor(
    private readonly sender: Role,
    private readonly length: number,
    secrets: readonly Uint8Array[],
    transcript: Uint8Array,
    /** Counts the changes of key, modulo 256. */
    readonly generation: number = 0,
  ) {
    const material = concat(...secrets);
    const info = `capitan keys 1 ${sender}`;
    const output = new Uint8Array(hkdfSync('sha256', material, transcript, info, 3 * HASH_LENGTH + length));
    this.confirmation = output.slice(0, HASH_LENGTH);
    this.chain = output.slice(HASH_LENGTH, 2 * HASH_LENGTH);
    this.macKey = output.slice(2 * HASH_LENGTH, 3 * HASH_LENGTH);
    this.cipher = new Twofish(output.subarray(3 * HASH_LENGTH));
    material.fill(0);
    output.fill(0);
  }

  /** The next key depends on this one too, since anyone could have wrapped the new secret. */
  successor(secret: Uint8Array, wrapped: Uint8Array): SessionKey {
    const generation = (this.generation + 1) & 0xff;
    return new SessionKey(this.sender, this.length, [this.chain, secret], digest(wrapped), generation);
  }

  isConfirmedBy(confirmation: Uint8Array): boolean {
    return confirmation.length === HASH_LENGTH && timingSafeEqual(confirmation, this.confirmation);
  }

  destroy(): void {
    this.cipher.destroy();
    this.macKey.fill(0);
    this.chain.fill(0);
  }
}
