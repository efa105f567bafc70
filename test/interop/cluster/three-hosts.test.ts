// Three daemons on a Redis with a replica and a Sentinel. Under call load, one daemon is killed, and then the master.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { capitan, startCapitan } from '../../support/cli.js';
import { eventually } from '../../support/eventually.js';
import { ping } from '../../support/ppp.js';
import { scratchFolder } from '../../support/scratch.js';
import { accessServers, claimsIn, claimsOf, FIXED, HOSTS, untilReplicated, withReplica } from './support.js';

async function serve(hostName, url) {
  const folder = ['--state-dir', scratchFolder()];
  const daemon = startCapitan(['serve', '--host-name', hostName, '--redis', url, '--workers', '0', ...folder]);
  await daemon.waitFor('capitan ready');
  const json = async (...words) => JSON.parse((await capitan(...words, '--json', ...folder)).stdout);
  return Object.assign(daemon, { json, run: (...words) => capitan(...words, ...folder) });
}

/** Judges by what the callers see: each address that one of them is given while another still has it. */
function watchAddresses({ router }) {
  const twice = [];
  router.on('up', ({ id, localAddress }) => {
    const others = router.connections().filter((other) => other.id !== id && other.state === 'up');
    if (others.some((other) => other.localAddress === localAddress)) twice.push(localAddress);
  });
  return twice;
}

/** Three callers for each host, of which one wants the static address, call and hang up without a pause. */
function keepCalling({ call, callers }) {
  const served = Object.fromEntries(HOSTS.map((host) => [host, 0]));
  let isOver = false;
  const caller = async (host, user) => {
    while (!isOver) {
      const connection = await call(host, user).catch(() => undefined);
      await sleep(100);
      if (!connection) continue;
      served[host]++;
      await callers.router.hangUp(connection.id);
    }
  };
  const running = HOSTS.flatMap((host) => ['alice', 'alice', 'fixed'].map((user) => caller(host, user)));
  const stop = async () => {
    isOver = true;
    await Promise.all(running);
  };
  onTestFinished(stop);
  const untilMoreServed = (...hosts) => {
    const before = { ...served };
    return eventually(() => expect(hosts.filter((host) => served[host] < before[host] + 10)).toEqual([]));
  };
  return { stop, untilMoreServed };
}

async function expectEcho({ router }, connections) {
  const answered = new Set();
  const note = (packet, { id }) => parseEcho(packet)?.kind === 'reply' && answered.add(id);
  router.on('packet', note);
  for (const { id, localAddress } of connections) router.send(ping(localAddress, '10.0.0.1'), id);
  await eventually(() => expect(answered).toEqual(new Set(connections.map(({ id }) => id))));
  router.off('packet', note);
}

describeWithPeer('three daemons on Redis with Sentinel', REDIS, () => {
  test('hold no address twice and keep their calls, when one is killed and then the master', {
    timeout: 240_000,
  }, async () => {
    const { master, replica } = await withReplica();
    const sentinel = await redisServer(() => [
      `sentinel monitor main 127.0.0.1 ${master.port} 1`,
      'sentinel down-after-milliseconds main 2000',
      'sentinel failover-timeout main 5000',
    ]);
    await eventually(() => expect(sentinel.command('SENTINEL', 'REPLICAS', 'main')).toMatch(/master-link-status\nok/));
    const url = `redis+sentinel://127.0.0.1:${sentinel.port}/main`;
    const site = await accessServers(url, { pool: { last: '10.0.0.69', blockSize: 4 } });
    const { call, callers } = site;
    const [a, b, c] = await Promise.all(HOSTS.map((host) => serve(host, url)));
    const twice = watchAddresses(callers);
    const lasting = await Promise.all(['a', 'a', 'a', 'b', 'b', 'b'].map((host) => call(host, 'bob')));
    await call('c', 'bob');
    const load = keepCalling(site);
    await load.untilMoreServed('a', 'b', 'c');

    await c.kill();
    await load.untilMoreServed('a', 'b');
    const blocksOfC = claimsOf(master, 'c').sort();
    expect(blocksOfC.length).toBeGreaterThanOrEqual(4);

    await master.kill();
    await load.untilMoreServed('a', 'b');
    await expectEcho(callers, lasting);
    const states = async () => (await a.json('status')).hosts.map(({ state }) => state);
    await eventually(async () => expect(await states()).toEqual(['this host', 'present', 'away']));
    for (const { peer, localAddress } of lasting) expect(claimsIn(replica)[localAddress]).toBe(peer[0]);
    expect(claimsOf(replica, 'c').sort()).toEqual(blocksOfC);

    // The new master has no replica, so a rush gets only what its host has already.
    const rush = (host) => Promise.allSettled(Array.from({ length: 12 }, () => call(host)));
    const blocksOfA = claimsOf(replica, 'a');
    const served = (await rush('a')).flatMap(({ value }) => value?.localAddress ?? []);
    expect(blocksOfA).toEqual(expect.arrayContaining(served));
    await a.waitFor('Redis has 0 replicas, and a claim needs 1');

    // The old master comes back as its replica.
    await master.start();
    master.command('REPLICAOF', '127.0.0.1', `${replica.port}`);
    await untilReplicated(replica);
    await load.untilMoreServed('a', 'b');
    await load.stop();
    // A host claims nothing in its first 5 s on a new master, and those may not be over yet.
    await eventually(async () => {
      const outcomes = await rush('b');
      await Promise.all(outcomes.map(({ value }) => value && callers.router.hangUp(value.id)));
      expect(outcomes.filter(({ reason }) => reason)).toEqual([]);
    });
    await expectEcho(callers, lasting);

    expect((await a.run('hosts', 'free', 'b')).stderr).toBe(
      'capitan: host b is running; stopping it frees its addresses\n',
    );
    expect((await a.run('hosts')).stdout).toMatch(/\n {2}c +away +\S+ +[1-9] +10\.0\.0\.\d+-10\.0\.0\.\d+/);
    expect((await a.run('hosts', 'free', 'c')).stdout).toBe(`addresses freed: ${blocksOfC.length}\n`);
    expect((await call('a', 'fixed')).localAddress).toBe(FIXED);
    expect((await b.json('hangup', 'bob')).map(({ host }) => host)).toEqual(['b', 'b', 'b', 'a', 'a', 'a']);

    expect((await b.kill('SIGTERM')).status).toBe(0);
    expect(await a.json('hosts')).toMatchObject([{ name: 'a', state: 'present' }]);
    expect(new Set(Object.values(claimsIn(replica)))).toEqual(new Set(['a']));
    expect(twice).toEqual([]);
    expect(a.stderr + b.stderr).not.toContain('ERROR');
  });
});
