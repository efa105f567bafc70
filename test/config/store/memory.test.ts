import { expect, it } from 'vitest';
import { open } from '../support.js';

it('has one holder of its lock', async () => {
  const database = await open();
  const lock = await database.lock();
  expect(await database.lock()).toBeUndefined();
  await lock.release();
  expect(await database.lock()).toBeDefined();
});
