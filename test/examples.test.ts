import { generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readConfigFile } from '../api/index.js';
import { launch } from './support/cli.js';
import { startRuntime } from './support/runtime.js';
import { freePort, scratchFolder } from './support/scratch.js';
import { twoSites } from './support/secure.js';

const path = (name) => join(import.meta.dirname, '..', name);

test('the echo example runs, and is the code in the README', async () => {
  expect(await launch('examples/echo.ts', []).exit).toEqual({ status: 0, stdout: 'Hello, ISDN\n', stderr: '' });
  const [, code] = /```ts\n(.*?)```/s.exec(readFileSync(path('README.md'), 'utf8'));
  expect(readFileSync(path('examples/echo.ts'), 'utf8')).toContain(code);
});

test('the example configuration connects its target', async () => {
  const file = join(scratchFolder(), 'capitan.yaml');
  writeFileSync(file, readFileSync(path('examples/capitan.yaml'), 'utf8').replace(':7000', `:${await freePort()}`));
  const runtime = await startRuntime({ workers: 0, config: await readConfigFile(file) });
  expect(await runtime.router.dial('office')).toMatchObject({ localAddress: '192.0.2.10' });
});

/** Starts an example provider, and gives the options of a runtime that uses it. */
async function providedBy(example, words, env = {}) {
  const stateDir = scratchFolder();
  await launch(`examples/${example}.ts`, [...words, stateDir], { env }).waitFor('providing');
  return { stateDir };
}

test('the example password provider lets in only a caller with the password from its environment', async () => {
  const { branch } = await twoSites({
    office: { options: await providedBy('password-provider', [], { PASSWORD_branch: 's3cret' }) },
    branch: { peer: { outboundUsername: 'branch', outboundPassword: 'wrong' } },
  });
  await expect(branch.router.dial('office')).rejects.toThrow('cannot connect');
  await branch.config.import({ targets: [{ name: 'office', outboundPassword: 's3cret' }] });
  expect(await branch.router.dial('office')).toMatchObject({ state: 'up' });
});

test('the example crypt provider, at each of two sites, gives them an encrypted connection', async () => {
  const folders = { branch: scratchFolder(), office: scratchFolder() };
  const site = async (name, other) => {
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    writeFileSync(join(folders[name], 'own.key'), privateKey.export({ type: 'pkcs8', format: 'pem' }));
    writeFileSync(join(folders[other], `${name}.pub`), publicKey.export({ type: 'spki', format: 'pem' }));
    const peer = { inboundAuthentication: 'disabled', dataEncryption: 'twofish192' };
    return { peer, options: await providedBy('crypt-provider', [folders[name]]) };
  };
  const { branch } = await twoSites({ branch: await site('branch', 'office'), office: await site('office', 'branch') });
  expect(await branch.router.dial('office')).toMatchObject({ state: 'up', encryption: 192 });
});
