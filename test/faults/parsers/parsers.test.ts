import { describe, expect, test } from 'vitest';
import { Fuzzer } from './fuzzer.js';
import { PARSERS } from './table.js';

describe.each(Object.entries(PARSERS))('%s', (name, parser) => {
  const fuzzer = new Fuzzer(name, parser);

  test('takes its samples', () => expect(fuzzer.takeSamples()).toBe(fuzzer.samples.length));

  test('survives their mutations', () => {
    for (const seed of [1, 2, 3, 4]) expect(() => fuzzer.round(seed)).not.toThrow();
    if (parser.open) expect(() => fuzzer.flood(1)).not.toThrow();
  });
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
