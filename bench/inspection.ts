// What being inspectable costs: PPP calls a second, each dialled until IP is up and hung up again. All runs on one
// thread, so that no cost hides on an idle processor.

import type { WatchSink } from '../actors/inspection/contract.js';
import type { System } from '../actors/system.js';
import { liveBytes, processorTime } from './measure.js';
import type { Row } from './row.js';
import { withNetwork } from './scale/network.js';

const ROUNDS = 40;
const CALLS = { warmUp: 500, round: 30, heap: 10_000 } as const;
const HOOKS = ['message', 'frame', 'linkBegan', 'linkEnded'] as const;

type Place = (calls: number) => Promise<void>;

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
    const rows: Row[] = [];
    for (const mode of ['no viewer', 'history on', 'a viewer'] as const) rows.push(await rateRow(system, place, mode));
    return [...rows, await heapRow(system, place)];
  });
}

/** By the process's own processor time, in turns with the baseline, so that a busy machine favours neither. */
async function rateRow(system: System, place: Place, name: keyof typeof MODES): Promise<Row> {
  const spent = { [name]: 0, 'no hooks': 0 };
  const pair = [name, 'no hooks'] as const;
  for (let round = 0; round < ROUNDS; round++) {
    for (const mode of round % 2 ? pair.toReversed() : pair) {
      const leave = MODES[mode](system);
      spent[mode] = (spent[mode] ?? 0) + (await processorTime(() => place(CALLS.round)));
      leave();
    }
  }
  const [rate = 0, baseline = 0] = pair.map((mode) => (ROUNDS * CALLS.round * 1000) / (spent[mode] ?? 0));
  return {
    name: `PPP calls, ${name}`,
    value: `${Math.round(rate)} calls/s`,
    baseline: `${Math.round(baseline)} calls/s`,
    ratio: rate / baseline,
    ...(name === 'no viewer' && { target: 'at least 0.95', met: rate / baseline >= 0.95 }),
  };
}

async function heapRow(system: System, place: Place): Promise<Row> {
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
