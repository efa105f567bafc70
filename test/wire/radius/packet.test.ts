import { expect, test } from 'vitest';
import { Code, decodeReply, encodeAccessRequest, encodeSigned, Type } from '../../../wire/radius/packet.js';
import { decodeAccessRequest, encodeVerdict } from '../../../wire/radius/server.js';
import { answer } from '../../support/radius.js';
import { seeded } from '../../support/random.js';

// The example of RFC 2865, 7.1.
const SECRET = 'xyzzy5461';
const AUTHENTICATOR = Buffer.from('0f403f9473978057bd83d5cb98f4227a', 'hex');
const attributes = [
  [Type.userName, 'nemo'],
  [Type.userPassword, Buffer.from('arctangent')],
  [Type.callingStationId, ''],
] as const;
const request = encodeAccessRequest(0, AUTHENTICATOR, attributes, SECRET);
const accept = (options = {}) => answer(request, Code.accessAccept, SECRET, options);

test('a request begins with its Message-Authenticator, and hides the password as the RFC does', () => {
  expect(Buffer.from(request).toString('hex')).toMatch(
    /^0100003e0f403f9473978057bd83d5cb98f4227a5012.{32}01066e656d6f02120dbe708d93d413ce3196e43f782a0aee$/,
  );
});

test.each([0, 10, 16, 40, 128])('a server reads a password of %d octets, and its verdict is authentic', (length) => {
  const password = new Uint8Array(length).fill(0x61);
  const sent = encodeAccessRequest(7, AUTHENTICATOR, [[Type.userPassword, password]], SECRET);
  const read = decodeAccessRequest(sent, SECRET);
  expect(read.password).toEqual(password);
  expect(encodeVerdict(read, true, SECRET)).toEqual(new Uint8Array(answer(sent, Code.accessAccept, SECRET)));
});

test('a server drops a request whose password is not whole blocks', () => {
  const sent = encodeSigned(Code.accessRequest, 0, AUTHENTICATOR, [[Type.userPassword, 'short']], SECRET);
  expect(decodeAccessRequest(sent, SECRET)).toEqual(new Error('its User-Password is not whole blocks'));
});

test('a reply is read without its padding', () => {
  const padded = Buffer.concat([accept({ attributes: [Type.class, 3, 7] }), Buffer.alloc(5)]);
  expect(decodeReply(padded, request, SECRET)).toEqual({
    code: Code.accessAccept,
    attributes: [expect.anything(), [Type.class, Uint8Array.of(7)]],
  });
});

test.each([
  ['it has no Message-Authenticator', accept({ macSecret: null })],
  ['it has no Message-Authenticator', accept({ macSecret: null, attributes: [Type.messageAuthenticator, 3, 0] })],
  ['its Message-Authenticator is wrong; the secrets may differ', accept({ macSecret: 'other' })],
  ['its authenticator is wrong; the secrets may differ', answer(request, Code.accessAccept, 'other')],
  ['it answers another request', answer(request, Code.accountingResponse, SECRET)],
  ['an attribute is malformed', accept({ attributes: [Type.class, 0] })],
  ['an attribute is malformed', accept({ attributes: [Type.class, 9, 1] })],
])('a reply is dropped if %s', (why, reply) => {
  expect(decodeReply(reply, request, SECRET)).toEqual(new Error(why));
});

test('no reply passes that was cut or changed anywhere', () => {
  const random = seeded(1);
  const reply = accept({ attributes: [Type.framedIpAddress, 6, 192, 0, 2, 1] });
  for (let at = 0; at < reply.length; at++) {
    const changed = reply.with(at, reply[at] ^ (1 + random.below(255)));
    for (const bad of [changed, reply.subarray(0, at)]) expect(decodeReply(bad, request, SECRET)).toBeInstanceOf(Error);
  }
});
