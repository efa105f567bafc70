import { copyFileSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { openKeyStore } from '../../providers/key-store.js';
import { Asn1, sequence } from '../../providers/pki/asn1.js';
import { DAY, introduce, makePki, siteKeys, worksWith } from '../support/pki.js';
import { seeded } from '../support/random.js';
import { scratchFolder } from '../support/scratch.js';

const DATA = Uint8Array.of(1, 2, 3);
const invalid = (reason) => ({ verdict: 'invalid', reason: expect.stringMatching(reason) });
const travel = (days) => vi.setSystemTime(Date.now() + days * DAY);
afterEach(() => vi.useRealTimers());

async function twoFolders() {
  const pki = await makePki();
  return { pki, a: await pki.site('a'), b: await pki.site('b') };
}

async function twoSites() {
  const { pki, a, b } = await twoFolders();
  return { pki, a, b, atA: await a.open(), atB: await b.open() };
}

describe('two sites', () => {
  test('accept each other, sign and wrap', async () => {
    const { atA, atB } = await twoSites();
    expect(atA).toMatchObject({ subject: 'CN=a', issuer: 'CN=Test centre' });
    expect(await introduce(atA, atB)).toEqual([
      { verdict: 'accepted', subject: 'CN=a', algorithm: 'rsa' },
      { verdict: 'accepted', subject: 'CN=a', algorithm: 'dsa' },
    ]);
    expect([await worksWith(atA, atB), await worksWith(atB, atA)]).toEqual([true, true]);
  });

  test('a signature holds only for its data, signer and algorithm', async () => {
    const { atA, atB } = await twoSites();
    await introduce(atA, atB);
    const signature = await atA.sign('dsa', DATA);
    expect(atB.verify('CN=a', 'dsa', DATA.subarray(1), signature)).toBe(false);
    expect(atB.verify('CN=a', 'rsa', DATA, signature)).toBe(false);
    for (const wrong of [await atB.sign('dsa', DATA), signature.subarray(1), new Uint8Array(0)]) {
      expect(atB.verify('CN=a', 'dsa', DATA, wrong)).toBe(false);
    }
  });

  test('all failures to unwrap look alike', async () => {
    const { atA, atB } = await twoSites();
    await introduce(atA, atB);
    const good = await atB.wrapKey('a', 'CN=a', DATA);
    for (const bad of [good.with(9, good[9] ^ 1), good.subarray(1), new Uint8Array(256).fill(255), new Uint8Array(0)]) {
      await expect(atA.unwrapKey('b', bad)).rejects.toThrow(/^the key cannot be unwrapped$/);
    }
  });

  test('results own their memory, so posting one to a thread sends nothing else', async () => {
    const { atA, atB } = await twoSites();
    await introduce(atA, atB);
    const wrapped = await atB.wrapKey('a', 'CN=a', DATA);
    const results = [
      wrapped,
      await atA.unwrapKey('b', wrapped),
      await atA.sign('dsa', DATA),
      atA.ownCertificate('rsa'),
    ];
    for (const bytes of results) expect(bytes.buffer.byteLength).toBe(bytes.length);
  });

  test('a certificate is forgotten by subject and algorithm', async () => {
    const { atA, atB } = await twoSites();
    await introduce(atA, atB);
    await atB.forgetCertificate('CN=a', 'rsa');
    expect(() => atB.wrapKey('a', 'CN=a', DATA)).toThrow('no RSA certificate of CN=a is known');
    expect(() => atB.wrapKey('a', undefined, DATA)).toThrow('no certificate was received from a');
    expect(atB.verify('CN=a', 'dsa', DATA, await atA.sign('dsa', DATA))).toBe(true);
  });

  test('a renewed certificate replaces the earlier one, which cannot displace it', async () => {
    const { pki, atA, atB } = await twoSites();
    await introduce(atA, atB);
    const renewal = await pki.site('a', { keys: await siteKeys('c'), from: new Date(Date.now() + 60_000) });
    const renewed = await renewal.open();
    expect(await worksWith(renewed, atB)).toBe(true);
    expect((await introduce(atA, atB))[1]).toEqual({
      verdict: 'rejected',
      reason: 'a newer certificate of CN=a is in use',
    });
    expect(atB.verify('CN=a', 'dsa', DATA, await renewed.sign('dsa', DATA))).toBe(true);
    await pki.revoke(renewal);
    expect(await worksWith(atA, atB)).toBe(true);
  });
});

describe('verdicts', () => {
  test.each([
    ['expiredSite', /^the certificate of CN=b expired on \d{4}-/],
    ['foreignSite', /was issued by CN=Foreign centre, not by CN=Test centre/],
    ['revokedSite', /was revoked on \d{4}-/],
  ])('%s is invalid, and not remembered', async (kind, reason) => {
    const pki = await makePki();
    const atA = await (await pki.site('a')).open();
    expect(await introduce(await (await pki[kind]('b')).open(), atA)).toEqual([invalid(reason), invalid(reason)]);
    expect(() => atA.wrapKey('b', 'CN=b', DATA)).toThrow('is known');
  });

  test('a certificate from the future is invalid until its time', async () => {
    const { pki, atA } = await twoSites();
    const early = (await pki.site('b', { from: new Date(Date.now() + DAY) })).certificate('rsa');
    expect(atA.receiveCertificate(early)).toEqual(invalid(/is not valid before/));
    travel(1);
    expect(atA.receiveCertificate(early)).toMatchObject({ verdict: 'accepted' });
  });

  test('closed user groups reject valid certificates', async () => {
    const pki = await makePki();
    const atA = await (await pki.site('a')).open({ groups: ['sales', 'R+D, Köln'] });
    const judge = async (name, options) => atA.receiveCertificate((await pki.site(name, options)).certificate('dsa'));
    const keys = await siteKeys('b');
    expect(await judge('b', { group: 'R+D, Köln' })).toMatchObject({ verdict: 'accepted' });
    expect(await judge('b', { group: 'Sales' })).toEqual({
      verdict: 'rejected',
      reason: 'CN=b,OU=Sales is in none of the groups ["sales","R+D, Köln"]',
    });
    expect(await judge('b', {})).toMatchObject({ verdict: 'rejected' });
    expect(await judge('b,OU=sales', { keys })).toMatchObject({ verdict: 'rejected' });
    expect(await judge('b', { from: new Date(Date.now() - 9 * DAY), days: 1 })).toMatchObject({ verdict: 'invalid' });
    await expect((await pki.site('a')).open({ groups: [] })).rejects.toThrow('would admit nobody');
  });

  test('no altered, cut or padded certificate is accepted', async () => {
    const { b, atA } = await twoSites();
    const random = seeded(1);
    const good = b.certificate('rsa');
    const bad = [
      ...Array.from(good, (byte, index) => good.with(index, byte ^ (1 << random.below(8)))),
      ...Array.from({ length: 50 }, () => good.subarray(0, random.below(good.length))),
      ...Array.from({ length: 50 }, () => random.bytes(random.below(2000))),
      Uint8Array.of(...good, 0),
      Uint8Array.of(0x30, 0x83, 0, ...good.subarray(2)),
      sequence(...Asn1.parse(good).children, sequence()).der,
      readFileSync(b.file('rsa.pem')),
    ];
    expect(new Set(bad.map((each) => atA.receiveCertificate(each).verdict))).toEqual(new Set(['invalid']));
    expect(atA.receiveCertificate(new Uint8Array(16_385))).toEqual(invalid(/larger than 16384 bytes/));
  });

  test('a site stops delivering its own certificates when they expire or are revoked', async () => {
    const { pki, a, atA, atB } = await twoSites();
    await pki.revoke(a);
    copyFileSync(join(pki.centre, 'centre.crl'), a.file('centre.crl'));
    expect(() => atA.ownCertificate('dsa')).toThrow('was revoked');
    await expect(a.open()).rejects.toThrow(
      'this site has no valid RSA certificate: the certificate of CN=a was revoked',
    );
    travel(731);
    expect(() => atB.ownCertificate('rsa')).toThrow('the certificate of CN=b expired');
    travel(7300);
    expect(() => atB.ownCertificate('rsa')).toThrow("the trust centre's certificate expired");
  });
});

describe('the revocation list', () => {
  test('takes effect without a restart, also on remembered certificates, and cannot be rolled back', async () => {
    const { pki, a, b, atA, atB } = await twoSites();
    await introduce(atB, atA);
    await pki.revoke(b);
    expect(() => atA.wrapKey('b', 'CN=b', DATA)).toThrow('was revoked');
    expect(() => atA.verify('CN=b', 'dsa', DATA, DATA)).toThrow('was revoked');
    copyFileSync(b.file('centre.crl'), a.file('centre.crl'));
    expect(atA.receiveCertificate(b.certificate('rsa'))).toEqual(invalid(/was revoked/));
  });

  test('the latest of several counts', async () => {
    const { pki, a, b } = await twoFolders();
    await pki.revoke(b);
    for (const name of ['0.crl', 'z.crl']) copyFileSync(b.file('centre.crl'), a.file(name));
    expect((await a.open()).receiveCertificate(b.certificate('rsa'))).toEqual(invalid(/was revoked/));
  });

  const forge = (text) => text.replace(/.(?=.{8}\n.*\n-----END)/, (letter) => (letter === 'A' ? 'B' : 'A'));
  const foreignList = async () => readFileSync(join((await makePki('Foreign centre')).centre, 'centre.crl'));
  test.each([
    ['missing', undefined, /none is there from CN=Test centre/],
    ['empty', () => '', /centre.crl cannot be read: it is empty/],
    ['something else', (text) => text.replaceAll('X509 CRL', 'PUBLIC KEY'), /holds no list/],
    ['cut short', (text) => text.slice(0, 200), /has no END line/],
    ['forged', forge, /is not signed with the trust centre's key/],
    ["another centre's", foreignList, /none is there/],
  ])('while it is %s, nobody is accepted', async (_, spoil, reason) => {
    const { a, b } = await twoFolders();
    const atA = await a.open();
    const [file, text] = [a.file('centre.crl'), readFileSync(a.file('centre.crl'), 'utf8')];
    if (spoil) writeFileSync(file, await spoil(text));
    else rmSync(file);
    expect(atA.receiveCertificate(b.certificate('rsa'))).toEqual(invalid(reason));
    await expect(a.open()).rejects.toThrow(reason);
    writeFileSync(file, text);
    expect(atA.receiveCertificate(b.certificate('rsa'))).toMatchObject({ verdict: 'accepted' });
  });

  test('a folder filled by hand needs none, until it has had one', async () => {
    const { a, b } = await twoFolders();
    for (const name of ['capitan-pki.json', 'centre.crl']) rmSync(a.file(name));
    const atA = await a.open();
    const verdict = () => atA.receiveCertificate(b.certificate('rsa')).verdict;
    expect(verdict()).toBe('accepted');
    symlinkSync(b.file('centre.crl'), a.file('list'));
    expect(verdict()).toBe('accepted');
    rmSync(a.file('list'));
    expect(verdict()).toBe('invalid');
  });
});

describe('the folder', () => {
  test('is read by content: one file may hold everything, among other things', async () => {
    const { a, atB } = await twoSites();
    const folder = scratchFolder();
    const parts = ['dsa.key', 'centre.crl', 'rsa.pem', 'centre.pem', 'rsa.key', 'dsa.pem'];
    writeFileSync(
      join(folder, 'notes'),
      parts.map((name) => `${name}:\n${readFileSync(a.file(name), 'utf8')}`).join(''),
    );
    writeFileSync(join(folder, 'photo.jpg'), seeded(2).bytes(3000));
    writeFileSync(join(folder, '.swap'), '-----BEGIN CERTIFICATE-----');
    mkdirSync(join(folder, 'old'));
    expect(await worksWith(await openKeyStore({ folder }), atB)).toBe(true);
  });

  test('may keep expired certificates beside the current ones', async () => {
    const { pki, a } = await twoFolders();
    const old = await pki.expiredSite('a');
    for (const name of ['rsa.pem', 'dsa.pem']) copyFileSync(old.file(name), a.file(`old-${name}`));
    expect((await a.open()).ownCertificate('dsa')).toEqual(a.certificate('dsa'));
  });

  test('encrypted keys need their passphrase, which no error repeats', async () => {
    const { a: site, atB } = await twoSites();
    // Node's few iterations are quick. The folders of format 1 have a key with ours.
    const form = { type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase: 'Grüße 🔑' };
    for (const [name, key] of Object.entries(await siteKeys('a')))
      writeFileSync(site.file(`${name}.key`), key.export(form));
    await expect(site.open()).rejects.toThrow(/dsa\.key cannot be used: it needs a passphrase$/);
    await expect(site.open({ passphrase: 'guess' })).rejects.toThrow(
      /the passphrase is wrong, or the cipher is obsolete$/,
    );
    // Without a thread for the passphrase, it would be open before the event loop has turned.
    const opening = site.open({ passphrase: 'Grüße 🔑' });
    expect(await Promise.race([opening, setImmediate('turned')])).toBe('turned');
    expect(await worksWith(await opening, atB)).toBe(true);
  });

  const take = (from, to, names, prefix = '') =>
    names.forEach((name) => copyFileSync(from.file(name), to.file(prefix + name)));
  test.each([
    ['there is no folder', (a) => renameSync(a.folder, `${a.folder}-gone`)],
    ['holds no certificate of a trust centre', (a) => rmSync(a.file('centre.pem'))],
    ['no valid DSA certificate: no certificate was found with its private key', (a) => rmSync(a.file('dsa.key'))],
    ['no valid RSA certificate: no certificate was found with its private key', (a, b) => take(b, a, ['rsa.key'])],
    ['one subject and one issuer (RSA: CN=a; DSA: CN=b)', (a, b) => take(b, a, ['dsa.key', 'dsa.pem'])],
    ['keys of several sites', (a, b) => take(b, a, ['dsa.key', 'dsa.pem', 'rsa.key', 'rsa.pem'], 'b-')],
    ['has format 2, and this version', (a) => writeFileSync(a.file('capitan-pki.json'), '{"format":2}')],
    ['capitan-pki.json is damaged', (a) => writeFileSync(a.file('capitan-pki.json'), '{')],
    ['big cannot be read: larger than 2 MiB', (a) => writeFileSync(a.file('big'), Buffer.alloc(2 ** 21 + 1))],
    ['more than 64 files', (a) => Array.from({ length: 64 }, (_, index) => writeFileSync(a.file(`${index}`), ''))],
    [
      'more than 256 certificates',
      (a) => writeFileSync(a.file('x'), readFileSync(a.file('rsa.pem'), 'utf8').repeat(256)),
    ],
    [
      'more than 16 private keys',
      (a) => writeFileSync(a.file('x'), readFileSync(a.file('rsa.key'), 'utf8').repeat(15)),
    ],
  ])('says what is wrong: %s', async (message, spoil) => {
    const { a, b } = await twoFolders();
    spoil(a, b);
    await expect(a.open()).rejects.toThrow(message);
  });
});
