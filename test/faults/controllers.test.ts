import { expect, test, vi } from 'vitest';
import { BUILT_IN_DRIVERS } from '../../hw/drivers.js';
import { virtualDriver } from '../../hw/virtual/driver.js';
import { expectClean, simulate } from '../support/runtime.js';

test('a controller that is detached while its driver loads never runs', async () => {
  const runtime = await simulate({ controllers: [] });
  let finishLoading;
  vi.spyOn(BUILT_IN_DRIVERS[0], 'load').mockReturnValueOnce(new Promise((resolve) => (finishLoading = resolve)));
  const adding = runtime.capi.addCard({ number: 1, msn: '100' }).catch((error) => error.message);
  await runtime.capi.detach(1);
  await runtime.capi.addCard({ number: 1, msn: '200' });

  finishLoading(virtualDriver);
  expect(await adding).toBe('controller 1: it was detached');
  expect((await runtime.status()).controllers).toMatchObject([{ summary: expect.stringContaining('number 200') }]);
  await expectClean(runtime);
});
