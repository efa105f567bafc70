import { readFileSync } from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { contract } from '../../config/store/contract.js';
import { addUser, names, open, redisServer, sample } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { eventually } from '../../support/eventually.js';

async function redisStore() {
  const redis = await redisServer();
  const restore = (text) => {
    const script = "redis.call('DEL', KEYS[1]) redis.call('HSET', KEYS[1], unpack(ARGV))";
    redis.command('EVAL', script, '1', 'capitan:config', ...text.trim().split('\n'));
  };
  return {
    options: { redis: redis.url },
    dump: () => redis.command('HGETALL', 'capitan:config'),
    restore,
    wipe: () => redis.command('FLUSHALL'),
    loadSample: () => restore(readFileSync(sample('format-1.redis.txt'), 'utf8')),
  };
}

/** Leaves notifications as the only way to hear of a commit. */
function withoutPolling() {
  vi.useFakeTimers({ toFake: ['setInterval'] });
  onTestFinished(() => vi.useRealTimers());
}
const nextChange = (database) => new Promise((resolve) => database.on('change', resolve));

describeWithPeer('the Redis store', REDIS, () => contract(redisStore));

describeWithPeer('when Redis fails', REDIS, () => {
  it.each([
    ['stopped with its data', ['appendonly yes', 'appendfsync always'], (it) => it.kill(), (it) => it.start()],
    ['stopped without its data', [], (it) => it.kill(), (it) => it.start()],
    ['frozen', [], (it) => it.signal('SIGSTOP'), (it) => it.signal('SIGCONT')],
  ])('%s: reads go on, writes fail, and all recovers', async (_case, settings, fail, recover) => {
    const redis = await redisServer(() => settings);
    const host = await open({ redis: redis.url });
    await addUser(host, 'alice');
    await fail(redis);
    const writes = await Promise.allSettled(Array.from({ length: 30 }, (_, name) => addUser(host, name)));
    expect(writes.map(({ reason }) => reason.kind)).toEqual(Array(30).fill('store'));
    expect(host.findLogin('alice')).toBeDefined();
    await eventually(() => expect(host.warnings.join()).toContain('store fails'));

    await recover(redis);
    await eventually(() => expect(host.warnings.join()).toContain('is back'));
    await addUser(await open({ redis: redis.url }), 'bob');
    await eventually(() => expect(names(host.list('users'))).toEqual(['alice', 'bob']));
  });

  it('hears of commits made while it was cut off, and of later ones', async () => {
    withoutPolling();
    const redis = await redisServer();
    const host = await open({ redis: redis.url });
    redis.command('CLIENT', 'KILL', 'TYPE', 'pubsub');
    const client = await open({ redis: redis.url });
    for (const name of ['missed', 'later']) {
      const [changes] = await Promise.all([nextChange(host), addUser(client, name)]);
      expect(changes).toMatchObject([{ key: name }]);
    }
  });

  it('keeps its log short', async () => {
    const redis = await redisServer();
    const [host, client] = [await open({ redis: redis.url }), await open({ redis: redis.url })];
    for (let turn = 0; turn < 1100; turn++) await client.import({ product: { mru: 200 + turn } });
    expect(Number(redis.command('HLEN', 'capitan:config'))).toBe(1000 + 3);
    await host.sync();
    expect(host.product.mru).toBe(1299);
  });

  it('fails a commit whole when Redis is out of memory', async () => {
    const redis = await redisServer();
    const database = await open({ redis: redis.url });
    await addUser(database, 'alice');
    redis.command('CONFIG', 'SET', 'maxmemory', '1');
    await expect(database.import({ users: [{ name: 'bob' }] }, { replace: true })).rejects.toThrow('OOM');
    expect(names((await open({ redis: redis.url })).list('users'))).toEqual(['alice']);
  });

  it('takes its lock again after a restart, and says if another was quicker', async () => {
    const redis = await redisServer();
    const holder = await open({ redis: redis.url });
    await holder.lock();
    await redis.kill();
    await redis.start();
    await eventually(() => expect(Number(redis.command('PTTL', 'capitan:config:lock'))).toBeGreaterThan(0));
    const rival = await open({ redis: redis.url });
    expect(await rival.lock()).toBeUndefined();
    await eventually(async () => {
      redis.command('DEL', 'capitan:config:lock');
      expect(await rival.lock()).toBeDefined();
    });
    await eventually(() => expect(holder.warnings.join()).toContain('another process took'));
  });
});
