import { expect, test } from 'vitest';
import { CallClient } from '../../../actors/calls/client.js';
import { answer, decodeMessage, encodeMessage } from '../../../api/index.js';
import { SimulatedClock } from '../../support/clock.js';
import { simulate } from '../../support/runtime.js';

const IDENTITY = { manufacturer: 'ACME', version: [1, 0], serial: '1', profile: { channels: 2 } };

/** A device that confirms no request until the test lets it. */
async function attachSlow(runtime) {
  const device = { confirms: false };
  await runtime.capi.attach({ name: 'card', driver: 'test' }, (port) => {
    device.port = port;
    port.ready(IDENTITY);
    return {
      registerAppl() {},
      releaseAppl() {},
      sendMessage(bytes) {
        if (device.confirms) port.handleMessage(encodeMessage(answer(decodeMessage(bytes))));
        return 0;
      },
    };
  });
  return device;
}

test('a controller that goes while PPP asks to listen brings no warning', async () => {
  const runtime = await simulate({ controllers: [] });
  await attachSlow(runtime);
  await runtime.close();
  expect(runtime.logged('PPP cannot listen')).toEqual([]);
});

test('a listen that was cut short is made again when the controller is back', async () => {
  const runtime = await simulate({ controllers: [] });
  await runtime.listen({}, () => {});
  const device = await attachSlow(runtime);
  device.confirms = true;
  device.port.down();
  device.port.ready(IDENTITY);
  await runtime.run();
  const { controllers, applications } = await runtime.status();
  expect(controllers[0].listeners).toEqual(applications.map(({ id }) => id));
});

test('a listen is made again even if the next request for it comes before its failure', async () => {
  const verdicts = [0x1009, 0];
  const register = async ({ onMessage }) => ({
    id: 1,
    putMessage(bytes) {
      if (verdicts[0] === 0) onMessage(encodeMessage(answer(decodeMessage(bytes))));
      return verdicts.shift();
    },
  });
  const client = new CallClient({ register }, new SimulatedClock(), { name: 'late' });
  await client.open();
  const outcomes = await Promise.allSettled([client.listen(1, 1), client.listen(1, 1)]);
  expect([outcomes.map(({ status }) => status), client.listensOn(1)]).toEqual([['rejected', 'fulfilled'], true]);
});
