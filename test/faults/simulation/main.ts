// npm run simulate -- [--seconds N] [--from SEED], or --seed SEED to print one history.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { playHistory } from './history.js';

const { values } = parseArgs({
  options: { seconds: { type: 'string', default: '300' }, from: { type: 'string' }, seed: { type: 'string' } },
});
const first = Number(values.seed ?? values.from ?? randomInt(2 ** 30));
const deadline = performance.now() + 1000 * Number(values.seconds);
if (!Number.isInteger(first) || Number.isNaN(deadline)) throw new Error('--seconds, --from and --seed take numbers');

const totals = {};
let [seed, failures] = [first, 0];
const report = (what) => console.error(`FAILED: ${what}\n  npm run simulate -- --seed ${seed}`);
process.on('uncaughtExceptionMonitor', (error) => report(error.message));
// XState warns, wrongly, whenever one actor is started from another's action.
console.warn = () => {};

const watchdog = setTimeout(() => {
  throw new Error('the history waits for something that never comes');
}, 120_000).unref();

do {
  watchdog.refresh();
  const { log, breaches, counts } = await playHistory(seed);
  if (values.seed) console.log(log.join('\n'));
  if (breaches.length > 0) {
    failures++;
    report(breaches[0]);
  }
  for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count;
  seed++;
} while (!values.seed && performance.now() < deadline);

if (!values.seed) console.table(Object.fromEntries(Object.entries(totals).sort(([a], [b]) => a.localeCompare(b))));
console.log(`${seed - first} histories from seed ${first}, ${failures} failed`);
process.exitCode = failures > 0 ? 1 : 0;
