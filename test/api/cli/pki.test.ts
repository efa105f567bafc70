import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { addPki, readSecret } from '../../../api/cli/pki.js';
import { openKeyStore } from '../../../providers/key-store.js';
import { makePki } from '../../support/pki.js';
import { scratchFolder } from '../../support/scratch.js';

const home = process.cwd();
beforeEach(() => process.chdir(scratchFolder()));
afterEach(() => {
  process.chdir(home);
  vi.unstubAllEnvs();
});

async function pki(...words) {
  const program = new Command('capitan').exitOverride().configureOutput({ writeErr: () => {} });
  addPki(program);
  using output = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  await program.parseAsync(['pki', ...words], { from: 'user' });
  return output.mock.calls.map(([text]) => text).join('');
}

test('init, issue, list and revoke, with their defaults', async () => {
  expect(await pki('init', 'Example Ltd')).toMatch(/in trust-centre, valid until [\d-]+\nsubject: CN=Example Ltd\n$/);
  expect(await pki('list')).toBe('Sites: none\n');
  expect(await pki('issue', 'berlin', '--group', 'sales')).toContain('\nsubject: CN=berlin,OU=sales\n');
  expect(await openKeyStore({ folder: 'berlin' })).toMatchObject({ issuer: 'CN=Example Ltd' });
  await expect(pki('issue', 'berlin')).rejects.toThrow('berlin exists already');
  expect(await pki('list')).toMatch(/valid +[\d-]{10} +[0-9A-F]{24} +berlin +CN=berlin,OU=sales\n$/);
  expect(await pki('revoke', 'berlin')).toContain('now copy trust-centre/centre.crl');
  expect(JSON.parse(await pki('list', '--json'))).toMatchObject([
    { name: 'berlin', group: 'sales', status: 'revoked' },
  ]);
});

test('a name stays text, in the folder and in the subject', async () => {
  const { centre } = await makePki();
  const site = JSON.parse(await pki('issue', '../Köln,OU=$(x)', '--centre', centre, '--days', '3', '--json'));
  expect(site).toMatchObject({ name: '../Köln,OU=$(x)', subject: 'CN=../K\\C3\\B6ln\\,OU=$(x)' });
  expect(readdirSync('.')).toEqual(['_._Köln_OU___x_']);
  expect((await openKeyStore({ folder: site.folder })).subject).toBe(site.subject);
  await expect(pki('issue', 'a', '--days', '0')).rejects.toThrow('from 1 to 36500');
});

test('passphrases come from a file or the environment', async () => {
  writeFileSync('secret.txt', '\ufeffcentre pass \r\nsecond line');
  await pki('init', 'c', '--centre-passphrase-file', 'secret.txt');
  await expect(pki('issue', 'a')).rejects.toThrow('centre.key cannot be used: it needs a passphrase');
  vi.stubEnv('CAPITAN_CENTRE_PASSPHRASE', 'centre pass ');
  vi.stubEnv('CAPITAN_PASSPHRASE', 'site pass');
  await pki('issue', 'a', '--out', 'sites/first');
  expect(readFileSync('sites/first/dsa.key', 'utf8')).toContain('ENCRYPTED');
  expect((await openKeyStore({ folder: 'sites/first', passphrase: 'site pass' })).subject).toBe('CN=a');
});

test.each([
  ['\nsecret', 'the first line of file is empty'],
  [Buffer.from('\ufeffsecret', 'utf16le'), 'file is not in UTF-8; save it as that'],
  [Buffer.from('geheim-ä', 'latin1'), 'file is not in UTF-8; save it as that'],
])('a doubtful passphrase file is refused (%#)', async (content, message) => {
  writeFileSync('file', content);
  await expect(readSecret('file', 'UNUSED')).rejects.toThrow(new Error(message));
});

test('node-forge and pkcs11js are not loaded before they are needed', () => {
  const script = `for (const file of ['api/cli/pki', 'providers/key-store', 'providers/smart-card']) await import('./' + file + '.ts');
    const { cache } = (await import('node:module')).createRequire(process.cwd() + '/');
    console.log(Object.keys(cache).filter((path) => /node-forge|pkcs11js/.test(path)).length);`;
  const words = ['--import', 'tsx', '--input-type=module', '--eval', script];
  expect(execFileSync(process.execPath, words, { cwd: home, encoding: 'utf8' })).toBe('0\n');
});
