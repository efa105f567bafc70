import { describe, expect, test, vi } from 'vitest';
import { BUILT_IN_DRIVERS } from '../../../hw/drivers.js';
import { application } from '../../support/application.js';
import { fixtureModule } from '../../support/built.js';
import { startRuntime } from '../../support/runtime.js';

const seenBy = async (runtime) => (await runtime.status()).controllers.map(({ details }) => JSON.parse(details));
const instrumented = (options) =>
  startRuntime({
    drivers: [fixtureModule('instrumented-driver')],
    config: { controllers: [1, 2, 3].map((number) => ({ number, driver: 'instrumented', options })) },
  });

describe('an instrumented driver on workers', () => {
  test('under many applications at once: no overlap, no loss, no disorder, nothing after release', async () => {
    const runtime = await instrumented({ fickle: true });
    const live = async (index) => {
      const app = await application(runtime);
      const address = 1 + (index % 3);
      for (let count = 0; count < 50; count++) app.send('INFO_REQ', { address });
      for (let number = 1; number <= 50; number++) {
        expect(await app.next('INFO_CONF')).toMatchObject({ messageNumber: number, Info: 0 });
      }
      for (let count = 0; count < 20; count++) app.send('INFO_REQ', { address });
      const released = app.release();
      expect(app.putMessage(app.encode('INFO_REQ', { address }))).toBe(0x1101);
      await released;
      return app;
    };
    const [apps] = await Promise.all([
      Promise.all(Array.from({ length: 60 }, (_, index) => live(index))),
      runtime.capi.addCard({ driver: 'instrumented' }),
    ]);

    const seen = await seenBy(runtime);
    const spans = seen.flatMap((each) => each.spans.map((span) => span.map(BigInt))).sort(([a], [b]) => Number(a - b));
    expect(spans.length).toBeGreaterThanOrEqual(60 * 3 * 2);
    expect(spans.filter(([start], index) => index > 0 && start < spans[index - 1][1])).toEqual([]);
    expect(seen.flatMap(({ breaches }) => breaches)).toEqual([]);
    expect(seen[0].refused).toBeGreaterThan(100);
    expect(apps.flatMap(({ inbox }) => inbox)).toEqual([]);
    expect(new Set(apps.map(({ id }) => id)).size).toBe(60);
  });

  test('an application on its worker really re-enters sendMessage, with a bounded stack', async () => {
    const runtime = await instrumented();
    const { worker } = (await runtime.status()).controllers[1];
    const program = await runtime.capi.spawn(fixtureModule('chain'), {
      worker,
      data: { controller: 2, count: 20_000 },
    });
    expect((await seenBy(runtime))[1]).toMatchObject({ deepest: 2, breaches: [] });
    expect((await runtime.status()).applications).toContainEqual(expect.objectContaining({ name: 'chain', worker }));
    await program.stop();
    expect((await runtime.status()).applications.map(({ name }) => name)).not.toContain('chain');
  });

  test("a refusal on the driver's thread comes back as an error CONF", async () => {
    const app = await application(await instrumented());
    expect((await app.ask('MANUFACTURER', { address: 1, ManuID: 0x1108 })).Class).toBe(0x1108);
  });

  test('each request in flight when it goes down gets one CONF, and then nothing passes', async () => {
    const runtime = await instrumented();
    const app = await application(runtime);
    const resetting = runtime.capi.reset(1);
    for (let count = 0; count < 100; count++) app.send('INFO_REQ', { address: 1 });
    await resetting;
    await vi.waitFor(() => expect(app.inbox).toHaveLength(100));
    expect(new Set(app.take().map(({ messageNumber }) => messageNumber)).size).toBe(100);

    const request = app.encode('INFO_REQ', { address: 1 });
    const copy = request.slice();
    expect(app.putMessage(request)).toBe(0x1009);
    expect(request).toEqual(copy);
    await app.release();
    expect((await seenBy(runtime))[0].breaches).toEqual([]);
  });
});

test('127 controllers are spread over the workers, and there is no 128th', async () => {
  const runtime = await startRuntime({ config: {} });
  const numbers = await Promise.all(Array.from({ length: 127 }, () => runtime.capi.addCard({ paced: false })));
  expect(numbers).toEqual(runtime.capi.controllers());
  expect((await runtime.status()).controllers.filter(({ worker }) => worker === 1)).toHaveLength(64);
  await expect(runtime.capi.addCard({})).rejects.toThrow('controller numbers run from 1 to 127');

  await runtime.listen({}, async (offer) => (await offer.answer()).end(String(offer.controller)));
  await runtime.capi.detach(64);
  await expect(runtime.dial({ number: '64' })).rejects.toThrow('unallocated');
  expect(await runtime.capi.addCard({ paced: false })).toBe(64);
  const calls = await Promise.all(['64', '127'].map((number) => runtime.dial({ number })));
  expect(await Promise.all(calls.map(async (call) => String(await call.toArray())))).toEqual(['64', '127']);
});

test('a call that crashes in its driver is cleared alone', async () => {
  const runtime = await startRuntime({
    workers: 1,
    drivers: [fixtureModule('faulty-line')],
    config: { controllers: [{ number: 1, driver: 'faulty' }] },
  });
  const [doomed, other] = [await runtime.dial({}), await runtime.dial({})];
  doomed.write(Uint8Array.of(0xff));
  expect(await doomed.ended).toMatchObject({ reason: 0x34a9, hasUnsentData: true });
  other.end('still here');
  expect(String(await other.toArray())).toBe('still here');
  expect(runtime.logged('call crashed')).toEqual([{ plci: '0101', error: 'bad frame' }]);
});

test('drivers are registered by module, checked, and unregistered with their controllers', async () => {
  const runtime = await startRuntime({ workers: 1, config: {} });
  const { capi } = runtime;
  await expect(capi.addCard({ driver: 'faulty' })).rejects.toThrow(/no driver is named "faulty"; there are .*virtual/);
  expect(await capi.registerDriver(fixtureModule('faulty-line'))).toEqual({ name: 'faulty', revision: '1' });
  await expect(capi.registerDriver(fixtureModule('faulty-line'))).rejects.toThrow('registered already');
  await expect(capi.registerDriver(fixtureModule('chain'))).rejects.toThrow('must export a driver by default');
  await expect(capi.addCard({ driver: 'faulty', worker: 2 })).rejects.toThrow('there is no worker 2');
  expect(await capi.addCard({ driver: 'faulty', number: 9 })).toBe(9);
  await expect(capi.addCard({ number: 9 })).rejects.toThrow('attached already');
  await capi.unregisterDriver('faulty');
  const { controllers, drivers } = await runtime.status();
  expect(controllers).toEqual([]);
  expect(drivers.map(({ name }) => name)).toEqual(BUILT_IN_DRIVERS.map(({ name }) => name));
});
