import { expect, test, vi } from 'vitest';
import { endsOf, sites } from '../support/ppp.js';
import { lines, simulate, startRuntime } from '../support/runtime.js';

const withoutPasswords = () =>
  sites({
    controllers: lines(),
    user: { inboundPassword: 'stored' },
    target: { outboundUsername: null, outboundPassword: null },
  });

test('a provider supplies names and passwords to links on workers, every time, until it unregisters', async () => {
  const runtime = await startRuntime({ workers: 1, config: withoutPasswords() });
  const asked = [];
  const password = Buffer.from('provided');
  const registration = await runtime.providers.password({
    password: async (query) => asked.push(query) && password,
    usernames: ({ peer }) => (peer === 'office' ? { outbound: 'alice' } : undefined),
  });
  await expect(runtime.providers.password(() => 'other')).rejects.toThrow('another password provider is registered');
  for (const round of [1, 2]) {
    await runtime.router.dial('office');
    expect(asked.splice(0), `round ${round}`).toEqual([
      { peer: 'office', controller: 1, direction: 'outbound' },
      { peer: 'alice', controller: 2, direction: 'inbound' },
    ]);
    await runtime.router.hangUp('office');
  }
  expect(String(password)).toBe('provided');
  expect(JSON.stringify([runtime.logs, await runtime.status()])).not.toContain('provided');

  await registration.unregister();
  await runtime.config.import({ targets: [{ name: 'office', outboundUsername: 'alice', outboundPassword: 'stored' }] });
  await vi.waitFor(() => runtime.router.dial('office'));
  expect(asked).toEqual([]);
});

test.each([
  ['throws', () => Promise.reject(new Error('vault is sealed'))],
  ['has no password', () => undefined],
  ['gives an empty one', () => ''],
  ['gives one that is too long', () => 'x'.repeat(256)],
])('a provider that %s fails that login, with no fall-back to the stored password', async (_, inbound) => {
  const runtime = await startRuntime({ workers: 0, config: sites({ controllers: lines() }) });
  const ends = endsOf(runtime);
  await runtime.providers.password(({ direction }) => (direction === 'inbound' ? inbound() : 's3cret'));
  await expect(runtime.router.dial('office')).rejects.toThrow('cannot connect');
  await vi.waitFor(() =>
    expect(ends).toContainEqual(expect.objectContaining({ direction: 'incoming', cause: 'authentication-failed' })),
  );
});

test('a provider has 20 s', async () => {
  const runtime = await simulate(sites());
  const ends = endsOf(runtime);
  let isAsked = false;
  await runtime.providers.password(({ direction }) =>
    direction === 'outbound' ? 's3cret' : new Promise(() => (isAsked = true)),
  );
  void runtime.router.dial('office').catch(() => {});
  await vi.waitFor(() => expect(isAsked).toBe(true));
  await runtime.run(19_999);
  expect(ends).toEqual([]);
  await runtime.run(7000);
  expect(ends.find(({ direction }) => direction === 'incoming').detail).toContain(
    'the password provider did not finish within 20 s',
  );
});

test('a captured PAP login shows stars in place of the password', async () => {
  const runtime = await simulate(sites({ user: { inboundAuthentication: 'pap' } }));
  const frames = [];
  runtime.router.on('frame', (frame) => frames.push(frame));
  await runtime.router.dial('office');
  expect(
    Buffer.concat(frames)
      .toString('latin1')
      .match(/alice.(\*{6}|s3cret)/gs),
  ).toEqual(['alice\x06******', 'alice\x06******']);
});
