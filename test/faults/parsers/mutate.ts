import { concat } from '../../../wire/bytes.js';

/** No input is longer. */
export const LONGEST = 64 * 1024;

const EDGES = [0, 1, 0x7d, 0x7e, 0x7f, 0x80, 0x81, 0x84, 0xfe, 0xff];
const TOKENS = [
  ...'\r\n|\n| |\t|\0|"|\'|\\|<|>|;|,|:|=|@|%|#|/|.|*|&a |*a|- |[|]|{|}|(|<<: '.split('|'),
  ...'0|-1|65536|4294967296|1e999|null|[]|{}|__proto__|constructor|\u202e|\ufeff|\u{1f4de}'.split('|'),
].map((token) => Buffer.from(token));

const replace = (bytes, at, count, part) => concat(bytes.subarray(0, at), part, bytes.subarray(at + count));
const repeated = (part, times) => Buffer.alloc(Math.min(part.length * times, LONGEST), part.length > 0 ? part : 0);

/** Each takes the input, a place in it, the source of chance, and the samples. */
const MUTATIONS = [
  (bytes, at, { below }) => replace(bytes, at, 1, Uint8Array.of(bytes[at] ^ (1 << below(8)))),
  (bytes, at, { below }) => replace(bytes, at, 1, Uint8Array.of(bytes[at] + below(9) - 4)),
  (bytes, at, { pick }) => replace(bytes, at, 1, Uint8Array.of(pick(EDGES))),
  // A length field at one of its ends.
  (bytes, at, { pick }, _, size = pick([2, 4])) =>
    replace(bytes, at, size, new Uint8Array(size).fill(pick([0, 0x7f, 0xff]))),
  (bytes, at) => bytes.subarray(0, at),
  (bytes, at, { below }) => replace(bytes, at, 1 + below(16), new Uint8Array(0)),
  (bytes, at, random) => replace(bytes, at, random.below(8), random.bytes(random.below(8))),
  (bytes, at, { pick, below }) => replace(bytes, at, below(2) * below(12), pick(TOKENS)),
  // Repetition finds deep recursion, and patterns that backtrack.
  (bytes, at, { below }) => replace(bytes, at, 0, repeated(bytes.subarray(at, at + 1 + below(24)), 2 ** below(13))),
  (bytes, at, { pick, below }) => replace(bytes, at, 0, repeated(pick(TOKENS), 2 ** below(16))),
  (bytes, at, { pick, below }, samples, other = pick(samples)) =>
    replace(bytes, at, below(2) * LONGEST, other.subarray(below(other.length))),
];

/** One of the samples with a few changes, in memory of its own. */
export function mutate(samples, random) {
  let bytes = random.pick(samples);
  for (let left = random.pick([0, 1, 1, 1, 1, 2, 2, 3, 6]); left > 0; left--) {
    bytes = random.pick(MUTATIONS)(bytes, random.below(bytes.length), random, samples).subarray(0, LONGEST);
  }
  return new Uint8Array(bytes);
}
