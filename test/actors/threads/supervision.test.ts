import { once } from 'node:events';
import { expect, test, vi } from 'vitest';
import { dataCall } from '../../support/application.js';
import { leftovers, lines, plantSaboteur, startRuntime } from '../../support/runtime.js';

const soon = (check) => vi.waitFor(check, { timeout: 40_000 });

async function withSaboteur(config) {
  const runtime = await startRuntime({ config });
  const sabotage = await plantSaboteur(runtime, 2);
  return { runtime, sabotage };
}

test.each(['throws', 'exits', 'rejects'])(
  'a worker that %s loses its calls alone, and comes back listening',
  async (way) => {
    const [first, second] = lines();
    const { runtime, sabotage } = await withSaboteur({
      controllers: [
        { ...first, worker: 1, channels: 4 },
        { ...second, worker: 2 },
        { number: 3, worker: 1, paced: false },
      ],
    });
    await runtime.listen({ controller: 3 }, async (offer) => {
      const call = await offer.answer();
      call.pipe(call);
    });
    const { caller, callee } = await dataCall(runtime);
    const survivor = await runtime.dial({ controller: 1, number: '3' });

    sabotage(way);
    await callee.next('DISCONNECT_B3_IND');
    expect((await callee.next('DISCONNECT_IND')).Reason).toBe(0x34a9);
    await caller.accept('DISCONNECT_B3_IND');
    expect((await caller.accept('DISCONNECT_IND')).Reason).toBe(0x349b);
    survivor.write('alive');
    expect(String(await once(survivor, 'data'))).toBe('alive');

    await soon(async () =>
      expect((await runtime.status()).controllers.find(({ number }) => number === 2)?.listeners).toContain(callee.id),
    );
    await soon(() => expect(runtime.logged('worker restarted')).toEqual([{ worker: 2 }]));
    await caller.dial();
    await callee.next('CONNECT_IND');
    expect((await runtime.status()).workers).toEqual([
      { number: 1, state: 'running', restarts: 0 },
      { number: 2, state: 'running', restarts: 1 },
    ]);
  },
);

test("a dead worker's PPP connections end, their addresses are free, and its program runs again", async () => {
  const { runtime, sabotage } = await withSaboteur({
    product: { ipAddress: '192.0.2.1' },
    controllers: lines(),
    ipPools: [{ name: 'one', first: '192.0.2.10', last: '192.0.2.10' }],
    users: [{ name: 'alice', inboundPassword: 'a' }],
    targets: [{ name: 'office', isdnNumber: '200', controller: 1, outboundUsername: 'alice', outboundPassword: 'a' }],
  });
  const ends = [];
  runtime.router.on('ended', ({ direction, end }) => ends.push([direction, end.cause]));
  for (const round of [1, 2]) {
    expect((await runtime.router.dial('office')).localAddress).toBe('192.0.2.10');
    await soon(() => {
      sabotage('exits');
      expect(runtime.logged('worker died').length).toBeGreaterThanOrEqual(round);
    });
    await soon(() => expect(runtime.logged('worker restarted')).toHaveLength(round));
    expect(Object.fromEntries(ends.splice(0))).toEqual({ incoming: 'crashed', outgoing: 'line-lost' });
    expect(await leftovers(runtime)).toEqual([]);
  }
});
