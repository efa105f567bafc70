import { expect, test, vi } from 'vitest';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { endsOf, ping, sites } from '../../support/ppp.js';
import { leftovers, plantSaboteur, startRuntime } from '../../support/runtime.js';

const soon = (check) => vi.waitFor(check, { timeout: 40_000 });
const sequences = (count) => Array.from({ length: count }, (_, sequence) => sequence);

/** The caller's bundle is on worker 1, with a link there and one on worker 2. Worker 3 answers both calls. */
async function spreadBundle() {
  const line = (number, msn, channels) => ({ number, worker: number, msn, channels, paced: false });
  const runtime = await startRuntime({
    workers: 3,
    config: sites({
      controllers: [line(1, '100', 1), line(2, '101', 1), line(3, '200', 2)],
      user: { maxChannels: 2 },
      target: { controller: undefined, minChannels: 2, maxChannels: 2, loadSeconds: 3600 },
    }),
  });
  const { router } = runtime;
  const ends = endsOf(runtime);
  const workers = () => router.connections().map(({ links }) => links.map(({ worker }) => worker));
  const received = [];
  router.on('packet', (packet) => received.push(parseEcho(packet).sequence));
  const { id } = await router.dial('office');
  await soon(() => expect(workers().map(String)).toEqual(['1,2', '3,3']));

  /** Sends as fast as the bundle's queue lets it, and resolves to what has come. */
  async function carry(count, to) {
    received.length = 0;
    for (const sequence of sequences(count)) {
      const packet = ping('192.0.2.10', to, new Uint8Array(1000), sequence);
      await vi.waitUntil(() => router.send(packet, id), { timeout: 40_000, interval: 5 });
    }
    await soon(() => expect(received.at(-1)).toBe(count - 1));
    return received;
  }

  async function kill(worker) {
    const sabotage = await plantSaboteur(runtime, worker);
    sabotage('exits');
    await soon(() => expect(runtime.logged('worker died')).toHaveLength(1));
  }
  return { runtime, ends, workers, carry, kill };
}

test('a bundle across workers carries many times its queue in order, and outlives the worker of a link', async () => {
  const { runtime, workers, carry, kill } = await spreadBundle();
  // Once a reply is back, both ends have placed both links.
  await carry(1, '192.0.2.1');
  expect(await carry(40, '192.0.2.1')).toEqual(sequences(40));
  expect(await carry(400, '198.51.100.7')).toEqual(sequences(400));

  await kill(2);
  await soon(() => expect(workers()).toEqual([[1], [3]]));
  expect(await carry(200, '198.51.100.7')).toEqual(sequences(200));
  await runtime.router.hangUp('office');
  await soon(async () => expect(await leftovers(runtime)).toEqual([]));
  expect((await runtime.status()).actors.filter((address) => address.startsWith('bundle/'))).toEqual([]);
});

test("the loss of a bundle's worker ends its links on other workers", async () => {
  const { runtime, ends, kill } = await spreadBundle();
  await kill(1);
  await soon(async () => expect(await leftovers(runtime)).toEqual([]));
  expect(ends.find(({ direction }) => direction === 'outgoing').cause).toBe('crashed');
});
