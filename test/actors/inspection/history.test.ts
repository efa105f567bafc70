import { expect, test } from 'vitest';
import { KEPT_CALLS, KEPT_STEPS } from '../../../actors/inspection/call-book.js';
import { answerAll, application, dataCall } from '../../support/application.js';
import { ping } from '../../support/ppp.js';
import { simulateSystem } from './support.js';

async function recording(config?) {
  const runtime = await simulateSystem(config);
  const { history } = runtime.system;
  history.start();
  const ladder = (direction) => history.get(history.list().find((call) => call.direction === direction).id);
  return Object.assign(runtime, { history, ladder });
}

const arrows = ({ steps }) => steps.map(({ from, to, label }) => `${from}>${to} ${label}`);

test('a PPP call is listed at both ends, with a ladder from CAPI to IPCP that has no data or echo', async () => {
  const runtime = await recording();
  const { id } = await runtime.settle(runtime.router.dial('office'));
  const numbers = { calledNumber: '200', end: undefined, connectedAt: expect.any(Number) };
  expect(runtime.history.list()).toMatchObject([
    { ...numbers, controller: 2, plci: 0x0102, direction: 'incoming', callingNumber: '100', peer: 'alice' },
    { ...numbers, controller: 1, plci: 0x0101, direction: 'outgoing', peer: 'office', connection: id },
  ]);
  const { length } = runtime.ladder('outgoing').steps;
  expect(runtime.router.send(ping('192.0.2.10', '192.0.2.1'), id)).toBe(true);
  await runtime.run(35_000);
  expect(runtime.ladder('outgoing').steps).toHaveLength(length);
  await runtime.settle(runtime.router.hangUp('office'));

  const ladder = runtime.ladder('outgoing');
  const expected = [
    'application>controller CONNECT_REQ',
    'controller>application CONNECT_B3_ACTIVE_IND',
    'peer>application CHAP Challenge',
    'application>peer CHAP Response',
    'peer>application IPCP Configure-Nak',
    'application>peer LCP Terminate-Request',
    'controller>application DISCONNECT_IND',
    'application>controller DISCONNECT_RESP',
  ];
  expect(arrows(ladder).filter((arrow) => expected.includes(arrow))).toEqual(expected);
  expect(ladder.steps.find(({ label }) => label === 'IPCP Configure-Nak').detail).toContain('address=192.0.2.10');
  expect(ladder.steps.at(-1).at).toBeGreaterThanOrEqual(36_000);
  expect(ladder.steps.filter(({ isFailure }) => isFailure)).toEqual([]);
  expect(runtime.history.list()).toMatchObject([
    { peer: 'alice', end: { cause: 'peer-request', isFailure: false } },
    { peer: 'office', end: { cause: 'local-request', isFailure: false } },
  ]);
});

test('IPCP is shown once, whether or not it travels in multilink fragments', async () => {
  const ipcp = async (peer) => {
    const runtime = await recording({ user: peer, target: peer });
    await runtime.settle(runtime.router.dial('office'));
    const { steps } = runtime.ladder('outgoing');
    const labels = steps.filter(({ protocol }) => protocol === 'IPCP').map(({ label }) => label);
    return { labels: labels.sort(), isBundled: steps.some(({ detail }) => detail.includes('mrru=')) };
  };
  const plain = await ipcp({});
  expect(plain).toMatchObject({ labels: { length: 8 }, isBundled: false });
  expect(await ipcp({ maxChannels: 2 })).toEqual({ ...plain, isBundled: true });
});

test('a wrong password is the failure at both ends, and its step is marked', async () => {
  const runtime = await recording({ target: { outboundPassword: 'wrong' } });
  await runtime.settle(runtime.router.dial('office'));
  expect(runtime.history.list()).toMatchObject([
    { peer: 'alice', end: { cause: 'authentication-failed', isFailure: true } },
    { peer: 'office', end: { cause: 'authentication-refused', isFailure: true } },
  ]);
  expect(runtime.ladder('incoming').steps.filter(({ isFailure }) => isFailure)).toMatchObject([
    { label: 'CHAP Failure', from: 'application', to: 'peer' },
  ]);
});

test('a call to nobody has its peer and its cause', async () => {
  const runtime = await recording({ target: { isdnNumber: '999' } });
  await runtime.settle(runtime.router.dial('office'));
  const ladder = runtime.ladder('outgoing');
  const end = { cause: 'call-failed', detail: 'unallocated number', isFailure: true };
  expect(ladder).toMatchObject({ peer: 'office', calledNumber: '999', connectedAt: undefined, end });
  expect(ladder.steps.filter(({ isFailure }) => isFailure)).toMatchObject([
    { label: 'DISCONNECT_IND', detail: 'unallocated number (0x3481)' },
  ]);
});

test('a request that the controller refuses is a call without a PLCI', async () => {
  const runtime = await recording();
  const { Info } = await (await application(runtime)).dial('200', { BProtocol: { B1protocol: 9 } });
  await runtime.run();
  expect(Info).toBe(0x3001);
  expect(runtime.ladder('outgoing')).toMatchObject({ plci: 0, end: { cause: 'call-failed', isFailure: true } });
  expect(arrows(runtime.ladder('outgoing'))).toHaveLength(2);
});

test('a call that is offered to two applications is one call, which the loser does not end', async () => {
  const runtime = await recording();
  const [caller, winner, loser] = await Promise.all([1, 2, 3].map(() => application(runtime)));
  await Promise.all([winner.listen(2), loser.listen(2)]);
  const { address } = await caller.dial();
  await winner.accept('CONNECT_IND');
  await loser.next('CONNECT_IND');
  await answerAll(runtime, caller, winner, loser);
  expect(runtime.history.list().map(({ end }) => end)).toEqual([undefined, undefined]);
  caller.send('DISCONNECT_REQ', { address });
  await answerAll(runtime, caller, winner);
  expect(runtime.history.list()).toMatchObject(Array(2).fill({ end: { cause: 'cleared', isFailure: false } }));
});

test('a rejection has its cause at both ends', async () => {
  const runtime = await recording();
  const [caller, callee] = [await application(runtime), await (await application(runtime)).listen(2)];
  await caller.dial();
  await callee.accept('CONNECT_IND', { Reject: 3 });
  await answerAll(runtime, caller, callee);
  expect(runtime.history.list()).toMatchObject(Array(2).fill({ end: { cause: 'call-failed', detail: 'user busy' } }));
});

test('the calls of a released application end', async () => {
  const runtime = await recording();
  const { caller } = await dataCall(runtime);
  await caller.release();
  await runtime.run();
  expect(runtime.ladder('outgoing').end).toMatchObject({ cause: 'cleared' });
  expect(runtime.system.history.inProgress).toEqual([]);
});

test('a long ladder keeps its first and latest steps, and no keypad digits', async () => {
  const runtime = await recording();
  const { caller } = await dataCall(runtime);
  await runtime.run();
  const { length } = runtime.ladder('outgoing').steps;
  const AdditionalInfo = { Keypadfacility: Buffer.from('4711') };
  for (let count = 0; count < KEPT_STEPS; count++) await caller.ask('INFO', { address: caller.plci, AdditionalInfo });
  await runtime.run();
  const { steps, omitted } = runtime.ladder('outgoing');
  expect([steps.length, omitted]).toEqual([2 * KEPT_STEPS, { count: length, before: KEPT_STEPS }]);
  expect([steps[0].label, steps.at(-1).label]).toEqual(['CONNECT_REQ', 'INFO_CONF']);
  expect(steps.map(({ detail }) => detail).join()).not.toMatch(/4711|34373131/);
});

test('only the latest calls are kept, and only between start and stop', async () => {
  const runtime = await simulateSystem();
  const { history } = runtime.system;
  const caller = await application(runtime);
  const dial = (number) => caller.dial(String(number), { BProtocol: { B1protocol: 9 } });
  await dial(0);
  history.start();
  await runtime.run();
  expect(history.list()).toEqual([]);
  for (let number = 1; number <= KEPT_CALLS + 5; number++) await dial(number);
  await runtime.run();
  const list = history.list();
  expect([list.length, list[0].calledNumber, list.at(-1).calledNumber]).toEqual([KEPT_CALLS, '305', '6']);
  history.stop();
  expect([history.list(), history.get(list[0].id)]).toEqual([[], undefined]);
});
