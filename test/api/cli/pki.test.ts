import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { openKeyStore } from '../../../providers/key-store.js';
import { scratchFolder } from '../../support/scratch.js';
import { capitanWith } from './support.js';

const home = process.cwd();
beforeEach(() => process.chdir(scratchFolder()));
afterEach(() => process.chdir(home));

async function pkiWith(env, ...words) {
  const { status, stdout, stderr } = await capitanWith({ env }, 'pki', ...words);
  if (status !== 0) throw new Error(stderr);
  return stdout;
}
const pki = (...words) => pkiWith({}, ...words);

test('init, issue, list and revoke, with their defaults', async () => {
  expect(await pki('init', 'Example Ltd')).toMatch(/in trust-centre, valid until [\d-]+\nsubject: CN=Example Ltd\n$/);
  expect(await pki('list')).toBe('Sites: none\n');
  expect(await pki('issue', 'berlin', '--group', 'sales')).toContain('\nsubject: CN=berlin,OU=sales\n');
  expect(await openKeyStore({ folder: 'berlin' })).toMatchObject({ issuer: 'CN=Example Ltd' });
  await expect(pki('issue', 'bonn', '--out', 'berlin')).rejects.toThrow('berlin exists already');
  expect(await pki('list')).toMatch(/valid +[\d-]{10} +[0-9A-F]{24} +berlin +CN=berlin,OU=sales\n$/);
  expect(await pki('revoke', 'berlin')).toContain('now copy trust-centre/centre.crl');
  expect(JSON.parse(await pki('list', '--json'))).toMatchObject([
    { name: 'berlin', group: 'sales', status: 'revoked' },
  ]);
});

test('passphrases come from a file or the environment; a name stays text, in the folder and the subject', async () => {
  writeFileSync('secret.txt', '\ufeffcentre pass \r\nsecond line');
  await pki('init', 'c', '--centre-passphrase-file', 'secret.txt');
  await expect(pki('issue', 'a')).rejects.toThrow('centre.key cannot be used: it needs a passphrase');
  await expect(pki('issue', 'a', '--days', '0')).rejects.toThrow('from 1 to 36500');

  const env = { CAPITAN_CENTRE_PASSPHRASE: 'centre pass ', CAPITAN_PASSPHRASE: 'site pass' };
  const site = JSON.parse(await pkiWith(env, 'issue', '../Köln,OU=$(x)', '--days', '3', '--json'));
  expect(site).toMatchObject({ name: '../Köln,OU=$(x)', subject: 'CN=../K\\C3\\B6ln\\,OU=$(x)' });
  expect(readdirSync('.')).toEqual(['_._Köln_OU___x_', 'secret.txt', 'trust-centre']);
  expect(readFileSync(`${site.folder}/dsa.key`, 'utf8')).toContain('ENCRYPTED');
  expect((await openKeyStore({ folder: site.folder, passphrase: 'site pass' })).subject).toBe(site.subject);
});

test.each([
  ['\nsecret', 'the first line of file is empty'],
  [Buffer.from('\ufeffsecret', 'utf16le'), 'file is not in UTF-8; save it as that'],
  [Buffer.from('geheim-ä', 'latin1'), 'file is not in UTF-8; save it as that'],
])('a doubtful passphrase file is refused (%#)', async (content, message) => {
  writeFileSync('file', content);
  await expect(pki('init', 'c', '--centre-passphrase-file', 'file')).rejects.toThrow(
    new Error(`capitan: ${message}\n`),
  );
});

test('node-forge and pkcs11js are not loaded before they are needed', () => {
  const script = `for (const file of ['api/cli/stored/pki', 'providers/key-store', 'providers/smart-card']) await import('./build/' + file + '.js');
    const { cache } = (await import('node:module')).createRequire(process.cwd() + '/');
    console.log(Object.keys(cache).filter((path) => /node-forge|pkcs11js/.test(path)).length);`;
  const words = ['--input-type=module', '--eval', script];
  expect(execFileSync(process.execPath, words, { cwd: home, encoding: 'utf8' })).toBe('0\n');
});
