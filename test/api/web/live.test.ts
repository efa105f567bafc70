import { once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createMachine } from 'xstate';
import { startSystem } from '../../actors/inspection/support.js';
import { bothRoles, scriptedCharon } from '../../actors/ipsec/scripted.js';
import { makePki } from '../../support/pki.js';
import { lines } from '../../support/runtime.js';
import { freeUdpPort } from '../../support/scratch.js';
import { certified, twoSites } from '../../support/secure.js';
import { clientOf, served, soon } from './support.js';

const actorsOf = ({ events }) => events.filter(({ type }) => type === '@xstate.actor').map(({ name }) => name);

test('the overview follows a call: its B channels, its cost and why it ended', async () => {
  const { ask } = await served({ controllers: lines({ chargeInterval: 600 }) });
  const { id } = await ask('dial', { target: 'office' });
  await soon(async () =>
    expect(await ask('overview')).toMatchObject({
      targets: ['office'],
      controllers: [
        { number: 1, msn: '100', channels: 2, calls: [{ plci: 0x101, state: 'P-ACT' }] },
        { number: 2, msn: '200', channels: 2, calls: [{ plci: 0x102, state: 'P-ACT' }] },
      ],
      connections: [
        { peer: 'office', state: 'up', chargeUnits: 1 },
        { peer: 'alice', state: 'up', chargeUnits: 0, remoteAddress: '192.0.2.10' },
      ],
    }),
  );
  await ask('hangUp', { id });
  await soon(async () => {
    const { connections, ended } = await ask('overview');
    expect(connections).toEqual([]);
    expect(ended.find((each) => each.id === id)).toMatchObject({ chargeUnits: 1, end: { detail: 'hung up here' } });
  });
});

test("a new challenge shows in the call's ladder", async () => {
  const { ask } = await served();
  await ask('dial', { target: 'office' });
  const successes = async () => {
    const { id } = (await ask('calls')).find(({ peer }) => peer === 'alice');
    return (await ask('ladder', { id })).steps.filter(({ label }) => label === 'CHAP Success').length;
  };
  await soon(async () => expect(await successes()).toBe(1));
  await ask('reauthenticate', { peer: 'alice' });
  await soon(async () => expect(await successes()).toBe(2));
});

test("an encrypted connection's key can be changed", async () => {
  const pki = await makePki();
  const [ours, theirs] = [await pki.site('branch'), await pki.site('office')];
  const { branch } = await twoSites({ branch: certified(ours, theirs), office: certified(theirs, ours) });
  const { ask } = clientOf((await branch.web()).page);
  expect(await ask('dial', { target: 'office' })).toMatchObject({ encryption: 256 });
  const [[, step]] = await Promise.all([once(branch.router, 'progress'), ask('rekey', { peer: 'office' })]);
  expect(step).toMatchObject({ step: 'key-changed' });
});

test("the WebSocket carries Stately's events, of all actors or of one controller or call", async () => {
  const { ask, watch, token } = await served();
  const [all, second] = [await watch(), await watch(`token=${token}&controller=2`)];
  await ask('dial', { target: 'office' });
  const call = await watch(`token=${token}&plci=0x0101`);
  await soon(() => {
    expect(actorsOf(all)).toEqual(expect.arrayContaining(['controller/1/plci/0101', 'controller/2/plci/0102']));
    expect(all.events).toContainEqual(
      expect.objectContaining({ type: '@xstate.snapshot', snapshot: { status: 'active', value: { call: 'P-ACT' } } }),
    );
    expect(actorsOf(second)).toContain('controller/2/plci/0102');
    expect(actorsOf(call)).toContain('controller/1/plci/0101');
  });
  expect(actorsOf(second).join()).not.toContain('controller/1');
  expect(actorsOf(call).join()).not.toContain('controller/2');
  await expect(watch(`token=${token}&controller=first`)).rejects.toThrow('400');
});

test('a viewer that stops reading loses counted events, holds up no call, and then catches up', async () => {
  const runtime = await startSystem({}, { workers: 0 });
  const { inspection, host } = runtime.system;
  const { ask, watch } = clientOf((await runtime.web()).page);
  const viewer = await watch();
  await soon(() => expect(actorsOf(viewer)).toContain('controller/1'));
  viewer.pause();
  const chatterer = host.stage.start(createMachine({}), { address: 'chatterer', input: undefined, onCrash() {} });
  // Each round is less than a thread's own queue holds, so the loss is the socket's.
  for (let round = 0; round < 200 && inspection.lostEvents === 0; round++) {
    for (let count = 0; count < 1000; count++) chatterer.send({ type: 'CHAT'.repeat(50) });
    await setImmediate();
  }
  expect(inspection.lostEvents).toBeGreaterThan(0);
  expect(await ask('dial', { target: 'office' })).toMatchObject({ state: 'up' });

  viewer.resume();
  await soon(() => {
    const losses = viewer.events.filter(({ type }) => type === 'capitan.lost');
    expect(losses.reduce((sum, { count }) => sum + count, 0)).toBe(inspection.lostEvents);
    expect(actorsOf(viewer)).toContain('controller/1/plci/0101');
  });
});

test('tunnels are listed, dialled, and hung up by the name that the list has', async () => {
  const charon = await scriptedCharon();
  const { ask } = await served(bothRoles(charon, await freeUdpPort(), ['jörg', 'hq']));
  const list = async () =>
    (await ask('overview')).tunnels.map(({ peer, user = '', state }) => `${user}@${peer} ${state}`);
  const becomes = (expected) => soon(async () => expect(await list()).toEqual(expected));
  const hangUp = (kind, name) => ask('hangUpTunnels', { kind, name });
  expect(await ask('dialTunnel', { peer: 'hq' })).toMatchObject({ state: 'up', policies: ['hq-lan'] });
  charon.logIn('j??rg', '10.9.0.1');
  charon.logIn('hq', '10.9.0.2');
  await becomes(['@hq up', 'j??rg@road up', 'hq@road up']);
  await hangUp('user', 'hq');
  await becomes(['@hq up', 'j??rg@road up']);
  await hangUp('user', 'j??rg');
  charon.logIn('hq', '10.9.0.2');
  await hangUp('peer', 'hq');
  await becomes(['@hq down', 'hq@road up']);
  await expect(hangUp('peer', 'hq')).rejects.toEqual({ status: 404, error: '"hq" has no tunnel' });
  await expect(ask('dialTunnel', { peer: 'road' })).rejects.toMatchObject({
    error: expect.stringContaining('only answers'),
  });
});

test("the overview has this host's own controller, not the one for every other host", async () => {
  const controllers = [...lines(), { number: 1, hostName: 'berlin', msn: '111' }];
  const { ask } = await served({ controllers }, { hostName: 'berlin' });
  expect((await ask('overview')).controllers.map(({ msn }) => msn)).toEqual(['111', '200']);
});
