// Apart from the others, since a file with a mock loads its own copy of every module that it imports.
import { expect, test, vi } from 'vitest';
import { HostNetwork } from '../../../actors/forwarding/host-network.js';
import { Stage } from '../../../machines/stage.js';
import { SimulatedClock } from '../../support/clock.js';

vi.mock('../../../actors/forwarding/tun.js', () => ({ openTun: () => ({ write: () => true, close() {} }) }));

test('1024 packets wait while the routes change', async () => {
  const network = new HostNetwork('none', new Stage(new SimulatedClock(), () => {}), {});
  network.update();
  const taken = Array.from({ length: 1025 }, () => network.write(new Uint8Array(20)));
  await network.close();
  expect(taken.indexOf(false)).toBe(1024);
});
