import { execFileSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseRedisUrl } from '../../../config/store/redis-url.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { freePort, scratchFolder } from '../../support/scratch.js';
import { addUser, eventually, names, open, redisServer } from '../support.js';

/** Everything that a log of the failure could show. */
const refusal = (options) =>
  open(options).then(
    () => 'opened',
    (error) => inspect(error, { depth: 9 }),
  );

/** Leaves notifications as the only way to hear of a commit. */
function withoutPolling() {
  vi.useFakeTimers({ toFake: ['setInterval'] });
  onTestFinished(() => vi.useRealTimers());
}
const nextChange = (database) => new Promise((resolve) => database.on('change', resolve));

describe('a Redis URL', () => {
  it('is shown without its credentials', () => {
    const { location, options } = parseRedisUrl(
      'redis+sentinel://me:p@ss@a,[::1]:2/main/3?sentinelPassword=a+b&prefix=x:',
    );
    expect(location).toBe('redis+sentinel://a,[::1]:2/main/3?prefix=x:');
    expect(options).toMatchObject({
      username: 'me',
      password: 'p@ss',
      sentinels: [
        { host: 'a', port: 26379 },
        { host: '::1', port: 2 },
      ],
      name: 'main',
      db: 3,
      sentinelPassword: 'a+b',
    });
  });

  it.each([
    'hunter2',
    'http://:hunter2@host',
    'redis://',
    'redis://:hunter2/x@host',
    'redis://me:1?hunter2@host',
    'redis://:hunter2%@host',
    'redis://:hunter2@host/one',
    'redis://:hunter2@host?ca=file',
    'rediss://:hunter2@host?ca=/no/such/file',
    'redis+sentinel://:hunter2@host',
    'redis+unix://:hunter2@host',
    'redis://:hunter2@host?replicas=many',
  ])('is refused, and not repeated: %s', (url) => {
    expect(() => parseRedisUrl(url)).toThrow(/^the Redis URL is not valid(?!.*hunter2)/);
  });
});

describeWithPeer('reaching Redis', { ...REDIS, openssl: 'openssl' }, () => {
  it('keeps prefixes and databases apart, by TCP or a Unix socket', async () => {
    const redis = await redisServer();
    await addUser(await open({ redis: `${redis.url}/2?prefix=a:` }), 'alice');
    expect(redis.command('-n', '2', 'KEYS', '*')).toBe('a:config');
    const users = async (url) => names((await open({ redis: url })).list('users'));
    expect(await users(`redis+unix://${redis.socket}?db=2&prefix=a:`)).toEqual(['alice']);
    expect([await users(`${redis.url}/2`), await users(`${redis.url}?prefix=a:`)]).toEqual([[], []]);
    expect(await refusal({ redis: `${redis.url}/99` })).toContain('out of range');
  });

  it('logs in by password or as a user, and shows neither', async () => {
    const { port } = await redisServer(() => [
      'requirepass hunter2/%',
      'user me on >hunter3 ~capitan:* &capitan:* +@all -@dangerous +info',
    ]);
    await addUser(await open({ redis: `redis://:hunter2%2F%25@127.0.0.1:${port}` }), 'alice');
    await addUser(await open({ redis: `redis://me:hunter3@127.0.0.1:${port}` }), 'bob');
    const wrong = await refusal({ redis: `redis://:hunter4@127.0.0.1:${port}` });
    expect(wrong).toContain('WRONGPASS');
    expect(wrong).not.toContain('hunter');
    expect(await refusal({ redis: `redis://127.0.0.1:${port}` })).toContain('NOAUTH');
  });

  it('does not show a password that the server quotes back', async () => {
    const { port } = await redisServer(() => ['rename-command HELLO ""', 'rename-command AUTH ""']);
    expect(await refusal({ redis: `redis://:hunter2@127.0.0.1:${port}` })).toMatch(/^ConfigError(?!.*hunter2)/s);
  });

  it('speaks TLS, checks the certificate and presents its own', async () => {
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(scratchFolder(), name));
    const request = 'req -x509 -newkey ed25519 -nodes -subj /CN=redis -addext subjectAltName=IP:127.0.0.1'.split(' ');
    execFileSync('openssl', [...request, '-out', cert, '-keyout', key], { stdio: 'ignore' });
    const { port } = await redisServer((free) => [
      'port 0',
      `tls-port ${free}`,
      `tls-cert-file ${cert}`,
      `tls-key-file ${key}`,
      `tls-ca-cert-file ${cert}`,
    ]);
    const url = `rediss://127.0.0.1:${port}?cert=${cert}&key=${key}`;
    expect(await addUser(await open({ redis: `${url}&ca=${cert}` }), 'alice')).toHaveProperty('id');
    expect(await refusal({ redis: url })).toContain('self-signed certificate');
    expect(await refusal({ redis: `${url}&ca=${cert}&servername=other` })).toContain('does not match');
  });

  it('finds the master through Sentinel, and follows a fail-over', async () => {
    const master = await redisServer(() => ['repl-diskless-sync-delay 0']);
    const replica = await redisServer(() => [`replicaof 127.0.0.1 ${master.port}`]);
    await eventually(() => expect(replica.command('INFO', 'replication')).toContain('master_link_status:up'));
    const sentinel = await redisServer(() => [
      'requirepass watch',
      `sentinel monitor main 127.0.0.1 ${master.port} 1`,
      'sentinel down-after-milliseconds main 500',
      'sentinel failover-timeout main 2000',
    ]);
    const sentinels = `127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}`;
    const database = await open({ redis: `redis+sentinel://${sentinels}/main?sentinelPassword=watch` });
    await addUser(database, 'alice');
    await eventually(() => expect(replica.command('HVALS', 'capitan:config')).toContain('alice'));
    await master.kill();
    await eventually(() => database.import({ users: [{ name: 'bob' }] }));
    expect(names((await open({ redis: replica.url })).list('users'))).toEqual(['alice', 'bob']);
    expect(await refusal({ redis: `redis+sentinel://${sentinels}/other?sentinelPassword=watch` })).toContain(
      'ConfigError',
    );
  });

  it.each([
    [['save ""'], 1],
    [['save ""', 'appendonly yes'], 0],
    [['save 60 1'], 0],
  ])('warns only if nothing is persisted: %j', async (settings, count) => {
    const { warnings } = await open({ redis: (await redisServer(() => settings)).url });
    expect(warnings).toEqual(Array(count).fill(expect.stringContaining('persistence off')));
  });

  it('records the store in the state folder, once it has answered', async () => {
    const [stateDir, redis] = [scratchFolder(), await redisServer()];
    expect(await refusal({ stateDir, redis: `redis://127.0.0.1:${await freePort()}` })).toContain('ECONNREFUSED');
    expect(readdirSync(stateDir)).toEqual([]);
    await addUser(await open({ stateDir, redis: redis.url }), 'alice');
    expect(statSync(join(stateDir, 'redis-url')).mode & 0o777).toBe(0o600);
    expect(names((await open({ stateDir })).list('users'))).toEqual(['alice']);
    await redis.kill();
    expect(await refusal({ stateDir })).toContain('ECONNREFUSED');
    expect(readdirSync(stateDir)).toEqual(['redis-url']);
  });

  it('warns when a folder changes its store', async () => {
    const [stateDir, redis] = [scratchFolder(), await redisServer()];
    await addUser(await open({ stateDir }), 'alice');
    const { warnings } = await open({ stateDir, redis: redis.url });
    expect(warnings).toEqual([expect.stringContaining('names another store')]);
  });
});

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
