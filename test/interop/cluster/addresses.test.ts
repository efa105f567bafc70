import { expect, onTestFinished, test } from 'vitest';
import { Cluster } from '../../../actors/cluster/cluster.js';
import { systemClock } from '../../../actors/time.js';
import { Stage } from '../../../machines/stage.js';
import { open, redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { eventually } from '../../support/eventually.js';
import {
  accessServers,
  claimsIn,
  claimsOf,
  cuttableRoute,
  FIXED,
  untilCutOff,
  untilReplicated,
  withReplica,
} from './support.js';

const addressesOf = (outcomes) => outcomes.flatMap(({ value }) => value?.localAddress ?? []);
const times = (count, work) => Promise.allSettled(Array.from({ length: count }, work));

async function twoHosts(config?) {
  const redis = await redisServer();
  const site = await accessServers(redis.url, config);
  return { ...site, redis, a: await site.start('a'), b: await site.start('b') };
}

describeWithPeer('addresses on several hosts', REDIS, () => {
  test('a rush on two hosts gets every address of the pool once, and a clean stop frees its blocks', async () => {
    const { redis, call, a } = await twoHosts({ pool: { reservedFirst: '10.0.0.11', reservedLast: '10.0.0.14' } });
    expect(claimsIn(redis)).toEqual({ '10.0.0.10': 'a', '10.0.0.15': 'a', '10.0.0.16': 'b', '10.0.0.17': 'b' });
    const given = addressesOf(await times(24, (_, at) => call(at % 2 ? 'a' : 'b')));
    expect(given.toSorted()).toEqual(Object.keys(claimsIn(redis)).sort());
    expect(given).toHaveLength(12);

    const held = claimsOf(redis, 'a');
    await a.close();
    expect(claimsOf(redis, 'a')).toEqual([]);
    expect(held).toContain((await call('b')).localAddress);
  });

  test('a static address is on one host at a time', async () => {
    const { redis, call, callers, b } = await twoHosts();
    const first = await call('a', 'fixed');
    await expect(call('b', 'fixed')).rejects.toThrow('no-address');
    await eventually(() => expect(b.ends).toMatchObject([{ detail: `${FIXED} could not be claimed` }]));
    expect(b.logged('no address claimed')).toEqual([{ what: FIXED, why: 'host a has it' }]);
    await callers.router.hangUp(first.id);
    await eventually(() => expect(claimsIn(redis)[FIXED]).toBeUndefined());
    const racing = await times(2, (_, at) => call(at ? 'a' : 'b', 'fixed'));
    expect(addressesOf(racing)).toEqual([FIXED]);
  });

  test('so is an address that a caller chooses itself', async () => {
    const { redis, call, a, b } = await twoHosts({ pool: null });
    const choice = { localIpAddress: '10.0.2.2' };
    await call('a', 'alice', choice);
    await a.untilUp(1);
    expect(claimsIn(redis)).toEqual({ '10.0.2.2': 'a' });
    await call('b', 'bob', choice).catch(() => {});
    await eventually(() => expect(b.ends).toMatchObject([{ cause: 'no-address' }]));
    expect(b.logged('connection up')).toEqual([]);
  });

  test('a spare address is given back once it is static or outside the pool', async () => {
    const { redis, config, call } = await twoHosts();
    await config.import({ users: [{ name: 'bob', ipAddress: '10.0.0.10' }] });
    await eventually(() => expect(claimsOf(redis, 'a')).toEqual(['10.0.0.11']));
    await eventually(async () => expect((await call('b', 'bob')).localAddress).toBe('10.0.0.10'));
    await config.import({ ipPools: [{ name: 'dial-in', first: '10.0.0.20', last: '10.0.0.25' }] });
    await eventually(() => expect(claimsOf(redis, 'a').join()).toMatch(/^10.0.0.2\d,10.0.0.2\d$/));
  });

  test("a host that is cut off uses its blocks and its targets' addresses, and no others", async () => {
    const targets = [
      { name: 'shop', hostName: 'a', ipAddress: '10.0.3.3', inboundAuthentication: 'chap', inboundPassword: 's3cret' },
    ];
    const { redis, call, a, b } = await twoHosts({ targets });
    const before = claimsIn(redis);
    await redis.kill();
    await untilCutOff(a);
    expect(addressesOf(await times(3, () => call('a'))).sort()).toEqual(['10.0.0.10', '10.0.0.11']);
    await expect(call('a', 'fixed')).rejects.toThrow('no-address');
    expect((await call('a', 'shop')).localAddress).toBe('10.0.3.3');

    // Redis comes back empty.
    await redis.start();
    await eventually(() => expect(claimsIn(redis)).toMatchObject(before));
    await a.untilUp(3);
    expect([...a.logs, ...b.logs].filter(({ level }) => level === 'error')).toEqual([]);
  });

  test('after Redis has lost the claims, the first host back leaves the others time to put theirs back', async () => {
    const redis = await redisServer();
    const route = await cuttableRoute(redis.port);
    const { call, start } = await accessServers(redis.url);
    const [b, a] = [await start('b', { redis: route.url }), await start('a')];
    const { localAddress } = await call('b');
    route.cut();
    await redis.kill();
    await untilCutOff(a);
    // Now a wants a block, and b's is the pool's first.
    await times(2, () => call('a'));
    await redis.start();
    await eventually(() => expect(claimsOf(redis, 'a')).not.toEqual([]));
    route.mend();
    await eventually(() => expect(claimsOf(redis, 'a')).toHaveLength(4));
    expect(claimsIn(redis)[localAddress]).toBe('b');
    expect(b.router.connections()).toMatchObject([{ state: 'up' }]);
    expect((await call('a', 'fixed')).localAddress).toBe(FIXED);
  });

  test('hosts that start together get a block each, and a pool that is used up is logged once', async () => {
    const redis = await redisServer();
    const store = await open({ redis: redis.url });
    await store.import({ ipPools: [{ name: 'p', first: '10.0.0.1', last: '10.0.0.7', blockSize: 1 }] });
    const warnings = [];
    const stage = new Stage(systemClock, (_level, _message, fields) => warnings.push(fields));
    const configs = await Promise.all('abcdefgh'.split('').map((hostName) => open({ redis: redis.url, hostName })));
    const clusters = await Promise.all(configs.map((config) => Cluster.open(config, stage)));
    onTestFinished(() => Promise.all(clusters.map((cluster) => cluster.close())));
    expect(new Set(Object.values(claimsIn(redis))).size).toBe(7);

    await store.import({ users: [{ name: 'anyone' }] });
    await Promise.all(configs.map((config) => config.sync()));
    await Promise.all(clusters.map(({ addresses }) => addresses.settled()));
    expect(warnings).toEqual([{ what: 'pool p', why: 'every block is claimed' }]);
  });

  test('while Redis hangs logins get their answer, and a claim that arrives late is given back', async () => {
    const { redis, call } = await twoHosts();
    redis.signal('SIGSTOP');
    await expect(call('a', 'fixed')).rejects.toThrow('no-address');
    expect((await call('a')).localAddress).toBe('10.0.0.10');
    redis.signal('SIGCONT');
    await eventually(async () => expect((await call('b', 'fixed')).localAddress).toBe(FIXED));
  });

  test('a claim that the replica has not confirmed is not used', async () => {
    const { master, replica } = await withReplica();
    const { call, start } = await accessServers(master.url);
    const a = await start('a');
    replica.signal('SIGSTOP');
    await expect(call('a', 'fixed')).rejects.toThrow('no-address');
    await eventually(() =>
      expect(a.logged('no address claimed')).toContainEqual({ what: FIXED, why: 'no replica has confirmed the claim' }),
    );
    await eventually(() => expect(claimsIn(master)[FIXED]).toBeUndefined());
    replica.signal('SIGCONT');
    await untilReplicated(master);
    await call('a', 'fixed');
    expect(claimsIn(replica)[FIXED]).toBe('a');
  });

  test('the URL can ask for more replicas', async () => {
    const { call, start } = await accessServers(`${(await redisServer()).url}?replicas=2`);
    const a = await start('a');
    await expect(call('a')).rejects.toThrow('no-address');
    expect(a.logged('no address claimed')).toEqual([
      { what: 'pool dial-in', why: 'Redis has 0 replicas, and a claim needs 2' },
    ]);
  });

  test('a host whose address was freed and claimed by another ends that connection', async () => {
    const { redis, call, a } = await twoHosts();
    await call('a');
    await call('a', 'fixed');
    redis.command('HSET', 'capitan:claims', FIXED, 'b');
    redis.command('HDEL', 'capitan:hosts', 'a');
    await eventually(() => expect(a.ends).toMatchObject([{ detail: 'another host has taken its address' }]));
    expect(a.router.connections()).toMatchObject([{ peer: 'alice', state: 'up' }]);
  });

  test('a host that finds its name taken when it comes back gives up every address', async () => {
    const redis = await redisServer();
    const route = await cuttableRoute(redis.port);
    const { call, start, config } = await accessServers(redis.url);
    const first = await start('a', { redis: route.url });
    await call('a');
    await first.untilUp(1);
    route.cut();
    await untilCutOff(first);
    await config.transaction((draft) => draft.delete('controllers', [1, 'a']));
    await eventually(() => start('a'));
    expect(first.router.connections()).toHaveLength(1);
    route.mend();
    await eventually(() => expect(first.ends).toMatchObject([{ detail: 'another host has taken its address' }]));
    expect(first.logged("another host has taken this one's name")).toEqual([{ name: 'a' }]);
    expect((await first.control.status()).hosts).toEqual([{ name: 'a', state: 'cut off' }]);
    await first.close();
    expect(claimsOf(redis, 'a')).toHaveLength(2);
  });

  test('a host that alone is cut off keeps its blocks from the others', async () => {
    const redis = await redisServer();
    const route = await cuttableRoute(redis.port);
    const { call, start } = await accessServers(redis.url, { pool: { last: '10.0.0.15' } });
    const [a, b] = [await start('a', { redis: route.url }), await start('b')];
    route.cut();
    await eventually(async () => expect((await b.control.status()).hosts).toContainEqual({ name: 'a', state: 'away' }));
    const given = addressesOf(await times(10, (_, at) => call(at % 2 ? 'a' : 'b')));
    expect([given.length, new Set(given).size]).toEqual([6, 6]);
    route.mend();
    await a.untilUp(2);
    await eventually(async () => expect((await b.control.status()).connections).toHaveLength(6));
  });

  test('a host without a name claims nothing, and needs no Redis for a login', async () => {
    const redis = await redisServer();
    const { config, call, start } = await accessServers(redis.url);
    await config.transaction((draft) => draft.update('controllers', [1, 'a'], { hostName: null }));
    const alone = await start(undefined);
    expect(redis.command('KEYS', '*')).toBe('capitan:config');
    await redis.kill();
    expect(addressesOf(await times(17, (_, at) => call('a', at ? 'alice' : 'fixed')))).toHaveLength(17);
    expect((await alone.control.status()).hosts).toBeUndefined();
  });
});
