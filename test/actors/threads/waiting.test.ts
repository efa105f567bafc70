import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { application } from '../../support/application.js';
import { fixtureModule } from '../../support/built.js';
import { holdIntervals, startRuntime } from '../../support/runtime.js';

async function withSleeper(options) {
  const runtime = await startRuntime(options);
  const channel = new BroadcastChannel(randomUUID());
  onTestFinished(() => channel.close());
  await runtime.capi.spawn(fixtureModule('sleeper'), { worker: 2, data: channel.name });
  const ask = async (message) => {
    channel.postMessage(message);
    return (await once(channel, 'message'))[0].data;
  };
  /** Gives the function that lets the worker go on. */
  const block = async () => {
    const gate = new Int32Array(new SharedArrayBuffer(4));
    await ask(gate);
    return () => Atomics.store(gate, 0, 1) && Atomics.notify(gate, 0);
  };
  return { runtime, ask, block };
}

test('an idle worker handles both a message and a timer', async () => {
  const { ask } = await withSleeper({ config: {} });
  expect(await ask(null)).toBe('timer');
});

test('a worker that was slow to load is not taken for hung', async () => {
  holdIntervals();
  const starting = startRuntime({ workers: 1, config: {} });
  while (vi.getTimerCount() === 0) await new Promise(setImmediate);
  vi.advanceTimersByTime(30_000);
  const runtime = await starting;
  vi.advanceTimersByTime(1000);
  expect((await runtime.status()).workers).toEqual([{ number: 1, state: 'running', restarts: 0 }]);
});

test('a change to a controller is complete only when every thread knows of it', async () => {
  holdIntervals();
  const { runtime, block } = await withSleeper({ drivers: [fixtureModule('instrumented-driver')], config: {} });
  const { capi } = runtime;
  await capi.addCard({ number: 1, worker: 1, driver: 'instrumented' });
  const changes = [
    () => capi.addCard({ number: 2, worker: 1 }),
    () => capi.reset(1),
    () => capi.loadFirmware(1, Uint8Array.of(1)),
    () => capi.detach(2),
  ];
  for (const change of changes) {
    const before = capi.controllers();
    const done = vi.fn();
    const unblock = await block();
    const changing = change().then(done);
    while (String(capi.controllers()) === String(before)) await sleep(5);
    // This reply comes from the same worker, behind any that it has sent.
    await expect(capi.spawn(fixtureModule('faulty-line'), { worker: 1 })).rejects.toThrow('must export a function');
    expect(done).not.toHaveBeenCalled();
    unblock();
    await changing;
  }
});

test('the queue towards a controller refuses quickly when it is full, for that application alone', async () => {
  holdIntervals();
  const { runtime, block } = await withSleeper({ logLevel: 'warn' });
  const [flooder, other] = [await application(runtime), await application(runtime)];
  const unblock = await block();
  const verdicts = Array.from({ length: 8193 }, () => flooder.putMessage(flooder.encode('INFO_RESP', { address: 2 })));
  expect([verdicts.lastIndexOf(0), verdicts.at(-1)]).toEqual([8191, 0x1103]);
  const listening = other.listen(2);
  unblock();
  await listening;
  await flooder.listen(2);
});
