// The memory that an idle call holds, and that ended calls leave behind.

import { liveBytes } from '../measure.js';
import { atMost, type Row, whole } from '../row.js';
import { type Shape, withNetwork } from './network.js';

const CALLS = { warmUp: 500, standing: 900, settled: 10_000, many: 100_000 } as const;
const CONTROLLERS = 62;

export async function benchHeap(): Promise<Row[]> {
  return [await idleRow('CAPI', 16_000), await idleRow('PPP', 64_000), await flatnessRow()];
}

function idleRow(protocol: Shape['protocol'], allowed: number): Promise<Row> {
  return withNetwork({ protocol, controllers: CONTROLLERS }, async ({ place, hold }) => {
    await place(CALLS.warmUp);
    const before = await liveBytes();
    await hold(CALLS.standing);
    const bytes = ((await liveBytes()) - before) / (2 * CALLS.standing);
    return {
      name: `an idle ${protocol} call end`,
      value: whole(bytes, 'bytes'),
      baseline: `allowed: ${whole(allowed, 'bytes')}`,
      ...atMost(1, bytes / allowed),
    };
  });
}

function flatnessRow(): Promise<Row> {
  return withNetwork({ protocol: 'CAPI' }, async ({ place }) => {
    await place(CALLS.settled);
    const before = await liveBytes();
    await place(CALLS.many - CALLS.settled);
    const after = await liveBytes();
    return {
      name: `after ${whole(CALLS.many, 'CAPI calls')}`,
      value: whole(after / 1024, 'KiB'),
      baseline: `after ${whole(CALLS.settled, 'calls')}: ${whole(before / 1024, 'KiB')}`,
      ...atMost(1.05, after / before),
    };
  });
}
