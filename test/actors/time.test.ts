import { expect, onTestFinished, test, vi } from 'vitest';
import { systemClock } from '../../actors/time.js';

test('a deadline that has passed reaches Node as no delay, since it warns of a negative one', async () => {
  const timer = vi.spyOn(globalThis, 'setTimeout');
  onTestFinished(() => timer.mockRestore());
  await new Promise((resolve) => systemClock.setTimeout(resolve, -3));
  expect(timer).toHaveBeenCalledWith(expect.any(Function), 0);
});
