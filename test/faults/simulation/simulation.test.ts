import { expect, test, vi } from 'vitest';
import { playHistory } from './history.js';

vi.setConfig({ testTimeout: 300_000 });

const SEEDS = Array.from({ length: 30 }, (_, index) => index + 1);

test('random histories keep every promise, and between them reach every kind of fault', async () => {
  const reached = new Set();
  for (const seed of SEEDS) {
    const { breaches, counts } = await playHistory(seed);
    expect(breaches, `npm run simulate -- --seed ${seed}`).toEqual([]);
    for (const name of Object.keys(counts)) reached.add(name);
  }
  const messages = ['DATA_B3_IND', 'RESET_B3_IND', 'DISCONNECT_B3_IND', 'PPP packet'];
  const faults = ['release', 'controllerDown', 'driver crashed', 'provider hangs', 'PPP line-lost'];
  expect([...reached]).toEqual(expect.arrayContaining([...messages, ...faults]));
});

test.each([1, 2, 3])('seed %i gives the same history again', async (seed) => {
  expect((await playHistory(seed)).log).toEqual((await playHistory(seed)).log);
});
