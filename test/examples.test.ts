import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readConfigFile } from '../api/index.js';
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
