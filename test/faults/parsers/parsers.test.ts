import { describe, expect, test } from 'vitest';
import { Fuzzer } from './fuzzer.js';
import { PARSERS } from './table.js';

test.each(Object.entries(PARSERS))('%s takes its samples, and survives their mutations', (name, parser) => {
  const fuzzer = new Fuzzer(name, parser);
  expect(fuzzer.takeSamples()).toBe(fuzzer.samples.length);
  for (const seed of [1, 2]) fuzzer.round(seed);
});

test('no reader keeps what it is fed', () => {
  const readers = Object.entries(PARSERS).flatMap(([name, parser]) => (parser.open ? new Fuzzer(name, parser) : []));
  expect(readers).not.toEqual([]);
  let inUse: number | undefined;
  for (const fuzzer of readers) inUse = fuzzer.flood(1, inUse);
});

describe('the fuzzer finds', () => {
  const samples = () => [Uint8Array.of(0, 0, 0, 1, 7)];
  const fuzz = (parser) => new Fuzzer('faulty', { samples, ...parser });
  const lengthIn = (bytes) => Buffer.from(bytes).readUInt32BE();

  test('a crash, and says how to repeat it', () => {
    expect(() => fuzz({ parse: lengthIn }).round(1)).toThrow(/outside.*npm run fuzz -- --only 'faulty' --seed 1$/s);
  });

  test('a length that is believed', () => {
    const parse = (bytes) => bytes.length >= 4 && new Uint8Array(Math.min(lengthIn(bytes), 2 ** 28));
    expect(() => fuzz({ parse }).round(1)).toThrow('it allocated');
  });

  test('a reader that keeps everything', () => {
    const open =
      (kept = []) =>
      (bytes) =>
        kept.push(bytes);
    expect(() => fuzz({ open }).flood(1)).toThrow('it holds');
  });
});
