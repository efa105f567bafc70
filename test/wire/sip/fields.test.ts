import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { answerChallenge } from '../../../wire/sip/digest.js';
import { parametersIn, readAddress, readVia } from '../../../wire/sip/fields.js';

test.each([
  ['"A \\"<b>\\"" <sip:1@a;lr>;tag=x', { uri: 'sip:1@a;lr', user: '1', tag: 'x' }],
  [
    'J\xc3\xbcrgen M<sips:%2B1%ff:pw@pbx_1.> ; TAG = a#b',
    { uri: 'sips:%2B1%ff:pw@pbx_1.', user: '+1\xff', tag: 'a#b' },
  ],
  ['<sip:1@[::1]:5060>;+sip.instance="<urn:uuid:1;tag=2>";expires=5', { uri: 'sip:1@[::1]:5060', tag: '', expires: 5 }],
  ['sip:*1#@a;+sip.instance="<urn:uuid:1>";tag=1', { uri: 'sip:*1#@a', user: '*1#', tag: '1' }],
  ['<sip:030;npdi@a;tag=1>;expires=soon', { user: '030', tag: '', expires: undefined }],
  ['<tel:+49-30;ext=2>', { uri: 'tel:+49-30;ext=2', user: '+49-30' }],
  ['<sip:123:5060>', { user: '' }],
  ['<urn:service:sos>', { uri: 'urn:service:sos', user: '' }],
])('the address %s', (text, address) => {
  expect(readAddress(text)).toMatchObject(address);
});

test.each(['', '*', 'bob', '<bob>', '<sip:a', '<sip:a b>', '"A <sip:a>', '<sip:a> b'])('%j is no address', (text) => {
  expect(readAddress(text)).toBeUndefined();
});

test.each([
  ['SIP/2.0/UDP pbx_1;rport;branch=z', { branch: 'z', port: undefined }],
  ['sip / 2.0 / tcp [::1] : 5 ; BRANCH = z;received=::1', { branch: 'z', port: 5 }],
  ['SIP/2.0/UDP a:65536;branch=z', undefined],
  ['SIP/2.0/UDP', undefined],
])('the Via %s', (text, via) => {
  expect(readVia(text)).toEqual(via);
});

// The example of RFC 7616 section 3.9.1.
const LOGIN = { login: 'Mufasa', password: 'Circle of Life' };
const [REALM, NONCE] = ['http-auth@example.org', '7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v'];
const CNONCE = 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ';
const REQUEST = { method: 'GET', uri: '/dir/index.html', body: 'v=0' };
const MD5_RESPONSE = '8ca523f5e9506fed4657c9700eebdbec';

const md5 = (...parts) => createHash('md5').update(parts.join(':')).digest('hex');
const answer = (more) => answerChallenge(`Digest realm="${REALM}", nonce="${NONCE}", ${more}`, LOGIN, REQUEST, CNONCE);
const fieldsOf = ({ authorization }) => Object.fromEntries(parametersIn(authorization));
const SECRET = md5('Mufasa', REALM, 'Circle of Life');
const counted = (secret, qop, ...body) => md5(secret, NONCE, '00000001', CNONCE, qop, md5('GET', REQUEST.uri, ...body));

test.each([
  ['qop="auth-int, auth"', MD5_RESPONSE],
  ['qop=auth, algorithm="md5"', MD5_RESPONSE],
  ['qop="auth", algorithm=SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ['qop="auth", algorithm=MD5-sess', counted(md5(SECRET, NONCE, CNONCE), 'auth')],
  ['qop="auth-int"', counted(SECRET, 'auth-int', md5('v=0'))],
  ['algorithm=MD5', md5(SECRET, NONCE, md5('GET', REQUEST.uri))],
])('the digest for %s', (more, response) => {
  expect(fieldsOf(answer(more)).response).toBe(response);
});

test('texts are hashed as UTF-8 without their escapes, and an empty one is returned', () => {
  const text = 'digest REALM="\xc3\xbc\\"",nonce="n", opaque="", stale="TRUE"';
  const response = md5(md5('é", a="', 'ü"', 'ß'), 'n', md5('BYE', 'tel:1'));
  expect(answerChallenge(text, { login: 'é", a="', password: 'ß' }, { method: 'BYE', uri: 'tel:1' })).toEqual({
    authorization: `Digest username="\xc3\xa9\\", a=\\"", realm="\xc3\xbc\\"", nonce="n", uri="tel:1", response="${response}", opaque="", algorithm=MD5`,
    isStale: true,
  });
});

test('a challenge that is incomplete, or asks for something unknown, gets no answer', () => {
  for (const more of ['algorithm=AKAv1-MD5', 'algorithm=MD5-sess', 'qop="auth-conf"'])
    expect(answer(more)).toBeUndefined();
  for (const text of ['Digest realm="r"', 'Basic realm="r", nonce="n"']) {
    expect(answerChallenge(text, LOGIN, REQUEST)).toBeUndefined();
  }
});
