// The how-to's move to Redis and its second host, with the slips that are easy to make.
import { expect, onTestFinished, test } from 'vitest';
import { createRuntime } from '../../../api/index.js';
import { capitan, capitanWith, doctor, lacks, prints, refuses, save } from '../../api/cli/support.js';
import { redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { scratchFolder } from '../../support/scratch.js';

const BOB = { users: [{ name: 'bob', inboundPassword: 'pw' }] };

async function start(options) {
  const runtime = await createRuntime({ workers: 0, ...options });
  onTestFinished(() => runtime.close());
  return runtime;
}

describeWithPeer('a dial-in server on Redis', REDIS, () => {
  test('a URL without its password, or without the colon before it, is told the form', async () => {
    const { url } = await redisServer(() => ['requirepass s3cret']);
    for (const wrong of [url, url.replace('//', '//s3cret@')]) {
      const outcome = await capitan('config', 'export', '--redis', wrong);
      expect(outcome).toEqual(refuses('redis://:PASSWORD@HOST'));
      expect(outcome.stderr).not.toContain('s3cret');
    }
  });

  test('a change says so if the running daemon has another store', async () => {
    const { url } = await redisServer();
    const stateDir = scratchFolder();
    const env = { CAPITAN_STATE_DIR: stateDir, CAPITAN_REDIS: url };
    const onFile = await start({ stateDir });
    const { stderr } = await capitanWith({ env }, 'config', 'import', save(BOB));
    expect(stderr).toContain(`the daemon in ${stateDir} runs on its file`);
    await onFile.close();

    const onRedis = await start({ stateDir, redis: url });
    expect(onRedis.config.get('users', 'bob')).toBeDefined();
    expect(await capitanWith({ env }, 'config', 'remove', 'users', 'bob')).toEqual(
      prints('0 created, 0 updated, 1 deleted\n'),
    );
    await expect.poll(() => onRedis.config.list('users'), { timeout: 20_000 }).toEqual([]);
  });

  test('doctor fails a second host that has no name', async () => {
    const { url } = await redisServer();
    await start({ redis: url, hostName: 'berlin-1' });
    expect((await doctor('--redis', url)).Store).toEqual(lacks('shared by the hosts berlin-1', '--host-name'));
    expect((await doctor('--redis', url, '--host-name', 'berlin-2')).Store.status).toBe('ok');
  });
});
