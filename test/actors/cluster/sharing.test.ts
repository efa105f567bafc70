import { expect, test, vi } from 'vitest';
import { PppRouter } from '../../../actors/router/router.js';
import { FailedLogins } from '../../../machines/router/logins.js';
import { eventually, redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { sites } from '../../support/ppp.js';
import { lines } from '../../support/runtime.js';
import { accessServers } from './support.js';

async function twoHosts(config?) {
  const redis = await redisServer(() => ['user default on nopass ~capitan:* &capitan:* +@all -@dangerous +info']);
  const site = await accessServers(redis.url, config);
  return { ...site, redis, a: await site.start('a'), b: await site.start('b') };
}

const listed = async ({ control }) =>
  (await control.status()).connections.map(({ host, peer, state }) => `${host} ${peer} ${state}`);

describeWithPeer('several hosts', REDIS, () => {
  test('need names, each its own', async () => {
    const { start, call } = await twoHosts();
    await expect(start('A')).rejects.toThrow('another running host is named a');
    await expect(start(undefined)).rejects.toThrow('is shared by the hosts a, b, so this one needs a host name too');
    await expect(start('c d')).rejects.toThrow(`"c d" is not a host's name`);
    expect((await call('a')).localAddress).toBe('10.0.0.10');
  });

  test("list and end each other's connections", async () => {
    const { call, a, b } = await twoHosts();
    for (const [host, user] of [
      ['a', 'alice'],
      ['b', 'alice'],
      ['b', 'bob'],
      ['b', 'fixed'],
    ])
      await call(host, user);
    await eventually(async () =>
      expect(await listed(a)).toEqual(['a alice up', 'b alice up', 'b bob up', 'b fixed up']),
    );
    expect((await a.control.status()).hosts).toEqual([
      { name: 'a', state: 'this host' },
      { name: 'b', state: 'present' },
    ]);
    expect(await a.control.hangUp(2)).toEqual([]);
    expect(await a.control.hangUp(2, 'b')).toMatchObject([{ host: 'b', peer: 'bob', state: 'ended' }]);
    expect(await a.control.hangUp('alice')).toMatchObject([{ host: 'a' }, { host: 'b' }]);
    await eventually(async () => expect(await listed(a)).toEqual(['b fixed up']));
    await b.control.stopModules(['admin']);
    await expect(a.control.hangUp('fixed')).rejects.toThrow('host b: the admin module is stopped');
  });

  test('steer their own connections while they are cut off', async () => {
    const { redis, call, a } = await twoHosts();
    await Promise.all([call('a'), call('b', 'bob'), a.untilUp(1)]);
    await redis.kill();
    expect(await a.control.status()).toMatchObject({ hosts: [{ state: 'cut off' }], connections: [{ peer: 'alice' }] });
    await expect(a.control.hangUp('bob')).rejects.toThrow(redis.url);
    expect(await a.control.hangUp('alice')).toHaveLength(1);
    await a.close();
    expect(a.logged("this host's addresses stay claimed")).toHaveLength(1);
  });

  test('pass on a new challenge, which uses the password just stored, and a change of key', async () => {
    const { config, call, a, b } = await twoHosts();
    const rekey = vi.spyOn(PppRouter.prototype, 'rekey');
    await call('b');
    await a.control.rekey(undefined);
    await eventually(() => expect(rekey.mock.contexts).toEqual([a.router, b.router]));
    expect(rekey.mock.calls).toEqual([[undefined], [undefined]]);
    await config.import({ users: [{ name: 'alice', inboundPassword: 'changed' }] });
    await a.control.reauthenticate('alice');
    await eventually(() => expect(b.ends).toMatchObject([{ cause: 'authentication-failed' }]));
  });

  test('count failed logins together', async () => {
    const { call, a } = await twoHosts();
    const delayFor = vi.spyOn(FailedLogins.prototype, 'delayFor');
    const failed = vi.spyOn(FailedLogins.prototype, 'failed');
    await Promise.allSettled([1, 2, 3].map(() => call('a', 'bob', { outboundPassword: 'guess' })));
    await eventually(() => expect(failed).toHaveBeenCalledTimes(6));
    await call('b', 'bob');
    expect(delayFor).toHaveLastReturnedWith(1000);
    const [onA] = delayFor.mock.contexts;
    await eventually(() => expect(onA.delayFor('bob')).toBe(0));
    expect(a.ends).toHaveLength(3);
  });

  test("draw on the product's and the targets' budgets together, and each on its controller's", async () => {
    const { users, targets } = sites({ target: { dailyCalls: 3 } });
    const config = { users, targets, controllers: lines({ dailyCalls: 10 }) };
    const { start, a, b } = await twoHosts(config);
    const used = async (host) => (await host.status()).budgets.map(({ owner, used }) => `${owner}: ${used}`);
    for (const host of [a, a, b]) {
      await host.router.dial('office');
      await host.router.hangUp('office');
    }
    await eventually(async () =>
      expect(await used(b)).toEqual(['controller 1: 1', 'controller 2: 0', 'target office: 3']),
    );
    await expect(b.router.dial('office')).rejects.toThrow('the daily budget of calls for target office is spent');

    // Its use outlives a host, and also its state folder.
    await a.close();
    expect(await used(await start('c'))).toContain('target office: 3');
    expect(await used(await start('a'))).toEqual(['controller 1: 2', 'controller 2: 0', 'target office: 3']);
  });

  test('clear a call once another host has spent its budget', async () => {
    const { users, targets } = sites({ target: { dailyCharges: 1 } });
    const controllers = [...lines(), { ...lines()[0], hostName: 'b', chargeInterval: 1 }];
    const { a, b } = await twoHosts({ users, targets, controllers });
    await a.router.dial('office');
    await b.router.dial('office').catch(() => {});
    await eventually(() => expect(a.ends).toContainEqual(expect.objectContaining({ cause: 'budget-spent' })));
  });

  test('leave a permanent target to the host that it names', async () => {
    const { users, targets } = sites({ target: { activeMode: 'permanent', hostName: 'b' } });
    const { a, b } = await twoHosts({ users, targets, controllers: lines() });
    await b.untilUp(2);
    expect(a.router.connections()).toEqual([]);
  });
});
