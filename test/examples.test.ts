import { generateKeyPairSync } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tsImport } from 'tsx/esm/api';
import { expect, test, vi } from 'vitest';
import { readConfigFile } from '../api/index.js';
import { decodeSample } from '../wire/audio/alaw.js';
import { conformance } from './hw/conformance.js';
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

conformance('the example driver', {
  channels: 2,
  voice: true,
  callerId: true,
  causes: true,
  x75: true,
  async start() {
    const [near, far] = [join(scratchFolder(), 'near'), join(scratchFolder(), 'far')];
    const controllers = [
      { number: 1, driver: 'json', msn: '100', listen: near, peer: far },
      { number: 2, driver: 'json', msn: '200', listen: far, peer: near },
    ];
    const runtime = await startRuntime({ workers: 0, drivers: [path('examples/driver.ts')], config: { controllers } });
    return { near: { runtime, controller: 1, number: '100' }, far: { runtime, controller: 2, number: '200' } };
  },
});

test('the example driver has under 100 lines', () => {
  expect(readFileSync(path('examples/driver.ts'), 'utf8').split('\n').length).toBeLessThan(100);
});

test('the answering machine beeps, and records until # is pressed', async () => {
  // Only tsx finds the sources behind the name `capitan`.
  const { takeMessage } = await tsImport('../examples/answering-machine.ts', import.meta.url);
  const runtime = await startRuntime({ workers: 0 });
  const folder = scratchFolder();
  const recorded = new Promise<string>((resolve) => {
    void runtime.listen({ service: 'voice' }, (offer) => resolve(takeMessage(offer, folder)));
  });
  const call = await runtime.dial({ controller: 1, number: '200', service: 'voice' });
  const beep = [];
  call.on('data', (chunk) => beep.push(...chunk));
  await vi.waitUntil(() => beep.length === 4000, { timeout: 30_000 });
  expect(beep.slice(0, 8).map((byte) => Math.sign(decodeSample(byte)))).toEqual([-1, -1, -1, -1, 1, 1, 1, 1]);

  await new Promise((resolve) => call.write(Uint8Array.of(0x01, 0xab, 0x0f), resolve));
  await call.sendDtmf('#').catch(() => {});
  expect(await call.ended).toMatchObject({ isLocal: false });
  expect(await recorded).toMatch(/\/100-[\w-]+\.wav$/);
  const wav = readFileSync(await recorded);
  expect(wav.toString('hex', 8, 40)).toBe('57415645666d74201000000006000100401f0000401f00000100080064617461');
  expect([wav.readUInt32LE(4), wav.readUInt32LE(40)]).toEqual([wav.length - 8, wav.length - 44]);
  expect(wav.toString('hex', 44, 47)).toBe('80d5f0');
});

test('the answering machine runs as a program', async () => {
  const [file, folder] = [join(scratchFolder(), 'capitan.yaml'), join(scratchFolder(), 'messages')];
  writeFileSync(file, 'controllers: [{ number: 1 }]');
  await launch('examples/answering-machine.ts', [file, folder]).waitFor('waiting for calls');
  expect(existsSync(folder)).toBe(true);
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
