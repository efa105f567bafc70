import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { application } from '../../support/application.js';
import { endsOf, ping, sites } from '../../support/ppp.js';
import { expectClean, lines, simulate } from '../../support/runtime.js';

const incoming = (runtime) => runtime.router.connections().filter(({ direction }) => direction === 'incoming');
const targets = (...names) =>
  names.map((name, index) => ({
    name: `to ${index}`,
    isdnNumber: '200',
    controller: 1,
    outboundUsername: name,
    outboundPassword: 's3cret',
  }));

test('a call comes up with CHAP, an address and DNS, answers ping, and ends with a reason in the log', async () => {
  const runtime = await simulate(sites());
  const { router } = runtime;
  const connection = await router.dial('office');
  await runtime.run();
  expect(connection).toMatchObject({
    state: 'up',
    localAddress: '192.0.2.10',
    remoteAddress: '192.0.2.1',
    dns: ['192.0.2.53'],
    mtu: 1500,
  });
  expect(incoming(runtime)).toMatchObject([{ peer: 'alice', number: '100', authentication: 'chap', controller: 2 }]);
  expect((await router.dial('office')).id).toBe(connection.id);

  expect(router.send(ping('192.0.2.10', '192.0.2.1'))).toBe(true);
  const [reply, on] = await once(router, 'packet');
  expect([parseEcho(reply).kind, on.id]).toEqual(['reply', connection.id]);

  expect(await router.hangUp('office')).toMatchObject([
    { state: 'ended', end: { cause: 'local-request', reason: 0x3490 } },
  ]);
  await expectClean(runtime);
  expect(runtime.logged('connection ended').map(({ peer, cause }) => [peer, cause])).toEqual([
    ['office', 'local-request'],
    ['alice', 'peer-request'],
  ]);
  expect(JSON.stringify(runtime.logs)).not.toContain('s3cret');
});

test('packets for other addresses go to the embedding code; sending is refused quickly past the limit', async () => {
  const runtime = await simulate(sites({ controllers: lines({ paced: true }) }));
  const { router } = runtime;
  const [{ id }] = await Promise.all([router.dial('office'), runtime.run(1000)]);
  const received = [];
  router.on('packet', (packet, { peer }) => received.push([peer, parseEcho(packet).sequence]));
  const send = (sequence) => router.send(ping('192.0.2.10', '198.51.100.7', new Uint8Array(996), sequence), id);
  expect(Array.from({ length: 66 }, (_, sequence) => send(sequence)).indexOf(false)).toBe(64);
  await runtime.run(9000);
  expect(received).toEqual(Array.from({ length: 64 }, (_, sequence) => ['alice', sequence]));
  expect(send(0)).toBe(true);
  expect(router.send(ping('192.0.2.10', '192.0.2.1', new Uint8Array(1473)))).toBe(false);
  expect(router.send(ping('192.0.2.10', '198.51.100.7'))).toBe(false);
  expect(() => router.send(Uint8Array.of(0x45))).toThrow('expected a whole IPv4 packet');
});

describe('authentication', () => {
  test.each([
    ['a wrong password', { target: { outboundPassword: 'wrong' } }],
    ['an unknown name', { target: { outboundUsername: 'mallory' } }],
    ['a user without a password', { user: { inboundPassword: null } }],
  ])('refuses %s', async (_, config) => {
    const runtime = await simulate(sites(config));
    const ends = endsOf(runtime);
    await Promise.all([
      expect(runtime.router.dial('office')).rejects.toThrow('cannot connect to "office"'),
      runtime.run(10_000),
    ]);
    expect(Object.fromEntries(ends.map(({ direction, cause }) => [direction, cause]))).toEqual({
      incoming: 'authentication-failed',
      outgoing: 'authentication-refused',
    });
    await expectClean(runtime);
  });

  test('offers the strongest method that some peer needs', async () => {
    const runtime = await simulate(sites({ user: { inboundAuthentication: 'pap' } }));
    const method = async () => {
      await runtime.router.dial('office');
      await runtime.run();
      const [{ authentication }] = incoming(runtime);
      await Promise.all([runtime.router.hangUp('office'), runtime.run()]);
      return authentication;
    };
    expect(await method()).toBe('pap');
    await runtime.config.import({ users: [{ name: 'bob', inboundPassword: 'b' }] });
    expect(await method()).toBe('chap');
  });

  test('a target that allows only CHAP does not send its password in clear', async () => {
    const runtime = await simulate(
      sites({ user: { inboundAuthentication: 'pap' }, target: { outboundAuthentication: 'chap' } }),
    );
    await runtime.router.dial('office');
    await runtime.run();
    expect(incoming(runtime)).toMatchObject([{ authentication: 'chap' }]);
  });

  test('works in both directions at once', async () => {
    const runtime = await simulate(
      sites({
        user: { outboundUsername: 'office', outboundPassword: 'other' },
        target: { inboundAuthentication: 'chap', inboundPassword: 'other' },
      }),
    );
    expect(await runtime.router.dial('office')).toMatchObject({ authentication: 'chap' });
  });

  test('a target that needs none opens the door to nobody; a user who needs none does', async () => {
    const runtime = await simulate({ ...sites(), users: [], targets: [{ name: 'office', isdnNumber: '200' }] });
    await expect(runtime.router.dial('office')).rejects.toThrow('no user responding');
    await runtime.config.import({ users: [{ name: 'guest', inboundAuthentication: 'disabled' }] });
    await runtime.router.dial('office');
    await runtime.run();
    expect(incoming(runtime)).toMatchObject([{ peer: 'guest', authentication: 'disabled' }]);
  });

  test('a new challenge uses the password as it is stored now', async () => {
    const runtime = await simulate(sites());
    await runtime.router.dial('office');
    runtime.router.reauthenticate('alice');
    await runtime.run(10_000);
    expect(runtime.router.connections()).toHaveLength(2);
    await runtime.config.import({ users: [{ name: 'alice', inboundPassword: 'changed' }] });
    await runtime.run(10_000);
    expect(runtime.router.connections()).toHaveLength(2);
    runtime.router.reauthenticate('alice');
    await runtime.run(10_000);
    await expectClean(runtime);
  });
});

describe('addresses', () => {
  test("a pool skips what is reserved, static or the host's, and says when it is empty", async () => {
    const runtime = await simulate({
      controllers: lines({ channels: 30 }),
      product: { ipAddress: '10.0.0.1' },
      ipPools: [
        { name: 'small', first: '10.0.0.1', last: '10.0.0.6', reservedFirst: '10.0.0.3', reservedLast: '10.0.0.4' },
      ],
      users: [
        { name: 'pooled', inboundPassword: 's3cret' },
        { name: 'fixed', inboundPassword: 's3cret', ipAddress: '10.0.0.5' },
      ],
      targets: targets('pooled', 'pooled', 'fixed', 'pooled', 'fixed'),
    });
    const ends = endsOf(runtime);
    const addressOf = async (index) =>
      (await Promise.all([runtime.router.dial(`to ${index}`).catch(() => ({})), runtime.run(7000)]))[0].localAddress;
    const addresses = [];
    for (const index of [0, 1, 2, 3, 4]) addresses.push(await addressOf(index));
    expect(addresses).toEqual(['10.0.0.2', '10.0.0.6', '10.0.0.5', undefined, undefined]);
    expect(ends.filter(({ direction }) => direction === 'incoming').map(({ detail }) => detail)).toEqual([
      expect.stringContaining('no address is free in small'),
      expect.stringContaining('10.0.0.5 is in use'),
    ]);
    await Promise.all([runtime.router.hangUp('to 0'), runtime.run()]);
    expect(await addressOf(3)).toBe('10.0.0.2');
  });

  test("without a pool a caller keeps its own address, unless that is someone else's", async () => {
    const users = [
      { name: 'alice', inboundPassword: 's3cret' },
      { name: 'bob', ipAddress: '10.0.0.9' },
    ];
    const runtime = await simulate(sites({ users, ipPools: [], target: { localIpAddress: '10.0.0.8' } }));
    const ends = endsOf(runtime);
    await Promise.all([runtime.router.dial('office'), runtime.run()]);
    expect(incoming(runtime)).toMatchObject([{ remoteAddress: '10.0.0.8' }]);
    await Promise.all([runtime.router.hangUp('office'), runtime.run()]);
    await runtime.config.import({ targets: [{ name: 'office', localIpAddress: '10.0.0.9' }] });
    await Promise.all([runtime.router.dial('office').catch(() => {}), runtime.run(10_000)]);
    expect(ends).toContainEqual(
      expect.objectContaining({ cause: 'no-address', detail: 'the caller wants 10.0.0.9, which is taken' }),
    );
  });
});

describe('who gets a call', () => {
  test('a listener comes first, and the router gets what it ignores', async () => {
    const runtime = await simulate(sites());
    let verdict = 'reject';
    await runtime.listen({ controller: 2 }, (offer) => offer[verdict]());
    await expect(runtime.router.dial('office')).rejects.toThrow('call rejected');
    verdict = 'ignore';
    expect(await runtime.router.dial('office')).toMatchObject({ state: 'up' });
  });

  test('ignoreIncomingCalls keeps off the router alone; it never takes voice or X.75', async () => {
    const [first, second] = lines();
    const runtime = await simulate(sites({ controllers: [first, { ...second, ignoreIncomingCalls: true }] }));
    await expect(runtime.router.dial('office')).rejects.toThrow('no user responding');
    await expect(runtime.dial({ controller: 2, number: '100', service: 'voice' })).rejects.toThrow('incompatible');
    await expect(runtime.dial({ controller: 2, number: '100', protocol: 'x75' })).rejects.toThrow('no user responding');
    const app = await (await application(runtime)).listen(2);
    void runtime.router.dial('office').catch(() => {});
    await app.next('CONNECT_IND');
  });
});

describe('dialling', () => {
  test('names what is wrong', async () => {
    const runtime = await simulate(sites({ target: { isdnNumber: '999' } }));
    await expect(runtime.router.dial('office')).rejects.toThrow('cannot connect to "office": unallocated number');
    await expect(runtime.router.dial('nobody')).rejects.toThrow('no target is named "nobody"');
    await expectClean(runtime);
  });

  test('takes the next controller when one has no free channel', async () => {
    const [first, second] = lines();
    const runtime = await simulate(
      sites({
        controllers: [
          { ...first, channels: 1 },
          { ...second, channels: 3 },
        ],
        target: { controller: null },
      }),
    );
    const listener = await runtime.listen({}, (offer) => offer.answer());
    await runtime.dial({ controller: 1, number: '200' });
    await listener.close();
    expect(await runtime.router.dial('office')).toMatchObject({ controller: 2 });
  });

  test('a peer that never answers LCP is hung up on, and nothing is left or sent back', async () => {
    const runtime = await simulate(sites());
    const frames = [];
    await runtime.listen({ controller: 2 }, async (offer) =>
      (await offer.answer()).on('data', (frame) => frames.push(frame)),
    );
    const ends = endsOf(runtime);
    await Promise.all([expect(runtime.router.dial('office')).rejects.toThrow('LCP'), runtime.run(31_000)]);
    expect([frames.length, ends[0].cause]).toEqual([10, 'timeout']);
    await expectClean(runtime);
  });

  test('closed during LCP and dialled again, the new attempt fails with its own cause', async () => {
    const runtime = await simulate(sites());
    await runtime.listen({ controller: 2 }, async (offer) => (await offer.answer()).resume());
    const ends = endsOf(runtime);
    const abort = new AbortController();
    const first = expect(runtime.router.dial('office', { signal: abort.signal })).rejects.toMatchObject({
      name: 'AbortError',
    });
    await runtime.run(100);
    abort.abort();
    await runtime.run();
    await Promise.all([first, expect(runtime.router.dial('office')).rejects.toThrow('LCP'), runtime.run(40_000)]);
    expect(ends.map(({ cause }) => cause)).toEqual(['local-request', 'timeout']);
  });

  test.each([0, 1, 8, 16, 24, 32, 40, 48, 56, 64, 72, 500])(
    'hanging up after %d ms leaves nothing',
    async (milliseconds) => {
      for (const side of ['outgoing', 'incoming']) {
        const runtime = await simulate(sites({ controllers: lines({ paced: true, delay: 4 }) }));
        const dialling = runtime.router.dial('office').catch(() => {});
        await runtime.run(milliseconds);
        const all = runtime.router.connections();
        const { id } = all.find(({ direction }) => direction === side) ?? all[0];
        await Promise.all([runtime.router.hangUp(id), dialling, runtime.run(10_000)]);
        await expectClean(runtime);
      }
    },
  );
});
