import { expect, it } from 'vitest';
import { redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { eventually } from '../../support/eventually.js';
import { startRuntime } from '../../support/runtime.js';

describeWithPeer('a pool of 64 addresses', REDIS, () => {
  it.each([
    [null, 8],
    [5, 5],
  ])('with the blockSize %j is claimed %d at a time', async (blockSize, count) => {
    const redis = await redisServer();
    const ipPools = [{ name: 'all', first: '10.0.0.1', last: '10.0.0.64', blockSize }];
    await startRuntime({ workers: 0, redis: redis.url, hostName: 'a', config: { ipPools } });
    await eventually(() => expect(redis.command('HLEN', 'capitan:claims')).toBe(`${count}`));
  });
});
