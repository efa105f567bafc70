import { onTestFinished } from 'vitest';
import { start } from '../../../api/start.js';
import { SimulatedClock } from '../../support/clock.js';
import { sites } from '../../support/ppp.js';
import { lines } from '../../support/runtime.js';

/** A runtime with the two sites of `sites`, and beside it the `system` that the admin page uses. */
export async function startSystem(config = {}, options = {}) {
  const logs = [];
  const settings = { workers: 2, logLevel: 'debug', log: (record) => logs.push(record) };
  const { runtime, system } = await start(
    { ...settings, config: sites({ controllers: lines(), ...config }), ...options },
    {},
  );
  onTestFinished(() => runtime.close());
  return Object.assign(runtime, { system, logs });
}

/** The same on a simulated clock. `settle` lets a second pass, and gives the outcome of the work. */
export async function simulateSystem(config = {}, options = {}) {
  const clock = new SimulatedClock();
  const runtime = await startSystem(config, { workers: 0, clock, ...options });
  const run = (milliseconds = 0) => clock.run(milliseconds);
  const settle = async (work) => (await Promise.all([work.catch((error) => error), run(1000)]))[0];
  await run();
  return Object.assign(runtime, { clock, run, settle });
}

/** A viewer that keeps its events, and from them the living actors by id. */
export function watch({ system }, filter = {}, isOpen = true) {
  const viewer = { events: [], living: new Map(), lost: 0, isOpen };
  const stop = system.inspection.watch(filter, {
    hasRoom: () => viewer.isOpen,
    lost: (count) => (viewer.lost += count),
    send(event) {
      const { type, sessionId, snapshot } = event;
      viewer.events.push(event);
      if (type === '@xstate.actor') viewer.living.set(sessionId, { ...event });
      if (type !== '@xstate.snapshot') return;
      viewer.living.get(sessionId).snapshot = snapshot;
      if (snapshot.status !== 'active') viewer.living.delete(sessionId);
    },
  });
  const states = () =>
    Object.fromEntries([...viewer.living.values()].map(({ name, snapshot }) => [name, snapshot.value]));
  return Object.assign(viewer, { stop, states, names: () => Object.keys(states()).sort() });
}

/** The metrics by name and labels, without the common prefix. */
export async function scrape({ system }) {
  const samples = [...(await system.metrics()).matchAll(/^capitan_(.+) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}
