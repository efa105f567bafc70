// The processor time of a runtime that has nothing to do.

import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_CONTROLLERS } from '../../actors/capi/board.js';
import { createRuntime } from '../../api/start.js';
import { median, processorTime, upTo } from '../measure.js';
import { type Row, whole } from '../row.js';
import { virtualControllers } from './network.js';

const SECONDS = 7;
/** Half a per cent of one processor. */
const ALLOWED_MICROSECONDS = 5000;

export async function benchIdle(): Promise<Row[]> {
  const [baseline, cost] = [await microsecondsPerSecond(1), await microsecondsPerSecond(MAX_CONTROLLERS)];
  return [
    {
      name: `idle, ${MAX_CONTROLLERS} controllers`,
      value: whole(cost, 'µs/s'),
      baseline: `with 1: ${whole(baseline, 'µs/s')}`,
      ratio: cost / baseline,
      target: `at most ${whole(ALLOWED_MICROSECONDS, 'µs/s')}`,
      met: cost <= ALLOWED_MICROSECONDS,
    },
  ];
}

async function microsecondsPerSecond(count: number): Promise<number> {
  const controllers = virtualControllers(count, true);
  const runtime = await createRuntime({ workers: 2, config: { controllers } });
  const spent: number[] = [];
  for (const _ of upTo(SECONDS)) spent.push(await processorTime(() => sleep(1000)));
  await runtime.close();
  return 1000 * median(spent);
}
