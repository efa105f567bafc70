import { expect, onTestFinished, test, vi } from 'vitest';
import { FailedLogins } from '../../../machines/router/logins.js';
import { OK, registered } from '../../api/nw/support.js';
import { redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { eventually } from '../../support/eventually.js';
import { makePki } from '../../support/pki.js';
import { sites } from '../../support/ppp.js';
import { lines } from '../../support/runtime.js';
import { certified } from '../../support/secure.js';
import { accessServers, cuttableRoute, untilCutOff } from './support.js';

async function twoHosts(config?) {
  const redis = await redisServer(() => [
    'user default on nopass ~capitan:* &capitan:* +@all -@dangerous +info',
    'user admin on nopass +@all',
  ]);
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
    await expect(a.control.hangUp(1, 'z')).rejects.toThrow('no host is named "z"');
    await b.control.stopModules(['admin']);
    expect(await a.control.hangUp('bob')).toEqual([]);
    await expect(a.control.hangUp('fixed')).rejects.toThrow('host b: the admin module is stopped');
  });

  test('end a connection that the directory lacks, and pass over what they cannot read', async () => {
    const { redis, call, a, b } = await twoHosts();
    await call('b');
    await eventually(async () => expect(await listed(a)).toEqual(['b alice up']));
    redis.command('DEL', 'capitan:connections:b');
    redis.command('HSET', 'capitan:connections:b', '8', '{', '9', '{"id":9}');
    redis.command('PUBLISH', 'capitan:hosts:0', 'null');
    expect((await a.control.status()).hosts).toHaveLength(2);
    expect(await a.control.hangUp('alice')).toMatchObject([{ host: 'b', state: 'ended' }]);
    expect(b.logged("another host's message cannot be read")).toHaveLength(1);
  });

  test('wait for no answer that cannot come', async () => {
    const redis = await redisServer();
    const route = await cuttableRoute(redis.port);
    const { start } = await accessServers(redis.url);
    const [a, b] = [await start('a', { redis: route.url }), await start('b')];
    vi.spyOn(b.router, 'hangUp').mockImplementation(async () => {
      route.cut();
      return [];
    });
    await expect(a.control.hangUp('alice')).rejects.toThrow('host b: this host was cut off before the answer came');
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

  test("give another host's connection a new key at AVMNW_Connection_InvalidateSessionKey", async () => {
    const pki = await makePki();
    const [branch, office] = [await pki.site('branch'), await pki.site('office')];
    const [caller, server] = [certified(branch, office), certified(office, branch)];
    const product = { ipAddress: '10.0.0.1', ...server.product };
    const users = [{ name: 'branch', ...server.peer }];
    const { call, callers, a, b } = await twoHosts({ product, users, callersProduct: caller.product });
    const changes = (runtime, found = []) => {
      runtime.router.on('progress', (_, { step, direction }) => step === 'key-changed' && found.push(direction));
      return found;
    };
    const [sent, received] = [changes(b), changes(callers)];
    await call('b', null, { ...caller.peer, outboundPassword: null });
    await b.untilUp(1);
    const nw = await registered({ stateDir: a.stateDir });
    for (const [count, peer] of [
      [1, 'branch'],
      [2, null],
    ]) {
      expect(await nw.AVMNW_Connection_InvalidateSessionKey(peer)).toEqual(OK);
      await eventually(() =>
        expect([sent, received]).toEqual(['outgoing', 'incoming'].map((way) => Array(count).fill(way))),
      );
    }
    expect(b.router.connections()).toMatchObject([{ state: 'up', encryption: 256 }]);
  });

  test('pass on a new challenge, which uses the password just stored', async () => {
    const { config, call, a, b } = await twoHosts();
    await call('b');
    await config.import({ users: [{ name: 'alice', inboundPassword: 'changed' }] });
    await a.control.reauthenticate('alice');
    await eventually(() => expect(b.ends).toMatchObject([{ cause: 'authentication-failed' }]));
  });

  test('count failed logins together', async () => {
    const { call, a } = await twoHosts();
    const delayFor = vi.spyOn(FailedLogins.prototype, 'delayFor');
    const failed = vi.spyOn(FailedLogins.prototype, 'failed');
    onTestFinished(() => void vi.restoreAllMocks());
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

  test('tell each other only the accounts that a call has changed, also after Redis has refused that', async () => {
    const { users, targets } = sites({ target: { dailyCalls: 9 } });
    const { redis, a, b } = await twoHosts({
      users,
      targets: [...targets, { ...targets[0], name: 'shop' }],
      controllers: lines(),
    });
    const callAndHangUp = (target) => a.router.dial(target).then(() => a.router.hangUp(target));
    const untilUsed = (calls) =>
      eventually(async () => expect((await b.status()).budgets.map(({ used }) => used)).toEqual(calls));
    await callAndHangUp('office');
    await callAndHangUp('shop');
    await untilUsed([1, 1]);
    const latest = JSON.parse(redis.command('GET', 'capitan:usage:a').split('\n').at(-1));
    const shop = `target/${a.config.get('targets', 'shop').id}`;
    expect(Object.keys(latest.periods.daily.accounts)).toEqual(['product', 'controller/1', shop]);

    const needReplicas = (count) =>
      redis.command(
        '--user',
        'admin',
        '--pass',
        '-',
        '--no-auth-warning',
        'CONFIG',
        'SET',
        'min-replicas-to-write',
        count,
      );
    needReplicas('1');
    await callAndHangUp('office');
    await untilCutOff(a);
    needReplicas('0');
    await untilUsed([2, 1]);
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
