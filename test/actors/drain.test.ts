import { expect, test } from 'vitest';
import { open } from '../config/support.js';
import { capitan, startCapitan } from '../support/cli.js';
import { sites } from '../support/ppp.js';
import { lines, simulate } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';
import { twoOffices } from './router/sites.js';

function watch(promise) {
  const watched = { isDone: false };
  void promise.then(() => (watched.isDone = true));
  return watched;
}

test('a drain lets a call go on, takes and places no other, and ends with the last', async () => {
  const second = { name: 'second', isdnNumber: '200' };
  const { office, branch, run, until } = await twoOffices({ branch: { targets: [second] } });
  await branch.dial('office');
  const drain = watch(office.drain(600));
  await expect(branch.dial('second')).rejects.toThrow('user busy');
  await expect(office.router.dial('branch')).rejects.toThrow('closed');
  branch.ping('10.2.0.1');
  await run(60_000);
  expect([drain.isDone, branch.replies]).toEqual([false, [1]]);
  await until(branch.router.hangUp('office'));
  await run(1000);
  expect(drain.isDone).toBe(true);
});

test.each([5000, 60_000])('a connection on short hold ends, if the drain begins after %i ms', async (delay) => {
  const { office, branch, run } = await twoOffices({ both: { shortHold: 20 } });
  await branch.dial('office');
  await run(delay);
  void office.drain(600);
  await run(30_000);
  expect([office.states(), branch.states()]).toEqual([[], ['suspended']]);
});

test("it waits for an application's call too, but no longer than the grace period", async () => {
  const runtime = await simulate();
  await runtime.listen({ controller: 2 }, (offer) => offer.answer());
  const call = await runtime.dial({ controller: 1, number: '200' });
  call.on('error', () => {});
  const drain = watch(runtime.drain(30));
  await runtime.run(29_999);
  expect(drain.isDone).toBe(false);
  await runtime.run(1);
  expect(drain.isDone).toBe(true);
});

test.each([undefined, -1, 1.5, '3'])('a grace period of %j is refused', async (seconds) => {
  await expect((await simulate()).drain(seconds)).rejects.toThrow('graceSeconds must be a number from 0 to 86400');
});

test.each(['the last call ends', 'SIGINT comes'])('after SIGTERM the daemon goes on until %s', async (what) => {
  const stateDir = scratchFolder();
  await (await open({ stateDir })).import(sites({ controllers: lines() }));
  const daemon = startCapitan(['serve', '--workers', '1', '--grace-seconds', '3600', '--state-dir', stateDir]);
  await daemon.waitFor('capitan ready');
  await capitan('dial', 'office', '--state-dir', stateDir);
  daemon.child.kill('SIGTERM');
  await daemon.waitFor('stopping');
  expect((await capitan('status', '--state-dir', stateDir)).stdout).toMatch(/alice +incoming +up/);
  if (what === 'SIGINT comes') daemon.child.kill('SIGINT');
  else await capitan('hangup', 'office', '--state-dir', stateDir);
  const { status, stderr } = await daemon.exit;
  expect([status, stderr.match(/connection ended .* cause=\w+-request/g).length]).toEqual([0, 2]);
});
