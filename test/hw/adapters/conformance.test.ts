import { onTestFinished, vi } from 'vitest';
import { describeWithPeer } from '../../peers/require.js';
import { startRuntime } from '../../support/runtime.js';
import { conformance } from '../conformance.js';
import { Exchange } from './emulators/exchange.js';
import { bus } from './emulators/usb.js';
import { attach, hurry } from './support.js';

vi.mock('usb', async () => (await import('./emulators/usb.js')).usbPackage);

const between = (near, far) => async () => {
  hurry();
  const exchange = new Exchange();
  const controllers = [await attach(near, exchange, 1, '100'), await attach(far, exchange, 2, '200')];
  const runtime = await startRuntime({ workers: 0, config: { controllers } });
  // Closing waits for a read to time out, unless the device has gone.
  for (const device of bus) onTestFinished(() => device.unplug());
  return { near: { runtime, controller: 1, number: '100' }, far: { runtime, controller: 2, number: '200' } };
};

conformance('gigaset', { channels: 1, voice: true, callerId: true, x75: true, start: between('gigaset', 'gigaset') });
conformance('acm', { channels: 1, callerId: true, start: between('acm', 'acm') });
describeWithPeer('on a pseudo-terminal', { socat: 'socat' }, () => {
  conformance('serial', { channels: 1, callerId: true, start: between('serial', 'acm') });
});
