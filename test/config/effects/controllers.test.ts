import { expect, test } from 'vitest';
import { bench, emulateUsb } from '../../hw/adapters/support.js';
import { CLEARMODE, scripted } from '../../hw/sip/scripted.js';
import { simulate } from '../../support/runtime.js';

emulateUsb();

test.each([
  ['a', [1, 2]],
  ['b', [1]],
])('with a hostName on the second controller, the host %s has the controllers %j', async (hostName, numbers) => {
  const { capi } = await simulate({ controllers: [{ number: 1 }, { number: 2, hostName: 'a' }] }, { hostName });
  expect(capi.controllers()).toEqual(numbers);
});

test('an adslController goes to the pppoe driver', async () => {
  const { capi } = await simulate();
  await capi.addCard({ adslController: false });
  await expect(capi.addCard({ adslController: true })).rejects.toThrow('the pppoe driver');
});

test.each([0, 200])('with a jitterBuffer of %d ms, a gap is waited for that long', async (jitterBuffer) => {
  const peer = await scripted({ jitterBuffer });
  const { call, play } = await peer.call(CLEARMODE, { protocol: 'transparent' });
  for (const sequence of [1, 3]) play({ sequence, timestamp: 160 * sequence, payload: new Uint8Array(160) });
  await peer.after(jitterBuffer);
  expect(call.read()).toHaveLength(160);
  await peer.after(20);
  expect(call.read()).toHaveLength(2 * 160);
});

test("baudRate is the adapter's line coding", async () => {
  const { device, plug } = await bench('acm', { baudRate: 230_400 });
  await plug();
  expect(device.controls[0]).toBe('class 20 0 0 00840300000008');
});
