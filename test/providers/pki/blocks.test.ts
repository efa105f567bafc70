import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Asn1, integer, oid, sequence, Tag } from '../../../providers/pki/asn1.js';
import { findBlocks, toPem } from '../../../providers/pki/blocks.js';
import { makePki } from '../../support/pki.js';
import { seeded } from '../../support/random.js';

const der = Buffer.from(seeded(3).bytes(200));
const headers = ['Proc-Type: 4,ENCRYPTED', 'DEK-Info: AES-128-CBC,00FF00FF00FF00FF00FF00FF00FF00FF'];
const pem = toPem('X509 CRL', der) + toPem('RSA PRIVATE KEY', der, headers);

test.each([
  ['as written', pem],
  ['with CRLF', pem.replaceAll('\n', '\r\n')],
  ['with CR', pem.replaceAll('\n', '\r')],
  ['with a byte-order mark', `\ufeff${pem}`],
  ['in UTF-16LE', Buffer.from(`\ufeff${pem}`, 'utf16le')],
  ['in UTF-16BE', Buffer.from(`\ufeff${pem}`, 'utf16le').swap16()],
  ['indented and spaced out', pem.replaceAll('\n', ' \t\n\n\u00a0  ')],
  ['on one line', pem.replaceAll('\n', ' ')],
  ['after text in a code page', Buffer.from(`0 Grüße\n${pem}`, 'latin1')],
  ["with a word processor's dashes", pem.replaceAll('-----', '\u2014\u2013')],
  ['with dashes and hyphens', pem.replaceAll('-----', '\u2014\u2014-')],
  ['beside a request', toPem('CERTIFICATE REQUEST', der) + pem],
])('PEM is read %s', (_, content) => {
  expect(findBlocks('file', Buffer.from(content))).toMatchObject([
    { kind: 'revocation list', der, headers: [] },
    { kind: 'private key', der, headers },
  ]);
});

test.each([
  ['the revocation list at line 1 has no END line', pem.replace('-----END X509 CRL-----', '')],
  ['the private key at line 17 has no BEGIN line', pem.replace('-----BEGIN RSA', '--BEGIN RSA')],
  ['the private key at line 8 is not in base64', pem.replace('\n\n', '\n\n> ')],
])('damage is named without its content: %s', (message, text) => {
  expect(() => findBlocks('file', Buffer.from(text))).toThrow(new Error(message));
});

test.each([
  ['it is empty', ''],
  ['it is empty', '\ufeff\r\n'],
  ['has no "-----BEGIN" line', der.toString('base64')],
])('a file that is named like PEM is not passed over if %s', (message, text) => {
  expect(() => findBlocks('revoked.PEM', Buffer.from(text))).toThrow(message);
  expect(findBlocks('notes.txt', Buffer.from(text))).toEqual([]);
});

test('PEM and DER of other things are passed over, however short', () => {
  expect(findBlocks('request.pem', Buffer.from(toPem('CERTIFICATE REQUEST', der)))).toEqual([]);
  expect(findBlocks('parameters.der', Buffer.from('3006020117020105', 'hex'))).toEqual([]);
});

test.each([
  ['X509 CERTIFICATE', 'rsa.pem', 'certificate'],
  ['X.509 CERTIFICATE', 'rsa.pem', 'certificate'],
  ['CRL', 'centre.crl', 'revocation list'],
  ['CERTIFICATE', 'centre.crl', 'revocation list'],
])('the label %s is read on %s', async (label, name, kind) => {
  const file = (await (await makePki()).site('a')).file(name);
  const [{ der }] = findBlocks(file, readFileSync(file));
  expect(findBlocks(file, Buffer.from(toPem(label, der)))).toMatchObject([{ kind, der }]);
});

test.each(['PKCS7', 'PKCS #7 SIGNED DATA', 'CERTIFICATE CHAIN', 'CERTIFICATE'])(
  'a bundle is read under the label %s',
  async (label) => {
    const { centre } = await makePki();
    const parts = ['pem', 'crl'].map((ending) => findBlocks('', readFileSync(`${centre}/centre.${ending}`))[0].der);
    const sets = parts.map((part, index) => Asn1.constructed(Tag.explicit0 + index, [Asn1.parse(part)]));
    const content = Asn1.constructed(Tag.explicit0, [sequence(integer(1n), ...sets)]);
    const bundle = toPem(label, sequence(oid('1.2.840.113549.1.7.2'), content).der);
    expect(findBlocks('bundle.txt', Buffer.from(bundle))).toMatchObject([
      { kind: 'certificate', der: parts[0] },
      { kind: 'revocation list', der: parts[1] },
    ]);
  },
);

test('a damaged certificate is not passed over', () => {
  expect(findBlocks('file', Buffer.from(toPem('CERTIFICATE', der)))).toMatchObject([{ kind: 'certificate', der }]);
});
