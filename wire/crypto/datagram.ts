// Encrypted datagrams: generation (1), sequence number (6), protocol (2) and information encrypted, tag (16).

import { createHmac, timingSafeEqual } from 'node:crypto';
import { allocate, setU16be, setU32be, u8, u16be, u32be } from '../bytes.js';
import type { Frame } from '../ppp/frame.js';
import type { SessionKey } from './keys.js';
import { BLOCK_LENGTH } from './twofish.js';

const HEADER = 7;
const PROTOCOL = 2;
const TAG = 16;
export const DATAGRAM_OVERHEAD = HEADER + PROTOCOL + TAG;
/** How far a datagram may fall behind the newest one. */
const REPLAY_WINDOW = 64;

/** The header and then zeros. No header occurs twice under one key. */
const counter = new Uint8Array(BLOCK_LENGTH);

function applyKeystream(key: SessionKey, datagram: Uint8Array, data: Uint8Array): void {
  counter.set(datagram.subarray(0, HEADER));
  key.cipher.applyKeystream(counter, data);
}

function tagOf(key: SessionKey, datagram: Uint8Array): Uint8Array {
  return createHmac('sha256', key.macKey).update(datagram.subarray(0, -TAG)).digest().subarray(0, TAG);
}

export class Sealer {
  /** Runs on across keys. Its 48 bits last nine years at a million datagrams a second. */
  private sequence = 0;

  constructor(public key: SessionKey) {}

  seal(protocol: number, information: Uint8Array): Uint8Array {
    const { key } = this;
    const datagram = allocate(DATAGRAM_OVERHEAD + information.length);
    this.sequence++;
    datagram[0] = key.generation;
    setU16be(datagram, 1, Math.floor(this.sequence / 2 ** 32));
    setU32be(datagram, 3, this.sequence);
    setU16be(datagram, HEADER, protocol);
    datagram.set(information, HEADER + PROTOCOL);
    applyKeystream(key, datagram, datagram.subarray(HEADER, -TAG));
    datagram.set(tagOf(key, datagram), datagram.length - TAG);
    return datagram;
  }

  changeKey(key: SessionKey): void {
    this.key.destroy();
    this.key = key;
  }
}

export class Opener {
  /** Still good for the datagrams that were sent before the change. */
  private previous: SessionKey | undefined;
  private openedSinceChange = 0;
  private newest = 0;
  /** Each accepted sequence number, at its remainder by the window. */
  private readonly seen = new Float64Array(REPLAY_WINDOW);

  constructor(public key: SessionKey) {}

  /** Nothing is decrypted, and nothing changes, unless the datagram is genuine and new. */
  open(datagram: Uint8Array): Frame | 'altered' | 'replayed' {
    if (datagram.length < DATAGRAM_OVERHEAD) return 'altered';
    const sequence = u16be(datagram, 1) * 2 ** 32 + u32be(datagram, 3);
    const isStale = sequence <= this.newest - REPLAY_WINDOW || this.seen[sequence % REPLAY_WINDOW] === sequence;
    const key = u8(datagram, 0) === this.key.generation ? this.key : this.previous;
    if (key?.generation !== u8(datagram, 0)) return isStale ? 'replayed' : 'altered';
    if (!timingSafeEqual(tagOf(key, datagram), datagram.subarray(-TAG))) return 'altered';
    if (isStale) return 'replayed';

    this.seen[sequence % REPLAY_WINDOW] = sequence;
    this.newest = Math.max(this.newest, sequence);
    const plain = allocate(datagram.length - HEADER - TAG);
    plain.set(datagram.subarray(HEADER, -TAG));
    applyKeystream(key, datagram, plain);
    if (key === this.key && ++this.openedSinceChange === REPLAY_WINDOW) this.retirePrevious();
    return { protocol: u16be(plain, 0), information: plain.subarray(PROTOCOL) };
  }

  changeKey(key: SessionKey): void {
    this.retirePrevious();
    [this.previous, this.key] = [this.key, key];
    this.openedSinceChange = 0;
  }

  retirePrevious(): void {
    this.previous?.destroy();
    this.previous = undefined;
  }
}
