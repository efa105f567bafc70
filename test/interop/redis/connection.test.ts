import { execFileSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { addUser, names, open, redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { eventually } from '../../support/eventually.js';
import { freePort, scratchFolder } from '../../support/scratch.js';

/** Everything that a log of the failure could show. */
const refusal = (options) =>
  open(options).then(
    () => 'opened',
    (error) => inspect(error, { depth: 9 }),
  );

/** One self-signed certificate for servers and clients: the lines of redis.conf, and the parameters of a URL. */
function certified(name) {
  const [cert, key] = ['cert.pem', 'key.pem'].map((file) => join(scratchFolder(), file));
  const request = `req -x509 -newkey ed25519 -nodes -subj /CN=redis -addext subjectAltName=${name}`.split(' ');
  execFileSync('openssl', [...request, '-out', cert, '-keyout', key], { stdio: 'ignore' });
  const files = [`tls-cert-file ${cert}`, `tls-key-file ${key}`, `tls-ca-cert-file ${cert}`];
  const tls = (port) => ['port 0', `tls-port ${port}`, 'tls-replication yes', ...files];
  return { tls, own: `cert=${cert}&key=${key}`, ca: `ca=${cert}` };
}

const watching = (master) => [
  `sentinel monitor main 127.0.0.1 ${master.port} 1`,
  'sentinel down-after-milliseconds main 500',
  'sentinel failover-timeout main 2000',
];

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
    const { tls, own, ca } = certified('IP:127.0.0.1');
    const { port } = await redisServer(tls);
    const url = `rediss://127.0.0.1:${port}?${own}`;
    expect(await addUser(await open({ redis: `${url}&${ca}` }), 'alice')).toHaveProperty('id');
    const strangersKey = certified('IP:127.0.0.1').own.split('&')[1];
    expect(await refusal({ redis: url.replace(/key=.*/, strangersKey) })).toContain('expected cert with its own key');
    expect(await refusal({ redis: url })).toContain('self-signed certificate');
    expect(await refusal({ redis: `${url}&${ca}&servername=other` })).toContain('does not match');
    expect(await refusal({ redis: `rediss://127.0.0.1:${port}?${ca}` })).toContain('check cert and key');
    expect(await refusal({ redis: `redis://127.0.0.1:${port}` })).toContain('if it speaks TLS, use rediss');
  });

  it('speaks TLS to the sentinels and to each master, and says why it cannot', async () => {
    const { tls, own, ca } = certified('DNS:redis.example');
    const master = await redisServer((port) => [...tls(port), 'repl-diskless-sync-delay 0']);
    const replica = await redisServer((port) => [...tls(port), `replicaof 127.0.0.1 ${master.port}`]);
    await eventually(() => expect(replica.command('INFO', 'replication')).toContain('master_link_status:up'));
    const sentinel = await redisServer((port) => [...tls(port), ...watching(master)]);
    const place = `+sentinel://127.0.0.1:${sentinel.port}/main`;
    const named = `rediss${place}?servername=redis.example`;

    expect(await refusal({ redis: `${named}&${own}` })).toMatch(/sentinel \S+: self-signed certificate/);
    expect(await refusal({ redis: `${named}&${ca}` })).toContain('check cert and key');
    expect(await refusal({ redis: `rediss${place}?${own}&${ca}` })).toContain('does not match');
    expect(await refusal({ redis: `redis${place}` })).toContain('if it speaks TLS, use rediss');

    const database = await open({ redis: `${named}&${own}&${ca}` });
    await addUser(database, 'alice');
    await eventually(() => expect(replica.command('HVALS', 'capitan:config')).toContain('alice'));
    await master.kill();
    await eventually(() => database.import({ users: [{ name: 'bob' }] }));
    expect(replica.command('HVALS', 'capitan:config')).toContain('bob');
  });

  it("does not trust a master on its sentinel's word", async () => {
    const [ours, other] = [certified('IP:127.0.0.1'), certified('IP:127.0.0.1')];
    const master = await redisServer(other.tls);
    const sentinel = await redisServer((port) => [...ours.tls(port), ...watching(master)]);
    const redis = `rediss+sentinel://127.0.0.1:${sentinel.port}/main?${ours.own}&${ours.ca}`;
    expect(await refusal({ redis })).toContain(`master 127.0.0.1:${master.port}: self-signed certificate`);
  });

  it('finds the master through Sentinel, and follows a fail-over', async () => {
    const master = await redisServer(() => ['repl-diskless-sync-delay 0']);
    const replica = await redisServer(() => [`replicaof 127.0.0.1 ${master.port}`]);
    await eventually(() => expect(replica.command('INFO', 'replication')).toContain('master_link_status:up'));
    const sentinel = await redisServer(() => ['requirepass watch', ...watching(master)]);
    const sentinels = `127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}`;
    const database = await open({ redis: `redis+sentinel://${sentinels}/main?sentinelPassword=watch` });
    await addUser(database, 'alice');
    await eventually(() => expect(replica.command('HVALS', 'capitan:config')).toContain('alice'));
    await master.kill();
    await eventually(() => database.import({ users: [{ name: 'bob' }] }));
    expect(names((await open({ redis: replica.url })).list('users'))).toEqual(['alice', 'bob']);
    const wrongName = await refusal({ redis: `redis+sentinel://${sentinels}/other?sentinelPassword=watch` });
    expect(wrongName).toMatch(/sentinel \S+: connect ECONNREFUSED.*; sentinel \S+: it knows no master "other"/);
    expect(await refusal({ redis: sentinel.url.replace('//', '//:watch@') })).toContain('use redis+sentinel');
    const wrongPassword = await refusal({ redis: `redis+sentinel://${sentinels}/main?sentinelPassword=hunter2` });
    expect(wrongPassword).toMatch(/^(?!.*hunter2).*WRONGPASS/s);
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
