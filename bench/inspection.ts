// What being inspectable costs: PPP calls a second, each dialled until IP is up and hung up again. All runs on one
// thread, so that no cost hides on an idle processor.

import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { WatchSink } from '../actors/inspection/contract.js';
import type { System } from '../actors/system.js';
import { start } from '../api/start.js';
import type { Row } from './row.js';

const AT_ONCE = 10;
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

export async function benchInspection(): Promise<Row[]> {
  const names = Array.from({ length: AT_ONCE }, (_, index) => `site${index}`);
  const config = {
    product: { ipAddress: '192.0.2.1' },
    controllers: [1, 2].map((number) => ({ number, channels: 30, paced: false })),
    ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
    users: names.map((name) => ({ name: `from-${name}`, inboundPassword: 'secret' })),
    targets: names.map((name) => {
      return { name, controller: 1, isdnNumber: '2', outboundUsername: `from-${name}`, outboundPassword: 'secret' };
    }),
  };
  const { runtime, system } = await start({ workers: 0, config }, {});
  const place = async (calls: number): Promise<void> => {
    const callAgain = async (name: string): Promise<void> => {
      for (let count = 0; count < calls / AT_ONCE; count++) {
        await runtime.router.dial(name);
        await runtime.router.hangUp(name);
      }
    };
    await Promise.all(names.map(callAgain));
  };
  try {
    await place(CALLS.warmUp);
    return [...(await rateRows(system, place)), await heapRow(system, place)];
  } finally {
    await runtime.close();
  }
}

/** By the process's own processor time, and in turns, so that a busy machine favours no mode. */
async function rateRows(system: System, place: (calls: number) => Promise<void>): Promise<Row[]> {
  const modes = Object.entries<Mode>(MODES).map(([name, enter]) => ({ name, enter, rates: [] as number[] }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { enter, rates } of round % 2 ? modes.toReversed() : modes) {
      const leave = enter(system);
      const before = process.cpuUsage();
      await place(CALLS.round);
      const spent = process.cpuUsage(before);
      rates.push((CALLS.round * 1e6) / (spent.user + spent.system));
      leave();
    }
  }
  const [bare, ...others] = modes.map(({ name, rates }) => {
    return { name, rate: rates.toSorted((a, b) => a - b)[ROUNDS >> 1] ?? 0 };
  });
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
  setFlagsFromString('--expose-gc');
  const collect: () => void = runInNewContext('gc');
  const heapAfter = async (calls: number): Promise<number> => {
    await place(calls);
    collect();
    return process.memoryUsage().heapUsed / 2 ** 20;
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
