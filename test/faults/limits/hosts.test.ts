import { EventEmitter } from 'node:events';
import { expect, test, vi } from 'vitest';
import { SharedAddresses } from '../../../actors/cluster/shared-addresses.js';
import { open } from '../../config/support.js';

test('1024 claims wait for Redis', async () => {
  const silent = Object.assign(new EventEmitter(), { register: { run: () => new Promise(() => {}) } });
  const log = vi.fn();
  const addresses = new SharedAddresses(await open(), silent, log, () => {});
  vi.useFakeTimers();
  const claims = Array.from({ length: 1025 }, (_, at) => addresses.claimFirst(0x0a000000 + at));
  vi.useRealTimers();
  expect(await claims.at(-1)).toBe(false);
  expect(log.mock.calls).toEqual([
    ['warn', 'no address claimed', { what: '10.0.4.0', why: '1024 claims wait for Redis' }],
  ]);
});
