// `npm run bench` runs every benchmark, and `npm run bench -- data` only those named.

import { availableParallelism, cpus } from 'node:os';
import { print, table } from '../api/cli/output.js';
import { benchConfig } from './config.js';
import { benchData } from './data.js';
import { benchInspection } from './inspection.js';
import type { Row } from './row.js';

const BENCHMARKS: Record<string, () => Promise<Row[]>> = {
  data: benchData,
  config: benchConfig,
  inspection: benchInspection,
};

print(`Node ${process.version}, ${availableParallelism()} x ${cpus()[0]?.model}`);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS)) {
  const run = BENCHMARKS[name];
  if (!run) throw new Error(`there is no benchmark "${name}", only ${Object.keys(BENCHMARKS).join(', ')}`);
  const rows = await run();
  const cells = rows.map((row) => [
    row.name,
    row.value,
    row.baseline,
    row.ratio.toFixed(2),
    row.target,
    row.met ? 'yes' : 'NO',
  ]);
  table(name, ['MEASURE', 'VALUE', 'BASELINE', 'RATIO', 'TARGET', 'MET'], cells).forEach(print);
  if (!rows.every(({ met }) => met)) process.exitCode = 1;
}
