import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { headerOf } from '../../../wire/sip/message.js';
import { scripted, sdp } from './scripted.js';

const PASSWORD = 'sécret "pass"';
const ACCOUNT = { sipUser: 'alice', sipLogin: 'a@b', sipPassword: PASSWORD, sipDomain: 'Example.net' };
const REGISTERING = { ...ACCOUNT, sipRegister: true };

const md5 = (...parts) => createHash('md5').update(parts.join(':')).digest('hex');
const challenge = (nonce, more = '') => `Digest realm="home", nonce="${nonce}"${more}`;
const isUp = ({ runtime }) => runtime.capi.controllers().includes(1);

/** Checks the digest as RFC 2617 section 3.2.2 defines it. */
function expectProof(request, name, nonce) {
  const pairs = headerOf(request, name).matchAll(/(\w+)=(?:"([^"]*)"|([^,]*))/g);
  const proof = Object.fromEntries([...pairs].map(([, key, quoted, bare]) => [key, quoted ?? bare]));
  const counted = proof.qop ? [proof.nc, proof.cnonce, proof.qop] : [];
  const response = md5(md5('a@b', 'home', PASSWORD), nonce, ...counted, md5(request.method, request.uri));
  expect(proof).toMatchObject({ username: 'a@b', uri: request.uri, nonce, response });
}

test('it is ready once registered, refreshes at half time, and withdraws when it closes', async () => {
  const peer = await scripted(REGISTERING);
  const first = await peer.next('REGISTER');
  expect([first.uri, headerOf(first, 'To')]).toEqual(['sip:Example.net', '<sip:alice@Example.net>']);
  expect(isUp(peer)).toBe(false);
  peer.respond(first, 401, { 'WWW-Authenticate': challenge('one', ', qop="auth,auth-int", algorithm=md5') });
  const second = await peer.next('REGISTER');
  expectProof(second, 'Authorization', 'one');
  expect(headerOf(second, 'Call-ID')).toBe(headerOf(first, 'Call-ID'));
  expect(headerOf(second, 'CSeq')).toBe('2 REGISTER');
  peer.respond(second, 200, { Contact: `<sip:other@phone>;expires=7, ${headerOf(second, 'Contact')};expires=120` });

  expect(await peer.after(59_999)).toEqual(['keep-alive', 'keep-alive']);
  expect(isUp(peer)).toBe(true);
  const status = await peer.runtime.status();
  expect(status.controllers[0].summary).toMatch(/, registered$/);
  expect(JSON.stringify([status, peer.runtime.logs, peer.runtime.config.export()])).not.toContain('cret');
  await peer.runtime.run(1);
  peer.respond(await peer.next('REGISTER'), 200);
  await peer.after();

  const closed = peer.runtime.close();
  peer.respond(await peer.next('REGISTER'), 401, { 'WWW-Authenticate': challenge('two') });
  const last = await peer.next('REGISTER');
  expectProof(last, 'Authorization', 'two');
  expect(headerOf(last, 'Expires')).toBe('0');
  peer.respond(last, 200);
  await closed;
});

test('a wrong password is tried once, and then again after ever longer pauses', async () => {
  const peer = await scripted(REGISTERING);
  for (const pause of [2000, 4000, 8000]) {
    for (const nonce of 'ab') peer.respond(await peer.next('REGISTER'), 401, { 'WWW-Authenticate': challenge(nonce) });
    expect(await peer.after(pause - 1)).toEqual([]);
    await peer.runtime.run(1);
  }
  peer.respond(await peer.next('REGISTER'), 403);
  expect(isUp(peer)).toBe(false);
  expect(peer.runtime.logged('SIP registration failed')[0]).toMatchObject({ why: '401 Scripted' });
  expect(JSON.stringify(peer.runtime.logs)).not.toContain('cret');
});

test('it asks for as long as the registrar insists', async () => {
  const peer = await scripted(REGISTERING);
  peer.respond(await peer.next('REGISTER'), 423, { 'Min-Expires': '3600' });
  const again = await peer.next('REGISTER');
  expect(headerOf(again, 'Expires')).toBe('3600');
  peer.respond(again, 200);
});

test('the controller stays up until its binding expires, and comes back with the registrar', async () => {
  const peer = await scripted(REGISTERING);
  peer.respond(await peer.next('REGISTER'), 200, { Expires: '10' });
  await peer.runtime.run(5000);
  peer.respond(await peer.next('REGISTER'), 503);
  await peer.runtime.run(2000);
  peer.respond(await peer.next('REGISTER'), 503);
  await peer.runtime.run(2999);
  expect(isUp(peer)).toBe(true);
  await peer.runtime.run(1);
  expect(isUp(peer)).toBe(false);
  await peer.runtime.run(1000);
  peer.respond(await peer.next('REGISTER'), 200);
  await peer.after();
  expect(isUp(peer)).toBe(true);
  expect((await peer.ring({ uri: 'sip:123@near', To: '<sip:401@near>' })).offer.calledNumber).toBe('401');
});

test('INVITE and BYE answer challenges, and a stale nonce', async () => {
  const peer = await scripted(ACCOUNT);
  let { invite, outcome } = await peer.dialled({ number: '*5#' });
  for (const [nonce, more] of [
    ['old', ''],
    ['new', ', stale=true'],
  ]) {
    peer.respond(invite, 407, { 'Proxy-Authenticate': challenge(nonce, more) });
    await peer.next('ACK');
    invite = await peer.next('INVITE');
    expectProof(invite, 'Proxy-Authorization', nonce);
  }
  peer.respond(invite, 200, {}, sdp(peer.rtp.port));
  const ack = await peer.next('ACK');
  expect(headerOf(ack, 'CSeq')).toBe('3 ACK');
  expect(headerOf(ack, 'Proxy-Authorization')).toBe(headerOf(invite, 'Proxy-Authorization'));
  await (await outcome).hangUp();
  peer.respond(await peer.next('BYE'), 401, { 'WWW-Authenticate': challenge('bye') });
  const bye = await peer.next('BYE');
  expectProof(bye, 'Authorization', 'bye');
  peer.respond(bye, 200);
});

test('a nonce that is always stale does not keep it trying', async () => {
  const peer = await scripted(REGISTERING);
  for (const nonce of 'abcd') {
    peer.respond(await peer.next('REGISTER'), 401, { 'WWW-Authenticate': challenge(nonce, ', stale=true') });
  }
  expect(await peer.after()).toEqual([]);
});
