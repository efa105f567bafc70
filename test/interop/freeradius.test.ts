import { expect, test } from 'vitest';
import { FREERADIUS, HAS_IPV6, startFreeRadius } from '../peers/freeradius.js';
import { describeWithPeer } from '../peers/require.js';
import { eventually } from '../support/eventually.js';
import { chap, OUTCOME, pap, SESSION, startRadius } from '../support/radius.js';

const LONGEST = 'pässword'.padEnd(127, '.');
const USERS = `
alice Cleartext-Password := "s3cret"
\tFramed-IP-Address = 192.0.2.77, Session-Timeout = 3600, Idle-Timeout = 60, Class = 0x0102ff
jürgen Cleartext-Password := "${LONGEST}"
\tFramed-IP-Address = 255.255.255.254, Session-Timeout = 0
shell Cleartext-Password := "s3cret"
\tService-Type = Login-User
`;

describeWithPeer('FreeRADIUS', FREERADIUS, () => {
  test.each([
    ['PAP', pap],
    ['CHAP', chap],
  ])('judges %s logins', async (_, login) => {
    const { radius, logs } = await startRadius((await startFreeRadius(USERS)).entry);
    expect(await radius.authenticate(login('s3cret'))).toEqual({
      isAccepted: true,
      address: '192.0.2.77',
      sessionTimeout: 3600,
      idleTimeout: 60,
      class: [Uint8Array.of(1, 2, 0xff)],
    });
    expect(await radius.authenticate(login(LONGEST, 'jürgen'))).toEqual({ isAccepted: true });
    for (const refused of [login('wrong'), login(''), login('s3cret', 'nobody'), login('s3cret', 'shell')]) {
      expect(await radius.authenticate(refused)).toEqual({ isAccepted: false });
    }
    expect(logs).toEqual([]);
  });

  test.for(['::1', 'localhost'])('is reached at %s', async (host, { skip }) => {
    skip(host === '::1' && !HAS_IPV6, 'this host has no IPv6');
    const { radius } = await startRadius({ ...(await startFreeRadius(USERS)).entry, host });
    expect(await radius.authenticate(pap('s3cret'))).toMatchObject({ isAccepted: true });
  });

  test('writes the Start and the Stop of a session', async () => {
    const server = await startFreeRadius(USERS);
    const { radius } = await startRadius(server.entry);
    const verdict = await radius.authenticate(chap('s3cret'));
    radius.session({ ...SESSION, class: verdict.class }).end(OUTCOME);
    await eventually(() => expect(server.records()).toHaveLength(2));
    const [start, stop] = server.records();
    expect(start).toMatchObject({
      'Acct-Status-Type': 'Start',
      'Acct-Session-Id': expect.stringMatching(/^[\da-f]{16}$/),
      'NAS-Identifier': 'gateway',
      'NAS-Port-Type': 'ISDN',
      'NAS-Port-Id': 'controller/2',
      'User-Name': 'alice',
      'Service-Type': 'Framed-User',
      'Framed-Protocol': 'PPP',
      'Framed-IP-Address': '192.0.2.77',
      'Calling-Station-Id': '100',
      'Called-Station-Id': '200',
      Class: '0x0102ff',
    });
    expect(stop).toEqual({
      ...start,
      Timestamp: expect.any(String),
      'Acct-Status-Type': 'Stop',
      'Acct-Session-Time': '62',
      'Acct-Input-Octets': '7',
      'Acct-Input-Gigawords': '0',
      'Acct-Output-Octets': '5',
      'Acct-Output-Gigawords': '1',
      'Acct-Terminate-Cause': 'Idle-Timeout',
    });
  });

  test('stays silent at a wrong secret, and the error points to that', async () => {
    const server = await startFreeRadius(USERS);
    const { radius, clock } = await startRadius({ ...server.entry, secret: 'mistyped' });
    const verdict = radius.authenticate(pap('s3cret'));
    await eventually(() => expect(server.log()).toContain('invalid Message-Authenticator'));
    clock.advance(30_000);
    await expect(verdict).rejects.toThrow('main: no answer within 30 s; it may not know this host or this secret');
  });

  test('is not believed without a Message-Authenticator', async ({ skip }) => {
    const server = await startFreeRadius(USERS, { signs: false });
    skip(!/Version 3\.2\.[0-4]\b/.test(server.log()), 'this version may sign of its own accord');
    const { radius, clock } = await startRadius(server.entry);
    const error = radius.authenticate(pap('s3cret')).catch(({ message }) => message);
    await eventually(() => expect(server.log()).toMatch(/Sent Access-Accept.*Finished request/s));
    await clock.run(30_000);
    expect(await error).toContain('main: its answer was dropped: it has no Message-Authenticator');
  });

  test('is replaced by a second server when it dies during a session', async () => {
    const [main, spare] = [await startFreeRadius(USERS), await startFreeRadius(USERS.replace('.77', '.78'))];
    const { radius, logs } = await startRadius({ ...spare.entry, name: 'spare', order: 1 }, main.entry);
    expect(await radius.authenticate(pap('s3cret'))).toMatchObject({ address: '192.0.2.77' });
    const session = radius.session(SESSION);
    await eventually(() => expect(main.log()).toMatch(/Sent Accounting-Response.*Finished request/s));
    await main.stop();
    expect(await radius.authenticate(pap('s3cret'))).toMatchObject({ address: '192.0.2.78' });
    session.end(OUTCOME);
    const id = main.records()[0]['Acct-Session-Id'];
    await eventually(() =>
      expect(spare.records()).toMatchObject([{ 'Acct-Status-Type': 'Stop', 'Acct-Session-Id': id }]),
    );
    const failure = { message: 'RADIUS server failed', server: 'main' };
    expect(logs).toMatchObject([failure, failure]);
  });
});
