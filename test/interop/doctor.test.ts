import { chmodSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bySubject, doctor, lacks, save } from '../api/cli/support.js';
import { redisServer } from '../config/support.js';
import { createNamespace, describeWithNamespaces } from '../peers/namespace.js';
import { REDIS } from '../peers/redis.js';
import { describeWithPeer } from '../peers/require.js';
import { built } from '../support/built.js';
import { scratchFolder } from '../support/scratch.js';

describeWithPeer('doctor with Redis', REDIS, () => {
  test('names a wrong password and a lack of persistence, and records nothing', async () => {
    const redis = await redisServer(() => ['save ""', 'user capitan on >s3cret ~* &* +@all']);
    const stateDir = scratchFolder();
    const url = (password) => redis.url.replace('//', `//capitan:${password}@`);
    const check = async (password) => (await doctor('--redis', url(password), '--state-dir', stateDir)).Store;
    expect(await check('wrong')).toEqual(lacks(`${redis.port}`, 'the right user and password'));
    expect(await check('s3cret')).toEqual(lacks('persistence off', 'redis.conf', 'note'));
    redis.command('config', 'set', 'save', '3600 1');
    expect(await check('s3cret')).toEqual({ status: 'ok', found: expect.stringMatching(/^Redis answers(?!.*s3cret)/) });
    expect([readdirSync(stateDir), redis.command('dbsize')]).toEqual([[], '0']);
  });
});

describeWithNamespaces('doctor in a network namespace', () => {
  const SET_UP = {
    product: { ipAddress: '10.8.0.1', tunInterface: 'isdn0' },
    controllers: [{ number: 1, driver: 'pppoe', ethernetInterface: 'eth0' }],
  };

  /** `prefix` is a command that takes privileges away. */
  async function check(namespace, { prefix = ['env'], product = {}, flags = [] } = {}) {
    const config = save({ ...SET_UP, product: { ...SET_UP.product, ...product } });
    const words = ['doctor', '--json', '--config', config, '--state-dir', scratchFolder(), ...flags];
    const [command, ...rest] = [...prefix, process.execPath, built('api/cli/main.ts'), ...words];
    const { output } = await namespace.start(command, rest).exited;
    const { findings } = JSON.parse(/^{.*^}/ms.exec(output)[0]);
    return bySubject(findings);
  }

  test('passes TUN and PPPoE, and makes no interface', async () => {
    const namespace = await createNamespace();
    await namespace.run('ip link add eth0 type veth peer name eth1');
    expect(await check(namespace)).toMatchObject({
      TUN: { status: 'ok', found: 'isdn0 can be made' },
      'Controller 1': { status: 'ok', found: 'a raw socket opens, and eth0 is there' },
    });
    expect(await namespace.run('ip link')).not.toContain('isdn0');
  });

  test('finds a name that is taken, and an interface and an address that are missing', async () => {
    const namespace = await createNamespace();
    await namespace.run('ip link add isdn0 type veth peer name eth1');
    expect(await check(namespace, { flags: ['--http', '192.0.2.1:8080'] })).toMatchObject({
      TUN: lacks('the name isdn0 is in use', 'another tunInterface'),
      'Controller 1': lacks('there is no interface eth0', 'set ethernetInterface'),
      '--http': lacks('192.0.2.1 is no address of this host', 'ip address'),
    });
  });

  test('names each capability that the process lacks, and a key that it may not read', async () => {
    const keyStore = scratchFolder();
    writeFileSync(join(keyStore, 'rsa.key'), '');
    chmodSync(join(keyStore, 'rsa.key'), 0);
    const namespace = await createNamespace();
    await namespace.run('echo 1024 > /proc/sys/net/ipv4/ip_unprivileged_port_start');
    const prefix = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
    expect(await check(namespace, { prefix, product: { keyStore }, flags: ['--http', '80'] })).toMatchObject({
      TUN: lacks('lacks CAP_NET_ADMIN', 'tun.conf'),
      'Controller 1': lacks('may not open a raw socket', 'CAP_NET_RAW'),
      '--http': lacks('is privileged', 'CAP_NET_BIND_SERVICE'),
      'Key store': lacks(`may not read ${keyStore}/rsa.key`, 'chown'),
    });
  });
});
