import { expect, test } from 'vitest';
import { expectClean, simulate } from '../support/runtime.js';

test('a controller that is detached while its driver loads never runs', async () => {
  const runtime = await simulate(
    { controllers: [] },
    { drivers: [new URL('../fixtures/modules/faulty-line.ts', import.meta.url)] },
  );
  const adding = expect(runtime.capi.addCard({ number: 1, driver: 'faulty' })).rejects.toThrow('it was detached');
  await runtime.capi.detach(1);
  await runtime.capi.addCard({ number: 1 });
  await adding;
  expect((await runtime.status()).controllers).toMatchObject([{ number: 1, driver: 'virtual', state: 'running' }]);
  await expectClean(runtime);
});
