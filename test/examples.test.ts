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
