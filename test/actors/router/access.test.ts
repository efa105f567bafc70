import { describe, expect, test } from 'vitest';
import { line, OFFICE, town, twoOffices } from './sites.js';

/** An access server at 200, and a client at 100 whose target `server` logs in as alice. */
async function dialIn({ user, target, product, msn = '100', ...rest } = {}) {
  const here = town();
  const server = await here.open({
    product: { name: 'server', ipAddress: OFFICE, ...product },
    controllers: [line(2, '200', { channels: 8 })],
    ipPools: [{ name: 'all', first: '10.2.0.10', last: '10.2.0.20' }],
    ...rest,
    users: [{ name: 'alice', inboundPassword: 's3cret', ...user }, ...(rest.users ?? [])],
  });
  const client = await here.open({
    product: { ipAddress: '10.2.0.10' },
    controllers: [line(1, msn, { channels: 8 })],
    targets: [{ name: 'server', isdnNumber: '200', outboundUsername: 'alice', outboundPassword: 's3cret', ...target }],
  });
  return { ...here, server, client };
}

describe('caller numbers', () => {
  const product = { enableUserCli: true, countryCode: '49', areaCode: '30' };
  const clis = [{ number: '+49 (30) 12-34', user: 'alice' }];

  test.each(['1234', '0301234', '0049301234'])('%s is the same number as +49 30 1234', async (msn) => {
    const { client } = await dialIn({ product, clis, msn });
    expect(await client.dial('server')).toMatchObject({ state: 'up' });
  });

  test.each(['234', '0891234', '01234', '12345'])('a call from %s is not answered', async (msn) => {
    const { client, server } = await dialIn({ product, clis, msn });
    await expect(client.dial('server')).rejects.toThrow('call rejected');
    expect(server.logged('call rejected')).toMatchObject([{ number: msn, why: 'its number is not known' }]);
  });

  test("another user's number does not do, until it is changed", async () => {
    const { client, server } = await dialIn({
      product,
      users: [{ name: 'bob' }],
      clis: [{ number: '100', user: 'bob' }],
    });
    await expect(client.dial('server')).rejects.toThrow('cannot connect');
    expect(server.logged("caller's number is not the peer's")).toMatchObject([{ peer: 'alice', number: '100' }]);
    await server.config.import({ clis: [{ number: '100', user: 'alice' }] });
    expect(await client.dial('server')).toMatchObject({ state: 'up' });
  });

  test('a target with cliSecurity is held to its numbers, even while others may call from anywhere', async () => {
    const users = [{ name: 'alice', inboundPassword: 's3cret' }];
    const { branch, office } = await twoOffices({ office: { peer: { cliSecurity: true }, users } });
    await expect(branch.dial('office')).rejects.toThrow('cannot connect');
    await office.config.import({ clis: [{ number: '100', target: 'branch' }] });
    expect(await branch.dial('office')).toMatchObject({ state: 'up' });
  });
});

describe('callback', () => {
  test('a known number is rejected and called back, and the packet that asked for it arrives', async () => {
    const { branch, office, run } = await twoOffices({
      office: { peer: { callback: true }, clis: [{ number: '100', target: 'branch' }] },
    });
    branch.ping(OFFICE);
    await run(20_000);
    expect(office.router.connections()).toMatchObject([{ direction: 'outgoing', wokenBy: 'a callback', state: 'up' }]);
    expect([branch.first().direction, branch.replies, branch.diallings()]).toEqual(['incoming', [1], 1]);
  });

  test('a user who calls from elsewhere is called back at its own number, and must log in there', async () => {
    const { client, server, run } = await dialIn({
      user: { callback: true, isdnNumber: '100', outboundPassword: 'back' },
      target: { inboundAuthentication: 'chap', inboundPassword: 'back' },
    });
    await client.dial('server').catch(() => {});
    await run(10_000);
    expect(server.router.connections()).toMatchObject([
      { peer: 'alice', direction: 'outgoing', state: 'up', authentication: 'chap', remoteAddress: '10.2.0.10' },
    ]);
  });

  test('two sites that both call back come to rest', async () => {
    const { branch, office, run, expectClean } = await twoOffices({
      both: { callback: true },
      branch: { clis: [{ number: '200', target: 'office' }] },
      office: { clis: [{ number: '100', target: 'branch' }] },
    });
    branch.ping(OFFICE);
    await run(600_000);
    expect(branch.diallings() + office.diallings()).toBeLessThan(10);
    await expectClean(branch, office);
  });
});

test('after three wrong passwords each verdict comes later, and a right one ends that', async () => {
  const { client, clock, until } = await dialIn({ target: { outboundPassword: 'wrong' } });
  const secondsToVerdict = async () => {
    const start = clock.now();
    await client.dial('server').catch(() => {});
    const seconds = Math.floor((clock.now() - start) / 1000);
    await until(client.router.hangUp('server'));
    await clock.run(5000);
    return seconds;
  };
  const delays = [];
  for (let attempt = 0; attempt < 9; attempt++) delays.push(await secondsToVerdict());
  await client.config.import({ targets: [{ name: 'server', outboundPassword: 's3cret' }] });
  delays.push(await secondsToVerdict(), await secondsToVerdict());
  expect(delays).toEqual([0, 0, 0, 1, 2, 4, 8, 16, 16, 16, 0]);
});

test('callers who have not logged in are capped, and those who have do not count', async () => {
  const { client, until, run } = await dialIn({ product: { maxCallsInSetup: 2 } });
  await client.dial('server');
  const silent = () => until(client.call({ number: '200', protocol: 'hdlc' }));
  const [first] = [await silent(), await silent()];
  await expect(silent()).rejects.toThrow('busy');
  first.destroy();
  await run(1000);
  expect(await silent()).toBeDefined();
});

test("a user's suspended connection keeps its address for the host that had it", async () => {
  const { client, server, run, open } = await dialIn({ user: { shortHold: 10 } });
  const other = await open({
    controllers: [line(3, '300')],
    targets: [{ name: 'server', isdnNumber: '200', outboundUsername: 'alice', outboundPassword: 's3cret' }],
  });
  await client.dial('server');
  await run(20_000);
  expect([server.states(), client.states(), server.ping('10.2.0.10')]).toEqual([['suspended'], [], false]);
  expect(await other.dial('server')).toMatchObject({ localAddress: '10.2.0.11' });
  expect(await client.dial('server')).toMatchObject({ localAddress: '10.2.0.10' });
  expect(server.router.connections().map(({ id }) => id)).toEqual([1, 2]);
});

test.each([
  ['eapMd5', true],
  ['eap', false],
])('a password by EAP-MD5, for a user who needs %s', async (inboundAuthentication, isAccepted) => {
  const { client, server, run } = await dialIn({
    user: { inboundAuthentication, certificateSubject: 'CN=alice' },
    users: [{ name: 'bob', inboundAuthentication: 'eapMd5' }],
  });
  await client.dial('server').catch(() => {});
  await run(1000);
  expect(server.router.connections().map(({ authentication }) => authentication)).toEqual(isAccepted ? ['eapMd5'] : []);
});
