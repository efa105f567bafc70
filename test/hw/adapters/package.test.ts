import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startRuntime } from '../../support/runtime.js';

test('the real usb package loads on a worker, and a missing bus or device is told', async () => {
  const controllers = [{ number: 1, driver: 'gigaset', device: '0000:0000' }];
  const runtime = await startRuntime({ workers: 1, config: { controllers } });
  const hasBus = process.platform !== 'linux' || existsSync('/sys/bus/usb/devices');
  const summary = expect.stringMatching(hasBus ? /not plugged in/ : /no USB bus .* a container needs \/dev\/bus\/usb/);
  await expect
    .poll(async () => (await runtime.status()).controllers, { timeout: 30_000 })
    .toMatchObject([{ worker: 1, state: 'detected', summary }]);
});
