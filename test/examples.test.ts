import { execFile } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { readConfigFile } from '../api/index.js';
import { takeMessage } from '../examples/answering-machine.js';
import { decodeSample } from '../wire/audio/alaw.js';
import { conformance } from './hw/conformance.js';
import { built, projectText, ROOT } from './support/built.js';
import { launch } from './support/cli.js';
import { startRuntime } from './support/runtime.js';
import { freePort, scratchFolder } from './support/scratch.js';
import { twoSites } from './support/secure.js';

const path = (name) => join(ROOT, name);
const codeOf = (page) => Array.from(projectText(page).matchAll(/```ts\n(.*?)```/gs), ([, code]) => code).join('');

/** Runs it on the built package, which `npm test` makes first. It must end by itself. */
const run = (code) => promisify(execFile)(process.execPath, ['--input-type=module', '-e', code], { cwd: ROOT });

test("the README's code has ten lines, is the echo example, and runs", async () => {
  const code = codeOf('README.md');
  expect(code.trimEnd().split('\n')).toHaveLength(10);
  expect(projectText('examples/echo.ts').replace(/^\/\/.*\n/, '')).toBe(code);
  expect(await run(code)).toEqual({ stdout: 'Hello, ISDN\n', stderr: '' });
});

test.each(['docs/library.md', 'docs/capi.md'])('the code of %s prints what the page says', async (page) => {
  const code = codeOf(page);
  expect(await run(code)).toEqual({ stdout: code.match(/(?<=\/\/ → ).*\n/g).join(''), stderr: '' });
});

test.each(readdirSync(path('examples')).filter((name) => name.endsWith('.ts')))(
  'examples/%s is short, and is used here',
  (name) => {
    expect(projectText(`examples/${name}`).split('\n').length).toBeLessThan(80);
    expect(projectText('test/examples.test.ts')).toContain(`'examples/${name}'`);
  },
);

test('the example configuration connects its target', async () => {
  const file = join(scratchFolder(), 'capitan.yaml');
  writeFileSync(file, projectText('examples/capitan.yaml').replace(':7000', `:${await freePort()}`));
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
    const runtime = await startRuntime({ workers: 0, drivers: [built('examples/driver.ts')], config: { controllers } });
    return { near: { runtime, controller: 1, number: '100' }, far: { runtime, controller: 2, number: '200' } };
  },
});

test('both ends of a call on the example driver choose X.75 by themselves', async () => {
  const socket = join(scratchFolder(), 'line');
  const controllers = [{ number: 1, driver: 'json', listen: socket, peer: socket }];
  const runtime = await startRuntime({ workers: 0, drivers: [built('examples/driver.ts')], config: { controllers } });
  await runtime.listen({}, async (offer) => (await offer.answer()).write(offer.protocol));
  const call = await runtime.dial({ number: '1' });
  expect(String(await once(call, 'data'))).toBe('x75');
});

test('the answering machine beeps, and records until # is pressed', async () => {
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
  await launch(example, [...words, stateDir], { env }).waitFor('providing');
  return { stateDir };
}

test('the example password provider lets in only a caller with the password from its environment', async () => {
  const { branch } = await twoSites({
    office: { options: await providedBy('examples/password-provider.ts', [], { PASSWORD_branch: 's3cret' }) },
    branch: { peer: { outboundUsername: 'branch', outboundPassword: 'wrong' } },
  });
  await expect(branch.router.dial('office')).rejects.toThrow('cannot connect');
  await branch.config.import({ targets: [{ name: 'office', outboundPassword: 's3cret' }] });
  expect(await branch.router.dial('office')).toMatchObject({ state: 'up' });
});

test('the example crypt provider, at each of two sites, gives them an encrypted connection', async () => {
  const folders = { branch: scratchFolder(), office: scratchFolder() };
  const site = async (name, other) => {
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
    writeFileSync(join(folders[name], 'own.key'), privateKey.export({ type: 'pkcs8', format: 'pem' }));
    writeFileSync(join(folders[other], `${name}.pub`), publicKey.export({ type: 'spki', format: 'pem' }));
    const peer = { inboundAuthentication: 'disabled', dataEncryption: 'twofish192' };
    return { peer, options: await providedBy('examples/crypt-provider.ts', [folders[name]]) };
  };
  const { branch } = await twoSites({ branch: await site('branch', 'office'), office: await site('office', 'branch') });
  expect(await branch.router.dial('office')).toMatchObject({ state: 'up', encryption: 192 });
});
