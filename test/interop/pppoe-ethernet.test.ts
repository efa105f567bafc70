import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { ethernetOn } from '../../hw/pppoe/ethernet.js';
import { conformance } from '../hw/conformance.js';
import { CABLE, describeWithEthernet, privateNetwork } from '../peers/pppoe.js';
import { plantSaboteur, startRuntime } from '../support/runtime.js';

const EVENTUALLY = { timeout: 30_000 };
const card = (ethernetInterface) => ({ number: 17, ethernetInterface, pppoeOwnName: ethernetInterface });
const runtimeOn = (name, options = {}) =>
  startRuntime({ workers: 0, config: { controllers: [card(name)] }, ...options });
const packetSockets = () => readFileSync('/proc/thread-self/net/packet', 'utf8').trim().split('\n').length - 1;

describeWithEthernet('on a virtual cable', () => {
  conformance('pppoe', {
    channels: 2,
    symmetric: true,
    async start() {
      privateNetwork()(...CABLE);
      return {
        near: { runtime: await runtimeOn('near'), controller: 17 },
        far: { runtime: await runtimeOn('far'), controller: 17 },
      };
    },
  });

  test('the controller follows its interface: absent, up, down, up with another MTU, and removed', async () => {
    const ip = privateNetwork();
    const runtime = await runtimeOn('near');
    const expectStatus = (state, summary) =>
      expect
        .poll(async () => (await runtime.status()).controllers, EVENTUALLY)
        .toMatchObject([{ state, summary: expect.stringContaining(summary) }]);
    await expectStatus('detected', 'there is no interface near');
    ip(...CABLE);
    await expectStatus('running', 'concentrator on near');
    expect(runtime.capi.getLineTraits(17)).toEqual({ maxFrame: 1496, async: false, pppoe: true, needsNoNumber: true });

    const far = await runtimeOn('far');
    await far.listen({}, (offer) => offer.answer());
    const call = await runtime.dial({ protocol: 'hdlc' });
    ip('link set near down', 'link set near mtu 1400');
    expect(await call.resume().ended).toMatchObject({ isLocal: false });
    await expectStatus('detected', 'the interface near is down');
    ip('link set near up');
    await expectStatus('running', 'concentrator on near');
    expect(runtime.capi.getLineTraits(17).maxFrame).toBe(1396);
    ip('link delete near');
    await expectStatus('detected', 'there is no interface near');
    expect(packetSockets()).toBe(0);
  });

  test('an interface that is no Ethernet is named as such', async () => {
    privateNetwork();
    const runtime = await runtimeOn('lo');
    expect(runtime.logged('controller is down, and keeps trying')).toEqual([
      { controller: 17, because: 'the interface lo is not Ethernet' },
    ]);
  });

  test('without CAP_NET_RAW, the error names the cure', () => {
    privateNetwork()(...CABLE);
    const nobody = 65_534;
    process.seteuid(nobody);
    try {
      expect(() => ethernetOn('near')).toThrow('(EPERM): run as root, or with the capability CAP_NET_RAW');
    } finally {
      process.seteuid(0);
    }
  });

  test('only PPPoE for this host is read, in its order, and none from a VLAN', async () => {
    privateNetwork()(...CABLE);
    const received = [];
    const near = ethernetOn('near')((frame) => received.push(frame.at(-1)), expect.unreachable);
    const far = ethernetOn('far')(() => {}, expect.unreachable);
    onTestFinished(() => void [near, far].map((end) => end.close()));
    const frame = (to, type, mark) => Buffer.from(`${to}${far.mac}${type}${'00'.repeat(45)}0${mark}`, 'hex');
    near.write(frame('ffffffffffff', '8863', 0));
    far.write(frame(near.mac, '8864', 1));
    far.write(frame(near.mac, '88b5', 2));
    far.write(frame('020000000009', '8864', 3));
    far.write(frame('ffffffffffff', '8863', 4));
    far.write(frame(near.mac, '810000078864', 5));
    far.write(frame(near.mac, '8100a0008864', 6));
    far.write(frame(near.mac, '8864', 7));
    await expect.poll(() => received, EVENTUALLY).toEqual([1, 4, 6, 7]);
  });

  test('a worker that exits leaves no socket behind', async () => {
    privateNetwork()(...CABLE);
    const runtime = await runtimeOn('near', { workers: 1 });
    const sabotage = await plantSaboteur(runtime, 1);
    sabotage('exits');
    await expect.poll(() => runtime.logged('worker restarted'), EVENTUALLY).toHaveLength(1);
    await expect.poll(() => runtime.capi.controllers(), EVENTUALLY).toEqual([17]);
    expect(packetSockets()).toBe(1);
  });
});
