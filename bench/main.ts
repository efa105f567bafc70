// `npm run bench` runs every benchmark, and `npm run bench -- data` only those named.

import { availableParallelism, cpus } from 'node:os';
import { print, table } from '../api/cli/output.js';
import { benchConfig } from './config.js';
import { benchData } from './data.js';
import { benchForwarding } from './forwarding.js';
import { benchInspection } from './inspection.js';
import { benchLink, benchWorkers } from './link.js';
import type { Row } from './row.js';
import { benchCalls } from './scale/calls.js';
import { benchGrowth } from './scale/growth.js';
import { benchHeap } from './scale/heap.js';
import { benchIdle } from './scale/idle.js';
import { benchPaced } from './scale/paced.js';
import { benchTwofish } from './twofish.js';

const BENCHMARKS: Record<string, () => Promise<Row[]>> = {
  data: benchData,
  config: benchConfig,
  twofish: benchTwofish,
  link: benchLink,
  forwarding: benchForwarding,
  inspection: benchInspection,
  paced: benchPaced,
  calls: benchCalls,
  growth: benchGrowth,
  heap: benchHeap,
  workers: benchWorkers,
  idle: benchIdle,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown !== undefined) {
  console.error(`there is no benchmark "${unknown}", only ${Object.keys(BENCHMARKS).join(', ')}`);
  process.exit(1);
}

print(`Node ${process.version}, ${availableParallelism()} x ${cpus()[0]?.model}`);
for (const [name, run] of Object.entries(BENCHMARKS)) {
  if (!names.includes(name)) continue;
  const rows = await run();
  const cells = rows.map((row) => [
    row.name,
    row.value,
    row.baseline,
    row.ratio.toFixed(2),
    row.target ?? '-',
    row.met === undefined ? '-' : row.met ? 'yes' : 'NO',
  ]);
  table(name, ['MEASURE', 'VALUE', 'BASELINE', 'RATIO', 'TARGET', 'MET'], cells).forEach(print);
  if (rows.some(({ met }) => met === false)) process.exitCode = 1;
}
