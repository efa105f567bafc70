// Twofish (Schneier et al., 1998, section 4) in counter mode, which needs only the encrypting direction.
// The table look-ups depend on the key, so it does not run in constant time.

import { u8, u32be, u32le } from '../bytes.js';

export const BLOCK_LENGTH = 16;
const KEY_LENGTHS = [16, 24, 32];
const SUBKEYS = 40;

/** The tables of the key that is at work. V8 compiles look-ups in a constant array to far less than in a field's. */
const ACTIVE = new Int32Array(4 * 256);
const ACTIVE_SUBKEYS = new Int32Array(SUBKEYS);

/** A fixed permutation of octets, from its four permutations of nibbles (section 4.3.5). */
function permutation(...nibbles: [string, string, string, string]): Uint8Array {
  const round = (octet: number, high: string, low: string): number => {
    const [a, b] = [octet >> 4, octet & 15];
    const mixed = (a ^ (b >> 1) ^ (b << 3) ^ (a << 3)) & 15;
    return Number.parseInt(high.charAt(a ^ b) + low.charAt(mixed), 16);
  };
  return new Uint8Array(256).map((_, octet) => {
    const result = round(round(octet, nibbles[0], nibbles[1]), nibbles[2], nibbles[3]);
    return (result << 4) | (result >> 4);
  });
}

const Q0 = permutation('817d6f320b59eca4', 'ecb81235f4a6709d', 'ba5e6d90c8f32471', 'd7f4126e9b3085ca');
const Q1 = permutation('28bdf76e31940ac5', '1e2b4c376da5f908', '4c75169a0ed82b3f', 'b951c3de647f208a');

/** The function h, by byte lane: the permutation before each of the key's words 0 to 3, and the last one. */
const LANES = [
  { before: [Q0, Q0, Q1, Q1], last: Q1 },
  { before: [Q0, Q1, Q1, Q0], last: Q0 },
  { before: [Q1, Q0, Q0, Q0], last: Q1 },
  { before: [Q1, Q1, Q0, Q1], last: Q0 },
];

/** A matrix over GF(2^8). Each column is a word, with the top row in its lowest octet. */
interface Matrix {
  readonly polynomial: number;
  readonly columns: readonly number[];
}

const MDS: Matrix = { polynomial: 0x169, columns: [0xefef5b01, 0x015befef, 0xef01ef5b, 0x5bef015b] };
const RS: Matrix = {
  polynomial: 0x14d,
  columns: [0xa402a401, 0x55a156a4, 0x87fc8255, 0x5ac1f387, 0x58471e5a, 0xdbaec658, 0x9e3d68db, 0x0319e59e],
};

function timesColumn({ polynomial, columns }: Matrix, column: number, octet: number): number {
  let [product, term] = [0, columns[column] ?? 0];
  for (let bit = 0; bit < 8; bit++) {
    product ^= term & -((octet >> bit) & 1);
    // Doubles four field elements at once.
    term = ((term & 0x7f7f7f7f) << 1) ^ (((term >>> 7) & 0x01010101) * (polynomial & 0xff));
  }
  return product;
}

/** The function h (section 4.3.2) as four tables of 256 words. h(x) is the XOR of one entry from each. */
function tabulate(keyWords: Int32Array, entries: number, tables: Int32Array): void {
  for (const [lane, { before, last }] of LANES.entries()) {
    for (let input = 0; input < entries; input++) {
      const octet = keyWords.reduceRight(
        (value, keyWord, index) => u8(before[index] ?? last, value) ^ ((keyWord >>> (8 * lane)) & 0xff),
        input,
      );
      tables[256 * lane + input] = timesColumn(MDS, lane, u8(last, octet));
    }
  }
}

/** Every index is in range by construction. */
function word(words: Int32Array, at: number): number {
  return words[at] as number;
}

function g(x: number): number {
  return (
    (ACTIVE[x & 0xff] as number) ^
    (ACTIVE[256 + ((x >>> 8) & 0xff)] as number) ^
    (ACTIVE[512 + ((x >>> 16) & 0xff)] as number) ^
    (ACTIVE[768 + (x >>> 24)] as number)
  );
}

function subkey(at: number): number {
  return ACTIVE_SUBKEYS[at] as number;
}

function rotateLeft(x: number, bits: number): number {
  return (x << bits) | (x >>> (32 - bits));
}

function swapOctets(x: number): number {
  return (rotateLeft(x, 8) & 0x00ff00ff) | (rotateLeft(x, 24) & 0xff00ff00);
}

export class Twofish {
  private readonly tables = new Int32Array(4 * 256);
  private readonly subkeys = new Int32Array(SUBKEYS);

  /** The key has 16, 24 or 32 octets, and is not kept. */
  constructor(key: Uint8Array) {
    if (!KEY_LENGTHS.includes(key.length)) throw new RangeError(`a Twofish key cannot have ${key.length} octets`);
    const { tables, subkeys } = this;
    const words = new Int32Array(key.length / 8);

    // Section 4.3.4: h under the key's even words gives A, and under its odd words B.
    for (const parity of [0, 1]) {
      for (const index of words.keys()) words[index] = u32le(key, 8 * index + 4 * parity);
      tabulate(words, SUBKEYS, ACTIVE);
      for (let at = parity; at < SUBKEYS; at += 2) subkeys[at] = g(at * 0x01010101);
    }
    for (let at = 0; at < SUBKEYS; at += 2) {
      const [a, b] = [word(subkeys, at), rotateLeft(word(subkeys, at + 1), 8)];
      subkeys[at] = a + b;
      subkeys[at + 1] = rotateLeft(a + 2 * b, 9);
    }

    words.fill(0);
    for (const [at, octet] of key.entries()) words[at >> 3] = word(words, at >> 3) ^ timesColumn(RS, at & 7, octet);
    tabulate(words.reverse(), 256, tables);
    words.fill(0);
  }

  /** Encrypts or decrypts `data` in place. The last four octets of `counter` count the blocks, big-endian. */
  applyKeystream(counter: Uint8Array, data: Uint8Array): void {
    ACTIVE.set(this.tables);
    ACTIVE_SUBKEYS.set(this.subkeys);
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    const fixed0 = u32le(counter, 0) ^ subkey(0);
    const fixed1 = u32le(counter, 4) ^ subkey(1);
    const fixed2 = u32le(counter, 8) ^ subkey(2);
    let block = u32be(counter, 12) | 0;

    for (let at = 0; at < data.length; at += BLOCK_LENGTH) {
      let a = fixed0;
      let b = fixed1;
      let c = fixed2;
      let d = swapOctets(block) ^ subkey(3);
      block = (block + 1) | 0;
      // Two rounds a pass, so that the halves need no swapping.
      for (let next = 8; next < SUBKEYS; next += 4) {
        let x = g(a);
        let y = g(rotateLeft(b, 8));
        c = rotateLeft(c ^ (x + y + subkey(next)), 31);
        d = rotateLeft(d, 1) ^ (x + y + y + subkey(next + 1));
        x = g(c);
        y = g(rotateLeft(d, 8));
        a = rotateLeft(a ^ (x + y + subkey(next + 2)), 31);
        b = rotateLeft(b, 1) ^ (x + y + y + subkey(next + 3));
      }
      mix(view, at, c ^ subkey(4));
      mix(view, at + 4, d ^ subkey(5));
      mix(view, at + 8, a ^ subkey(6));
      mix(view, at + 12, b ^ subkey(7));
    }
  }

  /** Zeroes all that came from the key. */
  destroy(): void {
    ACTIVE.fill(0);
    ACTIVE_SUBKEYS.fill(0);
    this.tables.fill(0);
    this.subkeys.fill(0);
  }
}

/** XORs a word of keystream into as much of the data as there is. */
function mix(view: DataView, at: number, keystream: number): void {
  if (at + 4 <= view.byteLength) return view.setInt32(at, view.getInt32(at, true) ^ keystream, true);
  for (let octet = at; octet < view.byteLength; octet++) {
    view.setUint8(octet, view.getUint8(octet) ^ (keystream >>> (8 * (octet - at))));
  }
}
