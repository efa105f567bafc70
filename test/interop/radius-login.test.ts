import { expect, test } from 'vitest';
import { FREERADIUS, startFreeRadius } from '../peers/freeradius.js';
import { describeWithPeer } from '../peers/require.js';
import { eventually } from '../support/eventually.js';
import { ping, sites } from '../support/ppp.js';
import { lines, simulate, startRuntime } from '../support/runtime.js';

const USERS = `
alice Cleartext-Password := "s3cret"
\tFramed-IP-Address = 198.51.100.77, Class = 0x0102
brief Cleartext-Password := "s3cret"
\tSession-Timeout = 20
idle Cleartext-Password := "s3cret"
\tIdle-Timeout = 20
`;

/** The target `office` logs in at the other controller, where no user is configured. */
function knownOnlyTo(server, target = {}, inboundAuthentication = 'chap') {
  const { product, ...rest } = sites({ target });
  return {
    ...rest,
    controllers: lines(),
    product: { ...product, radiusUsergroup: 'callers' },
    users: [],
    usergroups: [{ name: 'callers', inboundAuthentication }],
    radiusServers: [server.entry],
  };
}

describeWithPeer('a PPP caller whom only FreeRADIUS knows', FREERADIUS, () => {
  test.each([
    ['pap', 1],
    ['chap', 0],
  ])('logs in with %s (workers: %d), gets its address, and is accounted for', async (method, workers) => {
    const server = await startFreeRadius(USERS);
    const runtime = await startRuntime({ workers, config: knownOnlyTo(server, {}, method) });
    expect(await runtime.router.dial('office')).toMatchObject({ localAddress: '198.51.100.77' });
    const session = { 'User-Name': 'alice', 'Framed-IP-Address': '198.51.100.77', Class: '0x0102' };
    const start = { ...session, 'Acct-Status-Type': 'Start', 'Calling-Station-Id': '100', 'Called-Station-Id': '200' };
    await eventually(() => expect(server.records()).toMatchObject([start]));
    expect(server.log()).toContain(`Found Auth-Type = ${method.toUpperCase()}`);

    await runtime.close();
    await eventually(() => expect(server.records()).toMatchObject([start, { ...session, 'Acct-Status-Type': 'Stop' }]));
    for (const secret of ['s3cret', server.entry.secret]) expect(JSON.stringify(runtime.logs)).not.toContain(secret);
  });

  test.each([
    ['brief', 'Session-Timeout'],
    ['idle', 'Idle-Timeout'],
  ])('named %s has a pooled address until its %s', async (outboundUsername, cause) => {
    const server = await startFreeRadius(USERS);
    const runtime = await simulate(knownOnlyTo(server, { outboundUsername }));
    const { id, localAddress } = await runtime.router.dial('office');
    expect(localAddress).toBe('192.0.2.10');
    await eventually(() => expect(server.records()).toHaveLength(1));
    runtime.router.send(ping(localAddress, '192.0.2.1'), id);
    await runtime.run(25_000);
    await eventually(() => expect(server.records()).toHaveLength(2));
    const stop = server.records()[1];
    expect(stop).toMatchObject({ 'Acct-Terminate-Cause': cause, 'Acct-Session-Time': '20' });
    expect(Number(stop['Acct-Input-Octets'])).toBeGreaterThan(0);
  });

  test('does not keep a user with a stored password from logging in', async () => {
    const server = await startFreeRadius(USERS);
    const users = [{ name: 'bob', inboundPassword: 's3cret' }];
    const runtime = await simulate({ ...knownOnlyTo(server, { outboundUsername: 'bob' }), users });
    expect(await runtime.router.dial('office')).toMatchObject({ state: 'up' });
  });

  test('is refused with a wrong password, and when the server is gone', async () => {
    const server = await startFreeRadius(USERS);
    const dial = async (target) => (await simulate(knownOnlyTo(server, target))).router.dial('office');
    await expect(dial({ outboundPassword: 'wrong' })).rejects.toThrow('cannot connect');
    await eventually(() => expect(server.log()).toContain('Sent Access-Reject'));
    await server.stop();
    await expect(dial({})).rejects.toThrow('cannot connect');
    expect(server.records()).toEqual([]);
  });
});
