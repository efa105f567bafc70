// The cost of a call with ten times the standing calls, the controllers or the applications.

import { atMost, type Row, whole } from '../row.js';
import { callRate, type Shape, WARM_UP, withNetwork } from './network.js';

interface Load extends Omit<Shape, 'protocol'> {
  readonly standing?: number;
}

const DIMENSIONS: readonly { name: string; few: number; load: (count: number) => Load }[] = [
  { name: 'standing calls', few: 180, load: (standing) => ({ controllers: 122, standing }) },
  { name: 'controllers', few: 12, load: (controllers) => ({ controllers }) },
  { name: 'applications', few: 100, load: (applications) => ({ applications }) },
];

export async function benchGrowth(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const protocol of ['CAPI', 'PPP'] as const) {
    await withNetwork({ protocol }, ({ place }) => place(WARM_UP[protocol]));
    for (const { name, few, load } of DIMENSIONS) {
      const baseline = await microsecondsPerCall(protocol, load(few));
      const cost = await microsecondsPerCall(protocol, load(10 * few));
      rows.push({
        name: `${protocol} call, ${whole(10 * few, name)}`,
        value: whole(cost, 'µs'),
        baseline: `with ${few}: ${whole(baseline, 'µs')}`,
        ...atMost(1.5, cost / baseline),
      });
    }
  }
  return rows;
}

function microsecondsPerCall(protocol: Shape['protocol'], { standing = 0, ...shape }: Load): Promise<number> {
  return withNetwork({ protocol, ...shape }, async ({ hold, place }) => {
    await hold(standing);
    return 1e6 / (await callRate(place));
  });
}
