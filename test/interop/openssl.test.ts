import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { openKeyStore } from '../../providers/key-store.js';
import { describeWithPeer } from '../peers/require.js';
import { centreKey, DAY, introduce, makePki, siteKeys, worksWith } from '../support/pki.js';
import { scratchFolder } from '../support/scratch.js';

const PASSPHRASE = 'Grüße 🔑';
const CONFIGURATION = `
[ca]
default_ca = ours
[ours]
database = index.txt
certificate = ca.pem
private_key = ca.key
default_md = sha256
default_crl_days = 30
[partial]
issuingDistributionPoint = critical, onlyCA:TRUE
`;

/** Runs openssl in `cwd`. `words` are split at spaces, and `more` are not. */
const opensslIn =
  (cwd) =>
  (words, ...more) =>
    execFileSync('openssl', [...words.split(' '), ...more], {
      cwd,
      encoding: 'utf8',
      stdio: 'pipe',
      env: { ...process.env, PASSPHRASE },
    });

/** A trust centre that OpenSSL runs, with one site. Keys that are slow to make come from the shared ones. */
async function opensslCentre(newKey = '', centreOptions = '-days 90') {
  const root = scratchFolder();
  const openssl = opensslIn(root);
  const write = (name, text) => writeFileSync(join(root, name), text);
  const { rsa, dsa } = await siteKeys('a');
  for (const [name, key] of Object.entries({ rsa, dsa, ca: centreKey('Test centre') })) {
    write(`${name}.key`, key.export({ type: 'pkcs8', format: 'pem' }));
  }
  write('index.txt', '');
  write('ca.cnf', CONFIGURATION);
  if (newKey) openssl(`${newKey} -out ca.key`);
  openssl(`req -x509 -key ca.key -subj /O=Example/CN=CA ${centreOptions} -out ca.pem`);

  const issue = (
    out,
    key,
    { subject = '/C=DE/O=Example/CN=site', extensions = '', signing = '-CA ca.pem -CAkey ca.key' } = {},
  ) => {
    write('extensions', extensions);
    openssl(`req -new -utf8 -multivalue-rdn -key ${key} -out request.csr -subj`, subject);
    openssl(`x509 -req -in request.csr ${signing} -days 60${extensions && ' -extfile extensions'} -out ${out}`);
    openssl(`x509 -in ${out} -outform DER -out ${out}.der`);
    return readFileSync(join(root, `${out}.der`));
  };
  issue('rsa.pem', 'rsa.key');
  issue('dsa.pem', 'dsa.key', { extensions: 'keyUsage = critical, digitalSignature' });
  const folder = join(root, 'site');
  mkdirSync(folder);
  const open = (files = 'ca.pem rsa.pem rsa.key dsa.pem dsa.key', options = {}) => {
    for (const name of files.split(' ')) copyFileSync(join(root, name), join(folder, name));
    return openKeyStore({ folder, ...options });
  };
  return { openssl, issue, open, write };
}

const invalid = (reason) => ({ verdict: 'invalid', reason: expect.stringContaining(reason) });

describeWithPeer('OpenSSL', { openssl: 'openssl' }, () => {
  afterEach(() => vi.useRealTimers());

  describe('reads ours', () => {
    test('verify accepts the certificates, strictly, until they are revoked', async () => {
      const pki = await makePki();
      const [a, b] = [await pki.site('a', { group: 'sales', days: 7000 }), await pki.site('b')];
      const verify = (...files) =>
        opensslIn(a.folder)(
          'verify -x509_strict -auth_level 2 -crl_check -CAfile centre.pem -CRLfile centre.crl',
          ...files,
        );
      expect(verify('rsa.pem', 'dsa.pem')).toBe('rsa.pem: OK\ndsa.pem: OK\n');
      await pki.revoke(b);
      expect(verify('rsa.pem')).toBe('rsa.pem: OK\n');
      for (const name of ['rsa.pem', 'dsa.pem']) expect(() => verify(b.file(name))).toThrow('certificate revoked');
      expect(opensslIn(a.folder)('x509 -in dsa.pem -noout -serial')).toBe(`serial=${a.serials.dsa}\n`);
    });

    test('the encrypted keys, signatures and wrapped keys', async () => {
      const site = await (await makePki()).site('a', { passphrase: PASSPHRASE });
      const provider = await site.open({ passphrase: PASSPHRASE });
      const [openssl, data] = [opensslIn(site.folder), Buffer.from('secret')];
      await introduce(provider, provider);
      writeFileSync(site.file('.data'), data);
      writeFileSync(site.file('.signature'), await provider.sign('dsa', data));
      writeFileSync(site.file('.wrapped'), await provider.wrapKey('a', 'CN=a', data));
      const unlock = '-passin env:PASSPHRASE';
      expect(openssl(`dgst -sha256 -prverify dsa.key ${unlock} -signature .signature .data`)).toBe('Verified OK\n');
      expect(openssl(`pkeyutl -decrypt -inkey rsa.key ${unlock} -pkeyopt rsa_padding_mode:oaep -in .wrapped`)).toBe(
        'secret',
      );
    });

    test.each(['a, b+c', ' #"<x>";\\= ', '#1', '#', 'Zürich 東京 🔑', 'a\u2028b'])('the subject %j', async (name) => {
      const site = await (await makePki()).site(name, { group: name, keys: await siteKeys('a') });
      const printed = opensslIn(site.folder)('x509 -in dsa.pem -noout -subject -nameopt RFC2253');
      expect([printed, site.name, site.group]).toEqual([`subject=${site.subject}\n`, name, name]);
    });
  });

  describe("we read OpenSSL's", () => {
    const [PEM, PASS] = ['ca.pem rsa.pem dsa.pem', '-passout env:PASSPHRASE'];
    const pkcs12 = (options) => `pkcs12 -export -in @.pem -inkey @.key -certfile ca.pem ${options} -out site/@`;
    test.each([
      ['pkey -in @.key -text -out site/@', PEM],
      ['pkey -in @.key -traditional -out site/@', PEM],
      [`pkey -in @.key -traditional -aes128 ${PASS} -out site/@`, PEM],
      [`pkey -in @.key -traditional -des3 ${PASS} -out site/@`, PEM],
      [`pkcs8 -topk8 -in @.key ${PASS} -out site/@`, PEM],
      [`pkcs8 -topk8 -scrypt -in @.key ${PASS} -outform DER -out site/@`, PEM],
      ['pkcs8 -topk8 -nocrypt -in @.key -outform DER -out site/@', 'ca.pem rsa.pem.der dsa.pem.der request.csr'],
      ['pkey -in @.key -outform DER -out site/@', PEM],
      ['x509 -in @.pem -text -out site/@', 'ca.pem rsa.key dsa.key'],
      ['x509 -in ca.pem -addtrust serverAuth -setalias centre -out site/@', 'rsa.pem dsa.pem rsa.key dsa.key'],
      ['crl2pkcs7 -nocrl -certfile @.pem -certfile ca.pem -out site/@', 'rsa.key dsa.key'],
      ['crl2pkcs7 -nocrl -certfile @.pem -certfile ca.pem -outform DER -out site/@', 'rsa.key dsa.key'],
      ['req -in request.csr -outform DER -out site/@', `${PEM} rsa.key dsa.key`],
      [pkcs12(PASS), 'ca.cnf'],
      [pkcs12(`${PASS} -legacy`), 'ca.cnf'],
      [pkcs12(`${PASS} -certpbe PBE-SHA1-3DES -macalg sha512`), 'ca.cnf'],
      [pkcs12(`${PASS} -keypbe NONE -certpbe NONE -nomac`), 'ca.cnf'],
    ])('%s', async (command, otherFiles) => {
      const { openssl, open } = await opensslCentre();
      for (const algorithm of ['rsa', 'dsa']) openssl(command.replaceAll('@', algorithm));
      const provider = await open(otherFiles, { passphrase: PASSPHRASE });
      expect(provider).toMatchObject({ subject: 'CN=site,O=Example,C=DE', issuer: 'CN=CA,O=Example' });
      expect(await worksWith(provider, provider)).toBe(true);
    });

    test.each(['', ' -legacy'])('PKCS#12%s with an empty or a wrong password', async (legacy) => {
      const { openssl, open } = await opensslCentre();
      for (const algorithm of ['rsa', 'dsa']) openssl(pkcs12(`-passout pass:${legacy}`).replaceAll('@', algorithm));
      expect((await open('ca.cnf')).issuer).toBe('CN=CA,O=Example');
      openssl(pkcs12(PASS + legacy).replaceAll('@', 'dsa'));
      await expect(open('ca.cnf')).rejects.toThrow(/dsa cannot be used: it needs a passphrase$/);
      await expect(open('ca.cnf', { passphrase: 'x' })).rejects.toThrow(/dsa cannot be used: the passphrase is wrong$/);
    });

    test.each([
      '/DC=org/DC=example/OU=one/OU=two/CN=a+UID=7/emailAddress=a@example.org',
      '/C=DE/ST=Baden-Württemberg/street=a \\+ b/serialNumber=1/CN=line\nbreak \u007f',
      '/organizationIdentifier=x/title= t /CN=a\\\\2C',
    ])('the subject %j', async (subject) => {
      const { openssl, issue, open } = await opensslCentre();
      const verdict = (await open()).receiveCertificate(issue('peer.pem', 'rsa.key', { subject }));
      expect(`subject=${verdict.subject}\n`).toBe(openssl('x509 -in peer.pem -noout -subject -nameopt RFC2253'));
    });

    test.each(['default', 'pkix'])('unknown attributes, and the old string types (%s)', async (mask) => {
      const { openssl, open, write } = await opensslCentre();
      const name = 'OU = Köln\nCN = 東京\nx.1.3.6.1.4.1.32473.1 = other';
      write(
        'name.cnf',
        `[req]\nprompt = no\nutf8 = yes\nstring_mask = ${mask}\ndistinguished_name = name\n[name]\n${name}`,
      );
      for (const each of ['rsa', 'dsa']) {
        openssl(`req -config name.cnf -key ${each}.key -CA ca.pem -CAkey ca.key -out ${each}.pem`);
      }
      const provider = await open(undefined, { groups: ['Köln'] });
      expect(`subject=${provider.subject}\n`).toBe(openssl('x509 -in rsa.pem -noout -subject -nameopt RFC2253'));
      expect(provider.subject).toMatch(/^1\.3\.6\.1\.4\.1\.32473\.1=#/);
      expect(await worksWith(provider, provider)).toBe(true);
    });

    test.each([
      ['RSA', ''],
      ['DSA', 'pkey -in dsa.key'],
      ['ECDSA', 'genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256'],
      ['Ed25519', 'genpkey -algorithm ED25519'],
    ])('revocation lists from a trust centre with %s, until they are outdated', async (_, newKey) => {
      const { openssl, issue, open } = await opensslCentre(newKey);
      const provider = await open();
      const peer = issue('peer.pem', 'dsa.key', { subject: '/CN=peer' });
      openssl('ca -config ca.cnf -gencrl -out site/list');
      expect(provider.receiveCertificate(peer)).toMatchObject({ verdict: 'accepted' });
      openssl('ca -config ca.cnf -revoke peer.pem -crl_reason keyCompromise');
      openssl('ca -config ca.cnf -gencrl -out list');
      openssl('crl -in list -outform DER -out site/list');
      expect(provider.receiveCertificate(peer)).toEqual(invalid('was revoked'));
      expect(await worksWith(provider, provider)).toBe(true);
      vi.setSystemTime(Date.now() + 31 * DAY);
      expect(() => provider.ownCertificate('rsa')).toThrow('its update was due on');
    });

    test.each(['PEM', 'DER'])('revocation list in a PKCS#7 bundle, in %s', async (form) => {
      const { openssl, issue, open } = await opensslCentre();
      const peer = issue('peer.pem', 'dsa.key', { subject: '/CN=peer' });
      openssl('ca -config ca.cnf -revoke peer.pem');
      openssl('ca -config ca.cnf -gencrl -out list');
      openssl(`crl2pkcs7 -in list -outform ${form} -out site/bundle`);
      expect((await open()).receiveCertificate(peer)).toEqual(invalid('was revoked'));
    });
  });

  describe('we refuse', () => {
    test('certificates that are unfit for a site', async () => {
      const { openssl, issue, open } = await opensslCentre();
      const provider = await open();
      const judge = (key, options = {}) => provider.receiveCertificate(issue('peer.pem', key, options));
      openssl('genrsa -out small.key 1024');
      openssl('dsaparam -genkey -out small-dsa.key 1024');
      openssl('genpkey -algorithm ED25519 -out other.key');
      openssl('req -x509 -key rsa.key -subj /O=Example/CN=CA -out twin.pem');
      for (const [reason, key, options] of [
        ['has a key of 1024 bits', 'small.key'],
        ['has a key of 1024 bits', 'small-dsa.key'],
        ['neither an RSA nor a DSA key', 'other.key'],
        ['CA:TRUE', 'rsa.key', { extensions: 'basicConstraints = CA:TRUE' }],
        ['lacks the key usage keyEncipherment', 'rsa.key', { extensions: 'keyUsage = digitalSignature' }],
        ['lacks the key usage digitalSignature', 'dsa.key', { extensions: 'keyUsage = nonRepudiation' }],
        ['unknown critical extension (1.2.3.4)', 'rsa.key', { extensions: '1.2.3.4 = critical, ASN1:NULL' }],
        ['has an empty subject', 'rsa.key', { subject: '/' }],
        ['weak or unsupported signature algorithm', 'rsa.key', { signing: '-CA ca.pem -CAkey ca.key -sha1' }],
        ["not signed with the trust centre's key", 'rsa.key', { signing: '-CA twin.pem -CAkey rsa.key' }],
        ['was issued by CN=site', 'dsa.key', { signing: '-CA rsa.pem -CAkey rsa.key' }],
      ]) {
        expect(judge(key, options)).toEqual(invalid(reason));
      }
      const harmless = '2.25.329800735698586629295641978511506172918 = ASN1:NULL\nsubjectAltName = critical, DNS:a';
      expect(judge('rsa.key', { extensions: harmless })).toMatchObject({ verdict: 'accepted' });
    });

    test('signatures from an RSA key that may only encrypt', async () => {
      const { issue, open } = await opensslCentre();
      issue('rsa.pem', 'rsa.key', { extensions: 'keyUsage = keyEncipherment' });
      const [provider, data] = [await open(), Uint8Array.of(1)];
      await introduce(provider, provider);
      expect(provider.verify(provider.subject, 'rsa', data, await provider.sign('rsa', data))).toBe(false);
    });

    test.each([
      ['genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:1024', undefined, 'has a key of 1024 bits'],
      ['genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-192', undefined, 'has a key in a group of 192 bits'],
      ['', '-addext keyUsage=cRLSign', 'lacks the key usage keyCertSign'],
      ['', '-addext nameConstraints=critical,permitted;DNS:a', 'has an unknown critical extension (2.5.29.30)'],
    ])('an unfit trust centre (%#)', async (newKey, options, reason) => {
      const { open } = await opensslCentre(newKey, options);
      await expect(open()).rejects.toThrow(`the trust centre's certificate ${reason}`);
    });

    test.each([
      [undefined, ' -crlexts partial', 'unknown critical extension (2.5.29.28)'],
      ['-addext keyUsage=keyCertSign', '', 'key usage lacks cRLSign'],
    ])('an unfit revocation list (%#)', async (centreOptions, listOptions, reason) => {
      const { openssl, open } = await opensslCentre('', centreOptions);
      openssl(`ca -config ca.cnf -gencrl${listOptions} -out site/list`);
      await expect(open()).rejects.toThrow(reason);
    });
  });
});
