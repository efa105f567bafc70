import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createRuntime } from '../../api/index.js';
import { SimulatedClock } from '../support/clock.js';
import { expectClean, simulate, startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';

test.each([
  [null, 'createRuntime: expected an object of options'],
  [{ controllers: [] }, 'unknown option "controllers"; there are workers, config,'],
  [{ workers: '2' }, 'workers must be a number from 0 to 64'],
  [{ config: 'capitan.yaml' }, 'readConfigFile makes one from a file'],
  [{ config: Promise.resolve({}) }, 'config is a promise; await it first'],
  [{ stateDir: '' }, 'stateDir must be a string that is not empty'],
  [{ stateDir: fileURLToPath(import.meta.url) }, 'a file has that name'],
  [{ drivers: 'driver.js' }, 'drivers must be a list of paths or URLs'],
  [{ fritzbox: true }, 'fritzbox must be HOST:PORT'],
  [{ logLevel: 'loud' }, 'logLevel must be one of debug, info, warn, error'],
  [{ keys: { password: 'x' } }, 'keys: unknown option "password"; there are passphrase, smartCard'],
  [{ clock: { now: Date.now }, workers: 0 }, 'clock must be an object with the methods now, setTimeout'],
  [{ log: {} }, 'log must be a function'],
  [{ clock: new SimulatedClock(), workers: 1 }, 'needs workers: 0'],
])('createRuntime refuses %j', async (options, text) => {
  await expect(createRuntime(options)).rejects.toThrow(text);
});

test('a logger that throws stops nothing, and its records go to standard error', async () => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  const runtime = await simulate({}, { log: () => expect.unreachable('bug') });
  expect(runtime.capi.controllers()).toEqual([1, 2]);
  expect(write).toHaveBeenCalledWith(expect.stringContaining('controller ready controller=1'));
});

test('an idle runtime holds no timer, nor does an idle call', async () => {
  const runtime = await simulate();
  await runtime.listen({}, (offer) => offer.answer());
  await expectClean(runtime);
  await runtime.dial({ number: '200', protocol: 'hdlc' });
  await runtime.run();
  expect(runtime.clock.pending).toBe(0);
});

test('the number 0 is a free port, as the text is', async () => {
  const { logs } = await simulate({}, { http: 0, rcapi: 0 });
  expect(logs.filter(({ message }) => message.startsWith('serving'))).toHaveLength(2);
});

test.each([
  [({ capi }) => capi.trace({ only: 'lcp' }, () => {}), 'trace: unknown option "only"'],
  [({ capi }) => capi.trace({ protocols: ['lpc'] }, () => {}), 'protocols must be a list of some of capi, ppp,'],
  [({ capi }) => capi.trace({}), 'trace: expected a function'],
  [({ providers }) => providers.password({}), 'a password provider needs the function password'],
  [({ providers }) => providers.crypt({ wrapKey() {} }), 'a crypt provider needs the function unwrapKey'],
  [({ providers }) => providers.ipsec(), 'an IPsec provider needs the function secret'],
])('a slip is named: %$', async (slip, text) => {
  await expect(simulate().then(slip)).rejects.toThrow(text);
});

test('a provider that registers after the runtime has closed is refused, and leaves no socket', async () => {
  const stateDir = scratchFolder();
  const runtime = await startRuntime({ workers: 0, stateDir });
  await runtime.close();
  const files = readdirSync(stateDir, { recursive: true });
  await expect(runtime.providers.password(() => 'late')).rejects.toThrow('the runtime is closed');
  expect(readdirSync(stateDir, { recursive: true })).toEqual(files);
});
