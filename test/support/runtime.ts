import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, vi } from 'vitest';
import { createRuntime } from '../../api/index.js';
import { fixtureModule } from './built.js';
import { SimulatedClock } from './clock.js';

/** Two unpaced virtual lines, 100 and 200. With two workers, each is on its own. */
export const lines = (extra = {}) => [
  { number: 1, msn: '100', paced: false, ...extra },
  { number: 2, msn: '200', paced: false, ...extra },
];

/** A runtime that is closed when the test ends. `logs` has every record, and `logged` finds those with a message. */
export async function startRuntime(options = {}) {
  const logs = [];
  const runtime = await createRuntime({
    workers: 2,
    config: { controllers: lines() },
    logLevel: 'debug',
    log: (record) => logs.push(record),
    ...options,
  });
  onTestFinished(() => runtime.close());
  const logged = (message) => logs.filter((record) => record.message === message).map(({ fields }) => fields);
  return Object.assign(runtime, { logs, logged });
}

/** The same on one thread and a simulated clock. `run` lets messages flow, and time pass. */
export async function simulate(config = {}, options = {}) {
  const clock = new SimulatedClock();
  const runtime = await startRuntime({ workers: 0, clock, config: { controllers: lines(), ...config }, ...options });
  await clock.run();
  return Object.assign(runtime, { clock, run: (milliseconds = 0) => clock.run(milliseconds) });
}

/** Until the test ends, intervals such as the watchdog's advance only with `vi.advanceTimersByTime`. */
export function holdIntervals() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
}

/** Gives a function that ruins the worker in a way that the saboteur knows, such as `exits` or `hangs`. */
export async function plantSaboteur(runtime, worker?) {
  const channel = new BroadcastChannel(randomUUID());
  onTestFinished(() => channel.close());
  await runtime.capi.spawn(fixtureModule('saboteur'), { worker, data: channel.name });
  return (way) => channel.postMessage(way);
}

/** The actors of calls and links, and the controllers on which a B channel is busy. */
export async function leftovers(runtime) {
  const { actors, controllers, connections } = await runtime.status();
  return [
    ...actors.filter((address) => /(\/plci|\/link|^bundle|^connection)\//.test(address)),
    ...controllers.filter(({ summary }) => /^[1-9]\d* of/.test(summary)).map(({ summary }) => summary),
    ...connections.map(({ id }) => `connection ${id}`),
  ];
}

/** For a simulated runtime: no actor, channel or timer is left, and nothing failed on the way. */
export async function expectClean(runtime) {
  await runtime.run();
  expect(await leftovers(runtime)).toEqual([]);
  expect(runtime.clock.pending).toBe(0);
  expect(runtime.logs.filter(({ level }) => level === 'error')).toEqual([]);
}
