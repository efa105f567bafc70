import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createRuntime } from '../../api/index.js';
import { SimulatedClock } from '../support/clock.js';
import { expectClean, simulate } from '../support/runtime.js';

test.each([
  [null, 'createRuntime: expected an object of options'],
  [{ controllers: [] }, 'unknown option "controllers"; there are workers, config,'],
  [{ workers: '2' }, 'workers must be a number from 0 to 64'],
  [{ config: 'capitan.yaml' }, 'readConfigFile makes one from a file'],
  [{ stateDir: '' }, 'stateDir must be a string that is not empty'],
  [{ stateDir: fileURLToPath(import.meta.url) }, 'a file has that name'],
  [{ drivers: 'driver.js' }, 'drivers must be a list of paths or URLs'],
  [{ fritzbox: true }, 'fritzbox must be HOST:PORT'],
  [{ logLevel: 'loud' }, 'logLevel must be one of debug, info, warn, error'],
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
