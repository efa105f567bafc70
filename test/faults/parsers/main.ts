// npm run fuzz -- [--seconds N] [--only NAME] [--from SEED], or --seed SEED for one round.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { Fuzzer } from './fuzzer.js';
import { PARSERS } from './table.js';

const text = { type: 'string' } as const;
const { values } = parseArgs({
  options: { seconds: { ...text, default: '300' }, only: { ...text, default: '' }, from: text, seed: text },
});
const first = Number(values.seed ?? values.from ?? randomInt(2 ** 30));
const chosen = Object.entries(PARSERS).filter(([name]) => name.includes(values.only));
const share = (1000 * Number(values.seconds)) / chosen.length;
if (chosen.length === 0) throw new Error(`--only takes a part of one of: ${Object.keys(PARSERS).join('; ')}`);
if (!Number.isInteger(first) || Number.isNaN(share)) throw new Error('--seconds, --from and --seed take numbers');

/** A flood takes as long as hundreds of rounds. */
const ROUNDS_PER_FLOOD = 200;
const counts: Record<string, Fuzzer['counts']> = {};
let failures = 0;
for (const [name, parser] of chosen) {
  const fuzzer = new Fuzzer(name, parser);
  const deadline = performance.now() + share;
  counts[name] = fuzzer.counts;
  try {
    let seed = first;
    do {
      fuzzer.round(seed);
      if (parser.open && (seed - first) % ROUNDS_PER_FLOOD === 0) fuzzer.flood(seed);
      seed++;
    } while (!values.seed && performance.now() < deadline);
  } catch (error) {
    failures++;
    console.error(`FAILED: ${error.message}${values.seed ? `\n${error.cause.stack}` : ''}`);
  }
}

console.table(counts);
const inputs = Object.values(counts).reduce((sum, each) => sum + each.inputs, 0);
console.log(`${inputs} inputs to ${chosen.length} parsers from seed ${first}, ${failures} failed`);
process.exitCode = failures > 0 ? 1 : 0;
