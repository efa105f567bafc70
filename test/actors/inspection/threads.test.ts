import { createInspector } from '@statelyai/inspect';
import { expect, test, vi } from 'vitest';
import { createMachine } from 'xstate';
import { eventually } from '../../support/eventually.js';
import { holdIntervals, lines, plantSaboteur } from '../../support/runtime.js';
import { scrape, startSystem, watch } from './support.js';

const NCCI = 'controller/1/plci/0101/ncci/00010101';

/** Controller 1 is on the one worker, and controller 2 on the main thread. */
const twoThreads = (options = {}) =>
  startSystem(
    { controllers: lines().map((line) => ({ ...line, worker: line.number % 2 })) },
    { workers: 1, ...options },
  );

test("Stately's own inspector takes a call on two threads: the true tree, and no id twice", async () => {
  const events = [];
  const inspector = createInspector({ send: (event) => events.push(JSON.parse(JSON.stringify(event))) });
  const runtime = await twoThreads({ inspect: inspector.inspect });
  await runtime.router.dial('office');
  await runtime.close();
  const actors = () => events.filter(({ type }) => type === '@xstate.actor');
  const ends = () => events.filter(({ type, snapshot }) => type === '@xstate.snapshot' && snapshot.status !== 'active');
  const ids = (list) => list.map(({ sessionId }) => sessionId).sort();
  await eventually(() => {
    expect(actors().length).toBeGreaterThan(20);
    expect(ids(ends())).toEqual(ids(actors()));
  });

  const byId = new Map(actors().map((actor) => [actor.sessionId, actor]));
  expect(byId.size).toBe(actors().length);
  expect(new Set([...byId.keys()].map((id) => id.split(':')[0])).size).toBe(2);
  const named = (name) => actors().find((actor) => actor.name === name);
  const ancestry = (actor) => (actor ? [actor.name, ...ancestry(byId.get(actor.parentId))] : []);
  const link = ['controller/1/link/1/phases', NCCI, 'controller/1/plci/0101', 'controller/1'];
  expect(ancestry(named('controller/1/link/1/lcp')).slice(1)).toEqual(link);
  expect(ancestry(named('bundle/1/ipcp')).slice(1)).toEqual(link);
  expect(named('bundle/1/ipcp').rootId).toBe(named('controller/1').sessionId);

  const plci = named('controller/2/plci/0102');
  const { config } = createMachine(JSON.parse(plci.definition));
  expect(config.states.call.states['P-4'].on.CONNECT_ACTIVE_IND).toEqual([{ target: ['#plci.call.P-ACT'] }]);
  const own = events.filter(({ sessionId }) => sessionId === plci.sessionId);
  expect(own).toContainEqual(expect.objectContaining({ type: '@xstate.event', event: { type: 'CONNECT_IND' } }));
  expect(own.map(({ snapshot }) => snapshot?.value)).toContainEqual({ call: 'P-ACT' });
});

test('a worker that hangs and is replaced shows in the metrics, the history and the actors', async () => {
  // The pool's watchdog then counts seconds only when told.
  holdIntervals();
  const runtime = await twoThreads();
  const { history } = runtime.system;
  history.start();
  await runtime.router.dial('office');
  const viewer = watch(runtime, { controller: 1 });
  while (!viewer.names().includes(NCCI)) await runtime.status();

  const sabotage = await plantSaboteur(runtime, 1);
  sabotage('hangs');
  let samples;
  do samples = await scrape(runtime);
  while (samples['worker_up{worker="1"}'] === 1);
  expect(Object.keys(samples).filter((name) => name.startsWith('worker_actors'))).toEqual([
    'worker_actors{worker="0"}',
  ]);
  vi.advanceTimersByTime(6000);
  vi.useRealTimers();

  const controllers = () => viewer.events.filter(({ name }) => name === 'controller/1');
  await eventually(() => expect(controllers()).toHaveLength(2));
  expect(viewer.names()).not.toContain(NCCI);
  expect(controllers()[0].sessionId).not.toBe(controllers()[1].sessionId);
  await eventually(async () => {
    expect(history.list().slice(-2)).toMatchObject([
      { peer: 'alice', end: { cause: 'line-lost', isFailure: true } },
      { peer: 'office', end: { cause: 'crashed', detail: 'worker 1 died', isFailure: true } },
    ]);
    samples = await scrape(runtime);
    expect(samples).toMatchObject({
      'worker_up{worker="1"}': 1,
      'worker_restarts_total{worker="1"}': 1,
      'calls_total{controller="1",direction="outgoing",result="failed",cause="crashed",reason="temporary failure"}': 1,
    });
    for (const worker of [0, 1]) expect(samples[`event_loop_lag_seconds_count{worker="${worker}"}`]).toBeGreaterThan(0);
  });
});
