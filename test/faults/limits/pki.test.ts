// The refusals of certificates and keys that no other test shows.
import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Asn1, integer, sequence, Tag } from '../../../providers/pki/asn1.js';
import { findBlocks } from '../../../providers/pki/blocks.js';
import { buildCertificate, readCertificate } from '../../../providers/pki/certificate.js';
import { buildName } from '../../../providers/pki/names.js';
import { readPrivateKey, unpackPkcs12, writePrivateKey } from '../../../providers/pki/private-keys.js';
import { Trust } from '../../../providers/pki/trust.js';
import { issueSite } from '../../../providers/pki/trust-centre.js';
import { DAY, makePki } from '../../support/pki.js';
import { scratchFolder } from '../../support/scratch.js';
import { projectFile } from '../parsers/samples.js';

const BLOCKS = findBlocks('samples.pem', projectFile('test/fixtures/pki-samples.pem'));
const samples = (wanted) => BLOCKS.filter(({ label }) => label === wanted);
const CENTRE = readCertificate(samples('CERTIFICATE')[0].der);
const ISSUER = { name: Asn1.parse(CENTRE.encodedSubject), key: readPrivateKey(samples('PRIVATE KEY')[0]) };
const issue = (name) =>
  buildCertificate(ISSUER, {
    name,
    key: generateKeyPairSync('ed25519').privateKey,
    usages: ['keyEncipherment'],
    notBefore: new Date(Date.now() - DAY),
    notAfter: new Date(Date.now() + DAY),
  });

test('ASN.1 is nested 32 deep', () => {
  const nested = (depth) => (depth === 1 ? sequence() : sequence(nested(depth - 1)));
  expect(Asn1.parse(nested(32).der).tag).toBe(Tag.sequence);
  expect(() => Asn1.parse(nested(33).der)).toThrow(/depth/i);
});

test('a distinguished name has 1024 characters', () => {
  const name = (parts) => sequence(...Array(parts).fill(buildName('x'.repeat(60)).at(0)));
  expect(issue(name(15)).subject.text.length).toBeGreaterThan(950);
  expect(() => issue(name(17))).toThrow('a name is longer than 1024 characters');
});

test('a key has 8192 bits', () => {
  const certificate = issue(buildName('a'));
  const faultWith = (bytes) => {
    const jwk = { kty: 'RSA', e: 'AQAB', n: Buffer.alloc(bytes, 0xff).toString('base64url') };
    return new Trust(CENTRE, scratchFolder()).fault({
      ...certificate,
      key: createPublicKey({ key: jwk, format: 'jwk' }),
    });
  };
  expect([faultWith(1024), faultWith(1025)]).toEqual([undefined, expect.stringContaining('has a key of 8200 bits')]);
});

test('a trust centre issues 10,000 sites', async () => {
  const { centre } = await makePki();
  mkdirSync(join(centre, 'issued'), { recursive: true });
  // A link is far quicker to make than a file.
  const file = (serial) => join(centre, 'issued', `${serial}.pem`);
  writeFileSync(file(0), '');
  for (let serial = 1; serial < 10_000; serial++) linkSync(file(0), file(serial));
  await expect(issueSite({ centre, name: 'late', folder: join(scratchFolder(), 'late') })).rejects.toThrow(
    'its limit of 10000 sites',
  );
});

/** The element, with a count of iterations in place of the child at the end of `path`. */
function withCount(element, [index, ...path], count) {
  const child = path.length > 0 ? withCount(element.at(index), path, count) : integer(count);
  return Asn1.constructed(element.tag, element.children.toSpliced(index, 1, child));
}

test('a private key may ask for 10,000,000 iterations', () => {
  const [block] = samples('ENCRYPTED PRIVATE KEY');
  const { der } = withCount(Asn1.parse(block.der), [0, 1, 0, 1, 1], 10_000_001n);
  expect(() => readPrivateKey({ ...block, der }, 'sample')).toThrow('it asks for more than 10000000 iterations');
});

test('a PKCS#12 file may ask for 1,000,000 iterations', () => {
  const withMac = Asn1.parse(samples('PKCS12')[0].der);
  const without = sequence(withMac.at(0), withMac.at(1));
  const unpack = ({ der }) => unpackPkcs12({ file: 'sample.p12', der }, 'sample');
  expect(() => unpack(withCount(withMac, [2, 2], 1_000_001n))).toThrow('its kind of MAC is not supported');

  const content = without.at(1).at(1).at(0);
  const safes = withCount(Asn1.parse(content.content), [0, 1, 0, 1, 1, 1, 0, 1, 1], 1_000_001n);
  content.node.value = safes.der.toString('latin1');
  expect(() => unpack(without)).toThrow('it asks for more than 1000000 iterations');
});

test('a passphrase has 1023 bytes', () => {
  expect(() => writePrivateKey(ISSUER.key, 'ü'.repeat(512))).toThrow('a passphrase must have 1 to 1023 bytes');
});
