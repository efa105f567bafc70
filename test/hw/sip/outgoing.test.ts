import { expect, test } from 'vitest';
import { encodeCalledNumber, Info } from '../../../api/index.js';
import { encodeCallingNumber } from '../../../wire/capi/party.js';
import { InfoMask, InfoNumber } from '../../../wire/capi/service.js';
import { headerOf, headersOf } from '../../../wire/sip/message.js';
import { application } from '../../support/application.js';
import { expectClean } from '../../support/runtime.js';
import { G711, scripted, sdp } from './scripted.js';
import { udpSocket } from './support.js';

test('a data call offers CLEARMODE alone, follows the route set, and leaves nothing behind', async () => {
  const peer = await scripted({ sipDomain: 'example.net' });
  const { invite, outcome } = await peer.dialled({ number: '+49#1' });
  expect(invite.uri).toBe('sip:+49%231@example.net');
  expect(headerOf(invite, 'From')).toMatch(/^<sip:400@example.net>;tag=\w+$/);
  expect(invite.body).toMatch(/m=audio \d*[02468] RTP\/AVP 97\r\na=rtpmap:97 CLEARMODE\/8000\r\na=ptime:20/);

  const answer = {
    'Record-Route': '<sip:b;lr>, <sip:a;lr>',
    Contact: '"A, <B>" <sip:X@there;ob>;+sip.instance="<urn:uuid:1>"',
  };
  peer.respond(invite, 200, answer, sdp(peer.rtp.port));
  const ack = await peer.next('ACK');
  peer.respond(invite, 200, answer, sdp(peer.rtp.port));
  expect(await peer.next('ACK')).toEqual(ack);
  await (await outcome).hangUp();
  const bye = await peer.next('BYE');
  expect([ack.uri, bye.uri]).toEqual(['sip:X@there;ob', 'sip:X@there;ob']);
  expect(headersOf(bye, 'Route')).toEqual(['<sip:a;lr>', '<sip:b;lr>']);
  expect([ack, bye].map((request) => headerOf(request, 'CSeq'))).toEqual(['1 ACK', '2 BYE']);
  expect(headerOf(bye, 'Reason')).toBe('Q.850;cause=16');

  // Timer E: after 0.5, 1.5, 3.5, 7.5 and 11.5 s.
  expect(await peer.after(11_500)).toEqual(Array(5).fill('BYE'));
  peer.respond(bye, 200);
  expect(await peer.after(60_000)).toEqual([]);
  await peer.runtime.run(32_000);
  await expectClean(peer.runtime);
  expect((await peer.runtime.status()).actors.filter((address) => address.includes('/sip/'))).toEqual([]);
});

test('an INVITE is repeated at doubling intervals, and given up after 32 s', async () => {
  const peer = await scripted();
  const { outcome } = await peer.dialled();
  for (const interval of [500, 1000, 2000, 4000, 8000, 16_000]) {
    expect(await peer.after(interval - 1)).toEqual([]);
    expect(await peer.after(1)).toEqual(['INVITE']);
  }
  expect(await peer.after(500)).toEqual([]);
  expect((await outcome).message).toContain('no user responding');
  expect(peer.runtime.logged('a SIP call failed')).toMatchObject([{ controller: 1, why: 'the peer does not answer' }]);
});

test.each([
  [403, ['the peer answered 403 Scripted']],
  [488, ['the peer answered 488 Scripted']],
  [486, []],
])('a call that is refused with %i warns of %j', async (status, reasons) => {
  const peer = await scripted();
  const { invite, outcome } = await peer.dialled();
  peer.respond(invite, status);
  await outcome;
  expect(peer.runtime.logs.filter(({ level }) => level === 'warn').map(({ fields }) => fields.why)).toEqual(reasons);
});

test('after a provisional response, a BYE is repeated every 4 s', async () => {
  const peer = await scripted();
  await (await peer.call()).call.hangUp();
  const bye = await peer.next('BYE');
  peer.respond(bye, 100);
  await peer.after();
  expect([await peer.after(4499), await peer.after(1)]).toEqual([['BYE'], ['BYE']]);
  peer.respond(bye, 200);
});

test('progress and the connected number reach the application, and ringing stops the repetitions', async () => {
  const peer = await scripted();
  const app = await (await application(peer.runtime)).listen(1, 0, InfoMask.PROGRESS);
  await app.dial('500');
  const invite = await peer.next('INVITE');
  for (const status of [100, 180, 180]) peer.respond(invite, status);
  peer.respond(invite, 183, {}, sdp(peer.rtp.port));
  expect((await app.accept('INFO_IND')).InfoNumber).toBe(InfoNumber.CALL_PROCEEDING);
  expect((await app.accept('INFO_IND')).InfoNumber).toBe(InfoNumber.ALERTING);
  expect(await peer.after(60_000)).toEqual([]);
  // The answer was in the 183.
  peer.respond(invite, 200, { 'P-Asserted-Identity': '<tel:+49-30-1>' });
  expect([...(await app.accept('CONNECT_ACTIVE_IND')).ConnectedNumber]).toEqual([...encodeCallingNumber('+49301')]);
});

test.each([
  [486, {}, 17],
  [404, {}, 1],
  [488, {}, 65],
  [401, { 'WWW-Authenticate': 'Digest realm="a", nonce="b"' }, 21],
  [503, { Reason: 'SIP;cause=503, Q.850 ;cause=34;text="a, b"' }, 34],
  [420, {}, 127],
  [499, {}, 31],
])('%i %j is acknowledged each time it comes, and gives cause %i', async (status, headers, cause) => {
  const peer = await scripted();
  const { invite, outcome } = await peer.dialled();
  for (let times = 0; times < 2; times++) {
    peer.respond(invite, status, headers);
    const ack = await peer.next('ACK');
    expect([headerOf(ack, 'Via'), headerOf(ack, 'To')]).toEqual([
      headerOf(invite, 'Via'),
      expect.stringMatching(/far$/),
    ]);
  }
  expect((await outcome).info).toBe(0x3480 | cause);
});

test('a data call that is answered with G.711 is hung up', async () => {
  const peer = await scripted();
  const { invite, outcome } = await peer.dialled();
  peer.respond(invite, 200, {}, sdp(peer.rtp.port, G711));
  await peer.next('ACK');
  expect(headerOf(await peer.next('BYE'), 'Reason')).toBe('Q.850;cause=65');
  expect((await outcome).info).toBe(0x3480 | 65);
});

test.each([
  [487, ['ACK']],
  [200, ['ACK', 'BYE']],
])('CANCEL waits for a provisional response; then %i is followed by %j', async (status, sequel) => {
  const peer = await scripted();
  const giveUp = new AbortController();
  const { invite } = await peer.dialled({ signal: giveUp.signal });
  giveUp.abort();
  expect(await peer.after()).toEqual([]);
  peer.respond(invite, 100);
  const cancel = await peer.next('CANCEL');
  for (const name of ['Via', 'From', 'To', 'Call-ID']) expect(headerOf(cancel, name)).toBe(headerOf(invite, name));
  peer.respond(cancel, 200);
  peer.respond(invite, status, {}, sdp(peer.rtp.port));
  expect(await peer.after()).toEqual(sequel);
  await peer.runtime.run(32_000);
  await expectClean(peer.runtime);
});

test('a cancelled call ends even if the peer says no more', async () => {
  const peer = await scripted();
  const giveUp = new AbortController();
  const { invite } = await peer.dialled({ signal: giveUp.signal });
  peer.respond(invite, 180);
  giveUp.abort();
  await peer.next('CANCEL');
  await peer.runtime.run(32_000);
  await expectClean(peer.runtime);
  expect((await peer.runtime.status()).controllers[0].details).toBe('');
});

test('of a forked INVITE, the first answer wins and the second is hung up', async () => {
  const peer = await scripted();
  const { invite, outcome } = await peer.dialled();
  peer.respond(invite, 200, {}, sdp(peer.rtp.port));
  peer.respond(invite, 200, { To: '<sip:500@far>;tag=second' }, sdp(9));
  await peer.next('ACK');
  for (const name of ['ACK', 'BYE']) expect(headerOf(await peer.next(name), 'To')).toContain('tag=second');
  const call = await outcome;
  peer.dialog(invite).request('BYE', { Reason: 'Q.850;cause=31' });
  await peer.next('200 BYE');
  await peer.runtime.run(100);
  expect(await call.ended).toMatchObject({ reason: 0x3480 | 31, isLocal: false });
});

test('a withheld number is in no header but the one for the network', async () => {
  const peer = await scripted({ msn: '987654321', sipRegister: true });
  peer.respond(await peer.next('REGISTER'), 200);
  await peer.after();
  const app = await application(peer.runtime);
  await app.dial('500', {
    CallingPartyNumber: encodeCallingNumber({ digits: '987654321', presentation: 'restricted' }),
  });
  const invite = await peer.next('INVITE');
  expect(invite.headers.filter(([, value]) => value.includes('987654321'))).toEqual([
    ['P-Preferred-Identity', `<sip:987654321@127.0.0.1:${peer.socket.port}>`],
  ]);
  expect([headerOf(invite, 'Privacy'), headerOf(invite, 'From')]).toEqual(['id', expect.stringContaining('anonymous')]);
  peer.respond(invite, 486);
});

test('neither a number nor a user name can add a header or a parameter', async () => {
  const peer = await scripted({ sipUser: 'a>;tag=1 <sip:%0d%0aX: ü@' });
  const app = await application(peer.runtime);
  const evil = '1\r\nX-Evil: 1';
  expect((await app.dial('500', { CalledPartyNumber: encodeCalledNumber(evil) })).Info).toBe(Info.BAD_CODING);
  expect((await app.dial('500', { CallingPartyNumber: encodeCallingNumber(evil) })).Info).toBe(Info.BAD_CODING);
  expect(await peer.after()).toEqual([]);
  const { invite } = await peer.dialled();
  expect(headerOf(invite, 'From')).toMatch(/^<sip:[\w%]+@[\d.:]+>;tag=\w+$/);
  peer.respond(invite, 486);
});

test('without a number, or a free port for media, nothing is sent', async () => {
  let taken = await udpSocket();
  while (taken.port % 2) taken = await udpSocket();
  const peer = await scripted({ firstMediaPort: taken.port, lastMediaPort: taken.port + 1 });
  await expect(peer.runtime.dial({})).rejects.toMatchObject({ info: 0x3480 | 28 });
  await expect(peer.runtime.dial({ number: '500' })).rejects.toMatchObject({ info: 0x3480 | 34 });
  expect(peer.runtime.logged('a SIP call has no port for its media')[0].error).toContain('are in use');
  expect(await peer.after()).toEqual([]);
});
