import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { simulate, startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';

async function inCall() {
  const runtime = await simulate();
  await runtime.listen({}, async (offer) => {
    const call = await offer.answer();
    call.pipe(call);
  });
  const call = await runtime.dial({ number: '200' });
  const echoes = async () => call.write('x') && String(await once(call, 'data')) === 'x';
  const change = (edit) => Promise.all([runtime.config.transaction(edit), runtime.run()]);
  return { runtime, call, echoes, change };
}

test('a new controller is attached, and a changed one serves the next call at once; the call in progress goes on', async () => {
  const { runtime, echoes, change } = await inCall();
  await change((draft) => {
    draft.create('controllers', { number: 3, paced: false });
    draft.update('controllers', 2, { msn: '222', channels: 30 });
  });
  expect(runtime.capi.getProfile(2).channels).toBe(30);
  await expect(runtime.dial({ controller: 3, number: '200' })).rejects.toThrow('unallocated');
  expect((await runtime.dial({ controller: 3, number: '222' })).controller).toBe(3);
  expect(await echoes()).toBe(true);
});

test('a deleted controller takes no new call, and goes when its last has ended', async () => {
  const { runtime, call, echoes, change } = await inCall();
  await change((draft) => draft.delete('controllers', 2));
  await expect(runtime.dial({ number: '200' })).rejects.toThrow('user busy');
  expect([await echoes(), runtime.capi.controllers()]).toEqual([true, [1, 2]]);
  await Promise.all([call.hangUp(), runtime.run()]);
  expect(runtime.capi.controllers()).toEqual([1]);
});

test('one that cannot be attached is logged, and attached when it is corrected', async () => {
  const { runtime, change } = await inCall();
  await change((draft) => draft.create('controllers', { number: 3, driver: 'nonesuch' }));
  expect(runtime.logged('controller not changed')).toMatchObject([{ controller: 3 }]);
  await change((draft) => draft.update('controllers', 3, { driver: 'virtual' }));
  expect(runtime.capi.controllers()).toEqual([1, 2, 3]);
});

test('a stream moves to its new socket, and keeps the call on the old one', async () => {
  const [before, after] = ['before', 'after'].map((name) => join(scratchFolder(), name));
  const runtime = await startRuntime({
    workers: 0,
    config: { controllers: [{ number: 1, driver: 'stream', listen: before }] },
  });
  const calls = [];
  await runtime.listen({}, async (offer) => calls.push(await offer.answer({ protocol: 'transparent' })));
  const old = connect(before);
  await vi.waitFor(() => expect(calls).toHaveLength(1));
  await runtime.config.import({ controllers: [{ number: 1, listen: after }] });
  await vi.waitFor(async () => expect((await runtime.status()).controllers[0].summary).toContain(after));
  connect(after);
  await vi.waitFor(() => expect(calls).toHaveLength(2));
  calls[0].write('still');
  expect(String(await once(old, 'data'))).toBe('still');
});
