// What being inspectable costs: PPP calls a second, each dialled until IP is up and hung up again. All runs on one
// thread, so that no cost hides on an idle processor.

import type { WatchSink } from '../actors/inspection/contract.js';
import type { System } from '../actors/system.js';
import { liveBytes, median, processorTime } from './measure.js';
import type { Row } from './row.js';
import { withNetwork } from './scale/network.js';

const ROUNDS = 15;
const CALLS = { warmUp: 500, round: 100, heap: 10_000 } as const;
const HOOKS = ['message', 'frame', 'linkBegan', 'linkEnded'] as const;

/** Changes the system, and returns what undoes that. */
type Mode = (system: System) => () => void;

const sink = (hasRoom: boolean): WatchSink => ({ hasRoom: () => hasRoom, send: (event) => void JSON.stringify(event) });

const MODES = {
  'no hooks': ({ host }) => {
    for (const hook of HOOKS) host.calls[hook] = (): void => {};
    return () => HOOKS.forEach((hook) => Reflect.deleteProperty(host.calls, hook));
  },
  'no viewer': () => () => {},
  'history on': ({ history }) => {
    history.start();
    return () => history.stop();
  },
  'a viewer': ({ inspection }) => inspection.watch({}, sink(true)),
} satisfies Record<string, Mode>;

export function benchInspection(): Promise<Row[]> {
  return withNetwork({ protocol: 'PPP' }, async ({ system, place }) => {
    await place(CALLS.warmUp);
    return [...(await rateRows(system, place)), await heapRow(system, place)];
  });
}

/** By the process's own processor time, and in turns, so that a busy machine favours no mode. */
async function rateRows(system: System, place: (calls: number) => Promise<void>): Promise<Row[]> {
  const modes = Object.entries<Mode>(MODES).map(([name, enter]) => ({ name, enter, rates: [] as number[] }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { enter, rates } of round % 2 ? modes.toReversed() : modes) {
      const leave = enter(system);
      rates.push((CALLS.round * 1000) / (await processorTime(() => place(CALLS.round))));
      leave();
    }
  }
  const [bare, ...others] = modes.map(({ name, rates }) => ({ name, rate: median(rates) }));
  const baseline = bare?.rate ?? 0;
  return others.map(({ name, rate }) => {
    const [ratio, hasGoal] = [rate / baseline, name === 'no viewer'];
    return {
      name: `PPP calls, ${name}`,
      value: `${Math.round(rate)} calls/s`,
      baseline: `${Math.round(baseline)} calls/s`,
      ratio,
      target: hasGoal ? 'at least 0.95' : 'none',
      met: !hasGoal || ratio >= 0.95,
    };
  });
}

async function heapRow(system: System, place: (calls: number) => Promise<void>): Promise<Row> {
  const heapAfter = async (calls: number): Promise<number> => {
    await place(calls);
    return (await liveBytes()) / 2 ** 20;
  };
  system.history.start();
  system.inspection.watch({}, sink(false));
  const [before, after] = [await heapAfter(CALLS.warmUp), await heapAfter(CALLS.heap)];
  return {
    name: `heap after ${CALLS.heap.toLocaleString('en')} calls, stalled viewer`,
    value: `${after.toFixed(1)} MiB`,
    baseline: `${before.toFixed(1)} MiB`,
    ratio: after / before,
    target: 'at most 1.05',
    met: after / before <= 1.05,
  };
}
