import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { application } from '../../support/application.js';
import { leftovers, lines, startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { conformance } from '../conformance.js';

const EVENTUALLY = { timeout: 30_000 };

const listeners = async (runtime) => (await runtime.status()).controllers[0].listeners.length;

/** `far` serves its lines 100 and 200, and `near` has the first of them as its controller 5. */
async function chain(remoteProtocol) {
  const peer = join(scratchFolder(), 'server');
  const startFar = () => startRuntime({ workers: 0, [remoteProtocol]: peer });
  const far = await startFar();
  const controllers = [{ number: 5, driver: 'remote', peer, remoteProtocol }];
  const near = await startRuntime({ workers: 0, config: { controllers } });
  // The PPP routers of both.
  await expect.poll(() => listeners(far), EVENTUALLY).toBe(2);
  return { near, far, startFar };
}

describe.each(['fritzbox', 'rcapi'])('over %s', (protocol) => {
  conformance('remote', {
    channels: 2,
    voice: true,
    callerId: true,
    causes: true,
    x75: true,
    // The protocols differ only in framing and registration, which either direction shows.
    incoming: protocol === 'rcapi',
    outgoing: protocol === 'fritzbox',
    async start() {
      const { near, far } = await chain(protocol);
      return {
        near: { runtime: near, controller: 5, number: '100' },
        far: { runtime: far, controller: 2, number: '200' },
      };
    },
  });

  test("the controller has the server's profile, and its identity where the protocol carries that", async () => {
    const { near, far } = await chain(protocol);
    expect(near.capi.getProfile(5)).toEqual({ ...far.capi.getProfile(1), controllers: 1 });
    const identity = [near.capi.getManufacturer(5), near.capi.getSerialNumber(5)];
    expect(identity).toEqual(protocol === 'rcapi' ? ['Capitan', '0000001'] : ['unknown', '']);
  });

  test('an application is at the server from its first message until its release', async () => {
    const { near, far } = await chain(protocol);
    const guests = async () => (await far.status()).applications.filter(({ name }) => name.startsWith(protocol));
    const app = await application(near, { maxBlocks: 3, maxBlockLength: 8192 });
    expect(await guests()).toHaveLength(1);
    await app.listen(5);
    expect((await guests())[1]).toMatchObject({ maxBlocks: 3, maxBlockLength: 4063 });
    await app.release();
    await expect.poll(guests, EVENTUALLY).toHaveLength(1);
  });

  test('calls end when the server stops, and the listen is back when it is', async () => {
    const { near, far, startFar } = await chain(protocol);
    const answered = [];
    await near.listen({}, async (offer) => answered.push(await offer.answer()));
    await far.dial({ controller: 2, number: '100' });
    await expect.poll(() => answered.length, EVENTUALLY).toBe(1);
    const before = await listeners(far);
    await far.close();
    expect(await answered[0].resume().ended).toMatchObject({ isLocal: false });
    await expect.poll(() => near.capi.controllers(), EVENTUALLY).toEqual([]);
    await expect.poll(() => leftovers(near), EVENTUALLY).toEqual([]);

    const again = await startFar();
    await expect.poll(() => listeners(again), EVENTUALLY).toBe(before);
    await again.dial({ controller: 2, number: '100' });
    await expect.poll(() => answered.length, EVENTUALLY).toBe(2);
  });
});

test("two hosts can use each other's controllers", async () => {
  const sockets = [join(scratchFolder(), 'a'), join(scratchFolder(), 'b')];
  const start = (rcapi, peer) =>
    startRuntime({ workers: 0, rcapi, config: { controllers: [...lines(), { number: 3, driver: 'remote', peer }] } });
  const hosts = [await start(sockets[0], sockets[1]), await start(sockets[1], sockets[0])];
  for (const host of hosts) await expect.poll(() => host.capi.controllers(), EVENTUALLY).toEqual([1, 2, 3]);
  for (const host of hosts) await host.listen({ controller: 2 }, (offer) => offer.answer());
  for (const host of hosts) await host.dial({ controller: 3, number: '200' });
  for (const host of hosts) expect((await host.status()).applications.length).toBeLessThan(6);
});
