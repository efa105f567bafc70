import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { initTrustCentre, issueSite, listSites, revokeSite } from '../../../providers/pki/trust-centre.js';
import { centreKey, DAY, makePki, siteKeys } from '../../support/pki.js';
import { scratchFolder } from '../../support/scratch.js';

const statuses = (centre) => listSites(centre).map(({ subject, status }) => `${subject} ${status}`);
const daysAgo = (days) => new Date(Date.now() - days * DAY);

test('folders have the documented files, for their owner only', async () => {
  const pki = await makePki();
  const site = await pki.site('a');
  const common = ['capitan-pki.json', 'centre.crl'];
  expect(readdirSync(site.folder)).toEqual([...common, 'centre.pem', 'dsa.key', 'dsa.pem', 'rsa.key', 'rsa.pem']);
  expect(readdirSync(pki.centre)).toEqual([...common, 'centre.key', 'centre.pem', 'issued']);
  expect(readFileSync(site.file('capitan-pki.json'), 'utf8')).toBe('{"format":1}\n');
  const paths = [pki.centre, site.folder, join(pki.centre, 'centre.key'), site.file('rsa.key'), site.file('dsa.key')];
  expect(paths.map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o700, 0o600, 0o600, 0o600]);
});

test('nothing is overwritten, also by two issues at once, and the loser leaves no trace', async () => {
  const { centre } = await makePki();
  await expect(initTrustCentre({ centre, name: 'again' })).rejects.toThrow('exists already');
  const parent = scratchFolder();
  const request = { centre, name: 'a', keys: await siteKeys('a'), folder: join(parent, 'site') };
  mkdirSync(request.folder);
  const results = await Promise.allSettled([issueSite(request), issueSite(request)]);
  expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
  expect([readdirSync(parent), statuses(centre)]).toEqual([['site'], ['CN=a valid']]);
});

test('a site is revoked by serial number, subject or name', async () => {
  const pki = await makePki();
  const { centre } = pki;
  await pki.site('a', { from: daysAgo(9), days: 1 });
  const second = await pki.site('a', { from: daysAgo(8) });
  await pki.site('a', { from: daysAgo(7) });
  await pki.site('a', { from: daysAgo(6), group: 'x' });
  await pki.site('b');
  await expect(revokeSite({ centre, site: 'a' })).rejects.toThrow('one of these subjects: CN=a; CN=a,OU=x');
  await expect(revokeSite({ centre, site: 'c' })).rejects.toThrow('no site has the name');

  await revokeSite({ centre, site: second.serials.dsa.toLowerCase() });
  expect(statuses(centre)).toEqual(['CN=a expired', 'CN=a revoked', 'CN=a valid', 'CN=a,OU=x valid', 'CN=b valid']);
  await revokeSite({ centre, site: 'CN=a' });
  await revokeSite({ centre, site: 'b' });
  expect(statuses(centre)).toEqual(['CN=a revoked', 'CN=a revoked', 'CN=a revoked', 'CN=a,OU=x valid', 'CN=b revoked']);
});

test('of two revocations at once, none that succeeds is lost', async () => {
  const pki = await makePki();
  await pki.site('a', { from: daysAgo(1) });
  await pki.site('b');
  const results = await Promise.allSettled(['a', 'b'].map((site) => revokeSite({ centre: pki.centre, site })));
  const expected = results.map(({ status }) => (status === 'fulfilled' ? 'revoked' : 'valid'));
  expect(expected).toContain('revoked');
  expect(listSites(pki.centre).map(({ status }) => status)).toEqual(expected);
});

test('a certificate does not outlast its trust centre, which may end after 2049', async () => {
  const root = scratchFolder();
  const centre = join(root, 'centre');
  const { notAfter } = await initTrustCentre({ centre, name: 'c', days: 20_000, key: centreKey('Test centre') });
  const site = await issueSite({ centre, name: 'a', days: 36_500, keys: await siteKeys('a'), folder: join(root, 'a') });
  expect(site.notAfter).toEqual(notAfter);
  expect(Math.round((notAfter.getTime() - Date.now()) / DAY)).toBe(20_000);
});

test.each([
  [{ name: ' ' }, 'the name must have 1 to 64 characters'],
  [{ name: 'x'.repeat(65) }, 'the name must have 1 to 64 characters'],
  [{ name: 'a\nb' }, 'no control character'],
  [{ group: '' }, 'the group must have'],
  [{ name: 'Test centre' }, "cannot have the trust centre's name"],
  [{ days: 0.5 }, 'the days must be a whole number'],
  [{ passphrase: '' }, 'a passphrase must have 1 to 1023 bytes'],
  [{ centre: '/no/such/folder' }, 'there is no trust centre in /no/such/folder'],
  [{ folder: '.' }, 'not the current one'],
])('%j is refused, and nothing is written', async (change, message) => {
  const { centre } = await makePki();
  const folder = join(scratchFolder(), 'site');
  await expect(issueSite({ centre, folder, name: 'a', keys: await siteKeys('a'), ...change })).rejects.toThrow(message);
  expect([existsSync(folder), listSites(centre)]).toEqual([false, []]);
});

test('a trust centre with the wrong key or a damaged list signs nothing', async () => {
  const pki = await makePki();
  const site = await pki.site('a');
  copyFileSync(site.file('rsa.key'), join(pki.centre, 'centre.key'));
  await expect(pki.site('a')).rejects.toThrow('centre.key is not the key of this trust centre');
  writeFileSync(join(pki.centre, 'centre.crl'), '');
  await expect(pki.revoke(site)).rejects.toThrow('no usable revocation list');
});
