import { privateDecrypt, sign } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Asn1, sequence, Tag } from '../../../providers/pki/asn1.js';
import { buildCertificate, readCertificate } from '../../../providers/pki/certificate.js';
import { readEach, readFolder } from '../../../providers/pki/folder.js';
import { buildName } from '../../../providers/pki/names.js';
import { openSite, Peers } from '../../../providers/pki/site.js';
import { centreKey, DAY, makePki, siteKeys, worksWith } from '../../support/pki.js';

test('the remembered certificates are bounded, and forgetting one makes room', async () => {
  // Thousands of real certificates would take too long to sign and to check.
  const sample = readCertificate((await (await makePki()).site('a')).certificate('dsa'));
  const peers = new Peers({ fault: () => undefined }, undefined);
  const receive = (number) => peers.receive({ ...sample, subject: { text: `CN=${number}` } }).verdict;

  for (let number = 0; number < 4096; number++) receive(number);
  expect(() => receive(4096)).toThrow('4096 certificates are in use already');
  expect(receive(7)).toBe('accepted');
  peers.forget('CN=7', 'dsa');
  expect(receive(4096)).toBe('accepted');
});

test("a PEM certificate inside a name is not taken for the certificate's own content", async () => {
  const site = await (await makePki()).site('a');
  const pem = Asn1.primitive(Tag.utf8String, Buffer.from(`\n${readFileSync(site.file('centre.pem'), 'utf8')}`));
  const { dsa } = await siteKeys('a');
  const request = {
    key: dsa,
    usages: ['digitalSignature'],
    notBefore: new Date(),
    notAfter: new Date(Date.now() + DAY),
  };
  const commonName = buildName('x').at(0).at(0).at(0);
  const name = sequence(Asn1.constructed(Tag.set, [sequence(commonName, pem)]));
  const issuer = { name: buildName('Test centre'), key: centreKey('Test centre') };
  // The hidden certificate's own name is short, so reading that instead would succeed.
  expect(() => buildCertificate(issuer, { ...request, name })).toThrow('a name is longer than 1024');
});

test('an unwrapped secret is left nowhere but in the result', async () => {
  const { folder } = await (await makePki()).site('a');
  const { rsa, dsa } = await siteKeys('a');
  const decrypted = [];
  const decrypt = async (wrapped) => decrypted[decrypted.push(privateDecrypt(rsa, wrapped)) - 1];
  const found = readEach(readFolder(folder), 'certificate', ({ der }) => readCertificate(der));
  const provider = await openSite({ folder }, found, [
    { algorithm: 'rsa', sign: async (data) => sign('sha256', data, rsa), decrypt },
    { algorithm: 'dsa', sign: async (data) => sign('sha256', data, dsa) },
  ]);
  expect(await worksWith(provider, provider)).toBe(true);
  expect(decrypted.at(-1)).toEqual(Buffer.alloc(32));
});
