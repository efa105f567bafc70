import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { describeStore } from '../api/nw/suites/all.js';
import { registered } from '../api/nw/support.js';
import { open, redisServer } from '../config/support.js';
import { REDIS, startRedis } from '../peers/redis.js';
import { describeWithPeer } from '../peers/require.js';
import { scratchFolder } from '../support/scratch.js';

describeWithPeer('the NW API on Redis', REDIS, () => {
  let server;
  beforeAll(async () => void (server = await startRedis()));
  afterAll(() => server.close());
  describeStore(() => {
    const prefix = randomUUID();
    return {
      options: { stateDir: scratchFolder(), redis: `${server.url}?prefix=${prefix}` },
      spoil: () => server.command('HSET', `${prefix}config`, 'format', '99'),
    };
  });
});

describeWithPeer('a Redis URL', REDIS, () => {
  it('may be in CAPITAN_REDIS, and is recorded in a state folder that is named, never in the default one', async () => {
    const [{ url: redis }, stateDir] = [await redisServer(), scratchFolder()];
    vi.stubEnv('CAPITAN_STATE_DIR', stateDir).stubEnv('CAPITAN_REDIS', redis);
    onTestFinished(() => void vi.unstubAllEnvs());
    await (await registered()).AVMNW_Config_Lock(true);
    await (await registered({ redis })).AVMNW_Config_Lock_MPRI(false);
    vi.stubEnv('CAPITAN_REDIS', '');
    expect(existsSync(join(stateDir, 'redis-url'))).toBe(false);
    await (await registered({ stateDir, redis })).AVMNW_Config_Lock_MPRI(true);
    await (await registered()).AVMNW_Config_EnableAccessServer(false);
    expect((await open({ redis })).flags).toEqual({ locked: true, routerLocked: true, accessServerEnabled: false });
  });

  it('is warned of if persistence is off', async () => {
    const [{ url: redis }, log] = [await redisServer(() => ['save ""']), vi.fn()];
    await (await registered({ stateDir: scratchFolder(), redis, log })).AVMNW_Config_Open();
    expect(log.mock.calls).toMatchObject([[{ level: 'warn', message: expect.stringContaining('persistence off') }]]);
  });
});
