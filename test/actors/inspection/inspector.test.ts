import { expect, test } from 'vitest';
import { createMachine } from 'xstate';
import { NEWS_LIMIT } from '../../../actors/inspection/probe.js';
import { createRuntime } from '../../../api/index.js';
import { eventually } from '../../support/eventually.js';
import { simulateSystem, startSystem, watch } from './support.js';

const lamp = createMachine({
  id: 'lamp',
  context: ({ input }) => input,
  initial: 'off',
  on: { break: { actions: () => expect.unreachable('the bulb') } },
  states: { off: { on: { flip: 'on' } }, on: { on: { flip: 'off' } } },
});
const startLamp = ({ system }, input = {}) =>
  system.host.stage.start(lamp, { address: 'lamp', input, onCrash: () => {} });

test('a late viewer gets the living actors, parents first, and may be narrowed to a controller or a call', async () => {
  const runtime = await startSystem({}, { workers: 0 });
  await runtime.router.dial('office');
  const all = watch(runtime);
  await eventually(async () => expect(all.names()).toEqual((await runtime.status()).actors));
  expect(all.states()['controller/1/plci/0101']).toEqual({ call: 'P-ACT' });
  const seen = new Set([undefined]);
  for (const { parentId, sessionId } of all.events) expect(seen.add(sessionId)).toContain(parentId);

  const [controller, call] = [watch(runtime, { controller: 2 }), watch(runtime, { plci: 0x0101 })];
  expect(controller.names()).toEqual(all.names().filter((name) => /^(controller|bundle)\/2/.test(name)));
  expect(call.names()).toEqual(all.names().filter((name) => /^(controller\/1\/(plci|link)|bundle\/1)/.test(name)));
  expect(call.names()).toContain('bundle/1/ipcp');
  await runtime.router.hangUp('office');
  await eventually(() => expect(call.names()).toEqual([]));
});

test('a viewer without room loses counted events, and is then shown how things stand', async () => {
  const runtime = await simulateSystem();
  const [quick, slow] = [watch(runtime), watch(runtime)];
  const light = startLamp(runtime);
  await runtime.settle(runtime.router.dial('office'));
  slow.isOpen = false;
  const shown = [quick.events.length, slow.events.length];
  light.send({ type: 'flip' });
  await runtime.settle(runtime.router.hangUp('office'));
  await runtime.settle(runtime.router.dial('office'));
  expect(slow.events).toHaveLength(shown[1]);
  slow.isOpen = true;
  await eventually(() => expect(slow.lost).toBe(quick.events.length - shown[0]));
  expect(slow.living).toEqual(
    new Map([...quick.living].map(([id, actor]) => [id, { ...actor, createdAt: expect.any(String) }])),
  );
  expect(slow.states().lamp).toBe('on');
  expect(await runtime.system.metrics()).toContain(`capitan_inspector_lost_events_total ${slow.lost}\n`);
});

test('1000 actors that come and go leave nothing behind for a viewer that never had room', async () => {
  const runtime = await simulateSystem();
  const viewer = watch(runtime, {}, false);
  const { stage } = runtime.system.host;
  const call = createMachine({ initial: 'up', states: { up: { on: { end: 'gone' } }, gone: { type: 'final' } } });
  await runtime.run();
  for (let count = 1; count <= 1000; count++) {
    stage
      .start(call, { address: `call/${count}`, input: undefined, onCrash: expect.unreachable })
      .send({ type: 'end' });
    if (count % 500 === 0) await runtime.run();
  }
  viewer.isOpen = true;
  // Each has started, and has been sent and has handled two events.
  await eventually(() => expect(viewer.lost).toBe(5000));
  expect(viewer.names()).toEqual((await runtime.status()).actors);
  expect(viewer.events).toHaveLength(viewer.living.size);
});

test('a thread keeps a limited backlog of news, and makes up for the rest with a census', async () => {
  const runtime = await simulateSystem();
  const viewer = watch(runtime);
  const light = startLamp(runtime);
  await runtime.run();
  for (let count = 0; count < NEWS_LIMIT / 2 + 7; count++) light.send({ type: 'flip' });
  await runtime.run();
  expect([viewer.lost, viewer.states().lamp]).toEqual([14, 'on']);
});

test('a circular context with a key stays where it is, and so does the error of a crash', async () => {
  const events = [];
  const runtime = await simulateSystem({}, { inspect: (event) => events.push(structuredClone(event)) });
  const context = { key: 'MARKED', deep: {} };
  context.deep = context;
  const light = startLamp(runtime, context);
  light.send({ type: 'flip', context });
  light.send({ type: 'break' });
  expect(await runtime.settle(runtime.router.dial('office'))).toMatchObject({ state: 'up' });
  const own = events.filter(({ actorRef }) => actorRef.id === 'lamp');
  expect(own.at(-1).snapshot).toEqual({ status: 'error', value: 'on' });
  expect(JSON.stringify(own)).not.toMatch(/MARKED|bulb/);
  expect(JSON.stringify(own.at(-1)).length).toBeLessThan(1000);
});

test.each([
  ['throws', () => expect.unreachable('broken')],
  ['rejects', { next: () => Promise.reject(new Error('broken')) }],
])('an inspector that %s harms no call, and is logged once', async (_, inspect) => {
  const runtime = await simulateSystem({}, { inspect });
  expect(await runtime.settle(runtime.router.dial('office'))).toMatchObject({ state: 'up' });
  expect(runtime.logs.filter(({ level }) => level === 'warn' || level === 'error')).toMatchObject([
    { message: 'an inspector threw' },
  ]);
});

test('after the last viewer nothing is followed, and the next one starts afresh', async () => {
  const runtime = await simulateSystem();
  const first = watch(runtime);
  await runtime.run();
  first.stop();
  const shown = first.events.length;
  await runtime.settle(runtime.router.dial('office'));
  expect([first.events.length, runtime.system.host.stage.onStart]).toEqual([shown, undefined]);
  const second = watch(runtime);
  await runtime.run();
  expect(second.names()).toEqual((await runtime.status()).actors);
});

test('what is no inspector is refused, and so is the 65th', async () => {
  await expect(createRuntime({ inspect: {} })).rejects.toThrow('inspect must be a function, or an observer');
  const runtime = await simulateSystem();
  for (let count = 0; count < 64; count++) watch(runtime);
  expect(() => watch(runtime)).toThrow('64 inspectors are watching already');
});
