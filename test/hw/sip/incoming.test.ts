import { expect, test } from 'vitest';
import { Cause } from '../../../api/index.js';
import { decodePartyNumber } from '../../../wire/capi/party.js';
import { decodeSip, encodeSip, headerOf, headersOf } from '../../../wire/sip/message.js';
import { application } from '../../support/application.js';
import { seeded } from '../../support/random.js';
import { expectClean } from '../../support/runtime.js';
import { CLEARMODE, G711, mediaPortIn, scripted, sdp } from './scripted.js';
import { udpSocket } from './support.js';

const versionIn = ({ body }) => Number(/^o=- \d+ (\d+)/m.exec(body)[1]);

test('a repeated INVITE rings once, and the answer is repeated until its ACK', async () => {
  const peer = await scripted();
  const { dialog, invite, offer } = await peer.ring({ 'Record-Route': '<sip:a;lr>, <sip:b;lr>' });
  expect(offer).toMatchObject({ callingNumber: '500', calledNumber: '400', cip: 2, protocol: 'hdlc' });
  offer.alert();
  await peer.next('180 INVITE');
  peer.send(invite);
  await peer.next('180 INVITE');
  expect(await peer.after(60_000)).toEqual(['180 INVITE']);

  const answered = offer.answer();
  const ok = await peer.next('200 INVITE');
  expect(ok.body).toContain('RTP/AVP 96\r\na=rtpmap:96 CLEARMODE/8000');
  expect(headerOf(ok, 'Record-Route')).toBe('<sip:a;lr>, <sip:b;lr>');
  expect(await peer.after(1500)).toEqual(['200 INVITE', '200 INVITE']);
  dialog.ends.To = headerOf(ok, 'To');
  dialog.request('ACK');
  const call = await answered;
  expect(await peer.after(2000)).toEqual([]);

  await call.hangUp();
  const bye = await peer.next('BYE');
  expect([headerOf(bye, 'From'), headerOf(bye, 'To')]).toEqual([dialog.ends.To, dialog.ends.From]);
  expect(headersOf(bye, 'Route')).toEqual(['<sip:a;lr>', '<sip:b;lr>']);
  peer.respond(bye, 200);
  await peer.runtime.run(32_000);
  await expectClean(peer.runtime);
});

test('an answer that is never acknowledged ends in BYE', async () => {
  const peer = await scripted();
  const { offer } = await peer.ring();
  const answered = offer.answer().catch((error) => error);
  await peer.next('200 INVITE');
  expect(await peer.after(32_000)).toEqual([...Array(10).fill('200 INVITE'), 'BYE']);
  expect((await answered).info).toBe(0x3480 | Cause.TIMER_EXPIRY);
});

test('a refusal states its cause, and is repeated until its ACK', async () => {
  const peer = await scripted();
  const { dialog, offer } = await peer.ring();
  offer.reject(Cause.USER_BUSY);
  expect(headerOf(await peer.next('486 INVITE'), 'Reason')).toBe('Q.850;cause=17');
  expect(await peer.after(500)).toEqual(['486 INVITE']);
  dialog.request('ACK');
  expect(await peer.after(32_000)).toEqual([]);
});

test('CANCEL ends a call that rings, and none that is answered', async () => {
  const peer = await scripted();
  const first = await peer.ring();
  first.dialog.request('CANCEL');
  expect(await peer.after()).toEqual(['200 CANCEL', '487 INVITE']);
  await expect(first.offer.answer()).rejects.toThrow();

  const { dialog, offer } = await peer.ring();
  const answered = offer.answer();
  await peer.next('200 INVITE');
  dialog.request('CANCEL');
  dialog.request('ACK');
  expect(await peer.after()).toEqual(['200 CANCEL']);
  expect((await answered).destroyed).toBe(false);
});

test('hanging up between the answer and its ACK sends BYE only after the ACK', async () => {
  const peer = await scripted();
  const app = await (await application(peer.runtime)).listen(1);
  const dialog = peer.dialog();
  dialog.request('INVITE', {}, sdp(peer.rtp.port));
  const { address } = await app.accept('CONNECT_IND');
  await peer.next('100 INVITE');
  await peer.next('200 INVITE');
  await app.ask('DISCONNECT', { address });
  expect(await peer.after()).toEqual([]);
  dialog.request('ACK');
  peer.respond(await peer.next('BYE'), 200);
});

test('100 returns the Timestamp, and a re-INVITE before the ACK is put off', async () => {
  const peer = await scripted();
  const app = await (await application(peer.runtime)).listen(1);
  const dialog = peer.dialog();
  dialog.request('INVITE', { Timestamp: '54' }, sdp(peer.rtp.port));
  expect(headerOf(await peer.next('100 INVITE'), 'Timestamp')).toBe('54');
  await app.accept('CONNECT_IND');
  dialog.ends.To = headerOf(await peer.next('200 INVITE'), 'To');
  dialog.request('INVITE', {}, sdp(peer.rtp.port));
  expect(headerOf(await peer.next('500 INVITE'), 'Retry-After')).toMatch(/^(\d|10)$/);
});

test('a repeated BYE gets the same answer', async () => {
  const peer = await scripted();
  const { dialog } = await peer.call();
  const bye = dialog.request('BYE');
  expect(await peer.after(1000)).toEqual(['200 BYE']);
  peer.send(bye);
  dialog.request('BYE');
  expect(await peer.after()).toEqual(['200 BYE', '481 BYE']);
});

test.each([
  [{ From: '"Jürgen" <sip:030123;npdi@far;user=phone>;tag=1' }, { digits: '030123', screening: 'unscreened' }],
  [{ From: '<tel:+49-30-123>;tag=1' }, { digits: '+4930123', type: 'international' }],
  [{ From: 'sip:*1#@far;tag=1' }, { digits: '*1#' }],
  [{ 'P-Asserted-Identity': '"A, B" <sip:bob@far>, <tel:77>' }, { digits: '77', screening: 'network' }],
  [
    { 'P-Asserted-Identity': '<tel:77>', Privacy: 'id' },
    { digits: '', presentation: 'restricted' },
  ],
  [{ From: '<sip:anonymous@anonymous.invalid>;tag=1' }, { digits: '', presentation: 'restricted' }],
  [{ From: '<sip:1%0d%0aATH@far>;tag=1' }, { digits: '', presentation: 'unavailable' }],
])('the caller of %j is %j', async (headers, caller) => {
  const peer = await scripted();
  const app = await (await application(peer.runtime)).listen(1);
  peer.dialog().request('INVITE', headers, sdp(peer.rtp.port));
  expect(decodePartyNumber((await app.next('CONNECT_IND')).CallingPartyNumber)).toMatchObject(caller);
});

test('the called number and the service', async () => {
  const peer = await scripted({ sipVoiceService: 'fax' });
  const offerOf = async (headers, formats) => {
    const { offer, dialog } = await peer.ring(headers, sdp(peer.rtp.port, formats));
    dialog.request('CANCEL');
    await peer.after();
    return offer;
  };
  expect(await offerOf({ uri: 'sip:401@near' }, G711)).toMatchObject({ calledNumber: '401', cip: 17 });
  expect(await offerOf({ uri: 'sip:near', To: '<tel:402>' }, CLEARMODE)).toMatchObject({ calledNumber: '402', cip: 2 });
  // The header claims a data call, which G.711 is not.
  const nameless = { uri: 'sip:bob@near', To: '<sip:bob@near>', 'X-Capitan-Q931': 'BC=8890' };
  expect(await offerOf(nameless, G711)).toMatchObject({ calledNumber: '400', cip: 17 });
});

test('an INVITE without an offer gets one, and the ACK answers it', async () => {
  const peer = await scripted();
  const { dialog, offer } = await peer.ring({}, '');
  const answered = offer.answer();
  expect((await peer.next('200 INVITE')).body).toContain('RTP/AVP 8 0 101');
  dialog.request('ACK', {}, sdp(peer.rtp.port, ['0']));
  await answered;
  await peer.after(20);
  expect(peer.packets).toMatchObject([{ type: 0, payload: { length: 160 } }]);
});

test('re-INVITE holds, refreshes and moves a call, but cannot change its bearer', async () => {
  const peer = await scripted();
  const { dialog, ok, call } = await peer.call();
  const reinvite = async (body, status = 200, answer = '') => {
    dialog.request('INVITE', { Contact: '<sip:moved@far>' }, body);
    const response = await peer.next(`${status} INVITE`);
    dialog.request('ACK', {}, answer);
    await peer.after();
    peer.packets.length = 0;
    await peer.after(100);
    return { ...response, packets: peer.packets.length };
  };
  expect(await reinvite(sdp(peer.rtp.port))).toMatchObject({ body: ok.body, packets: 5 });
  const held = await reinvite(sdp(peer.rtp.port, [...CLEARMODE, 'a=sendonly']));
  expect(held).toMatchObject({ body: expect.stringContaining('a=recvonly'), packets: 0 });
  expect(versionIn(held)).toBe(versionIn(ok) + 1);
  const resumed = await reinvite('', 200, sdp(peer.rtp.port));
  expect(resumed).toMatchObject({ body: expect.stringContaining('a=sendrecv'), packets: 5 });
  expect(await reinvite(sdp(peer.rtp.port, G711), 488)).toMatchObject({ packets: 5 });

  const elsewhere = await udpSocket();
  let moved = 0;
  elsewhere.on('message', () => moved++);
  const last = await reinvite(sdp(elsewhere.port));
  expect([last.packets, moved, mediaPortIn(last)]).toEqual([0, 5, mediaPortIn(ok)]);
  dialog.request('BYE', { CSeq: '0 BYE' });
  await peer.next('500 BYE');
  await call.hangUp();
  const bye = await peer.next('BYE');
  expect(bye.uri).toBe('sip:moved@far');
  peer.respond(bye, 200);
});

test('a silent call is kept while the peer knows it, and cleared once it does not', async () => {
  const peer = await scripted();
  const { call, play } = await peer.call();
  play({ sequence: 1, timestamp: 0, payload: new Uint8Array(160) });
  await peer.after();
  peer.runtime.clock.advance(59_999);
  expect(await peer.after()).toEqual([]);
  for (const [wait, status] of [
    [1, 200],
    [30_000, 481],
  ]) {
    peer.runtime.clock.advance(wait);
    peer.respond(await peer.next('OPTIONS'), status);
    await peer.runtime.run();
  }
  peer.respond(await peer.next('BYE'), 481);
  expect((await call.ended).reason).toBe(0x3480 | Cause.DESTINATION_OUT_OF_ORDER);
});

test.each([
  ['480 INVITE', 'nobody listens', 'INVITE', {}, sdp(4000)],
  ['488 INVITE', 'no codec is known', 'INVITE', {}, sdp(4000, ['18'])],
  ['488 INVITE', 'the media is encrypted', 'INVITE', {}, sdp(4000).replace('RTP/AVP', 'RTP/SAVP')],
  ['488 INVITE', 'the address is a name', 'INVITE', {}, sdp(4000).replace('c=IN IP4 127.0.0.1', 'c=IN IP4 far')],
  ['415 INVITE', 'the body is no SDP', 'INVITE', { 'Content-Type': 'text/plain' }, 'hello'],
  ['416 INVITE', 'the URI asks for TLS', 'INVITE', { uri: 'sips:400@near' }, sdp(4000)],
  ['420 INVITE', 'an extension is required', 'INVITE', { Require: '100rel' }, sdp(4000)],
  ['400 INVITE', 'there is no contact', 'INVITE', { Contact: '' }, sdp(4000)],
  ['481 INVITE', 'the dialog is unknown', 'INVITE', { To: '<sip:400@near>;tag=x' }, sdp(4000)],
  ['481 CANCEL', 'nothing rings', 'CANCEL', { Via: 'SIP/2.0/UDP far;rport;branch=z9hG4bK' }, ''],
  ['405 MESSAGE', 'the method is unknown', 'MESSAGE', {}, ''],
])('%s when %s', async (name, _, method, headers, body) => {
  const peer = await scripted();
  peer.dialog().request(method, headers, body);
  expect((await peer.after()).at(-1)).toBe(name);
});

test('a response goes to the port in Via, or with rport to the one that sent', async () => {
  const peer = await scripted();
  const other = await udpSocket();
  const sendFromOther = (id, Via) => {
    const headers = Object.entries({ Via, ...peer.dialog().ends, 'Call-ID': id, CSeq: '1 INFO' });
    other.send(encodeSip({ method: 'INFO', uri: 'sip:near', headers }), peer.port, '127.0.0.1');
  };
  sendFromOther('a', `SIP/2.0/UDP far:${peer.socket.port};branch=z9hG4bKa, SIP/2.0/UDP origin;branch=z9hG4bKb`);
  expect(headersOf(await peer.next('405 INFO'), 'Via')).toEqual([
    `SIP/2.0/UDP far:${peer.socket.port};branch=z9hG4bKa;received=127.0.0.1`,
    'SIP/2.0/UDP origin;branch=z9hG4bKb',
  ]);
  sendFromOther('b', 'SIP/2.0/UDP far;rport;branch=z9hG4bKa');
  const response = decodeSip(await new Promise((resolve) => other.once('message', resolve)));
  expect(headerOf(response, 'Via')).toContain(`;rport=${other.port};`);
});

test('another host gets neither a call nor an answer, and fills no log', async () => {
  const peer = await scripted();
  const { invite } = await peer.ring({ Via: 'SIP/2.0/UDP far;rport;branch=z9hG4bKa' });
  const app = await (await application(peer.runtime)).listen(1);
  const stranger = await udpSocket('127.0.0.2');
  stranger.on('message', (bytes) => app.inbox.push(bytes));
  for (const id of ['a', 'b', 'c']) {
    stranger.send(encodeSip({ ...invite, headers: [['Call-ID', id], ...invite.headers] }), peer.port, '127.0.0.1');
  }
  expect(await peer.after()).toEqual([]);
  expect(app.take()).toEqual([]);
  expect(peer.runtime.logged('SIP from another host than the peer is ignored')).toMatchObject([{ host: '127.0.0.2' }]);
});

test('damaged messages cost nothing but themselves', async () => {
  const peer = await scripted();
  const { invite, dialog } = await peer.ring({ Via: 'SIP/2.0/UDP far;rport;branch=z9hG4bKa' });
  dialog.request('CANCEL', { Via: headerOf(invite, 'Via') });
  const random = seeded(1);
  for (let round = 0; round < 300; round++) {
    // Via stays whole, so that every response goes to the test's own socket.
    const spoil = (text) => text.replace(/./g, (old) => (random.below(25) ? old : random.pick('<>";,%:@ 09\\ü')));
    const headers = invite.headers.map(([name, value]) => [name, name === 'Via' ? value : spoil(value)]);
    const body = invite.body.replace(/RTP.*/s, spoil);
    peer.send({ ...invite, uri: spoil(invite.uri), headers: [['Call-ID', `${round}`], ...headers], body });
    if (round % 20 === 0) await peer.after();
  }
  await peer.after();
  expect(peer.runtime.logged('a malformed SIP message is ignored')).toHaveLength(1);
  expect(peer.runtime.logs.filter(({ level }) => level === 'error')).toEqual([]);
});
