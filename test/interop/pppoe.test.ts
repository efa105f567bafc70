import { once } from 'node:events';
import { expect, test, vi } from 'vitest';
import { describeWithPppoe, tapNetwork } from '../peers/pppoe.js';
import { endsOf, sites } from '../support/ppp.js';
import { leftovers, startRuntime } from '../support/runtime.js';

const PATIENT = { timeout: 120_000 };
/** With its headers, a packet of 1492 bytes that may not be fragmented. */
const PING = (address) => `ping -c3 -i0.2 -s1464 -M do -W10 ${address} | grep ' 3 received'`;

const dsl = (card) => {
  const controllers = [{ number: 17, ethernetInterface: 'tap0', ...card }];
  return startRuntime({ workers: 1, config: sites({ controllers, target: { controller: null, isdnNumber: null } }) });
};
const expectIdle = (runtime) => expect.poll(() => leftovers(runtime), { timeout: 30_000 }).toEqual([]);

describeWithPppoe('real pppd over Ethernet', () => {
  test('finds the concentrator by its name and service, logs in, and pings at full size', PATIENT, async () => {
    const boot = tapNetwork();
    const runtime = await dsl({ pppoeOwnName: 'west', pppoeService: 'gold' });
    const [up, ends] = [once(runtime.router, 'up'), endsOf(runtime)];
    const options = ['user', 'alice', 'rp_pppoe_ac', 'west', 'rp_pppoe_service', 'gold'];
    const pppd = boot({ role: 'client', options, run: PING('192.0.2.1') });
    expect(await pppd.exit, pppd.text()).toBe(0);
    expect(await up).toMatchObject([{ peer: 'alice', controller: 17, remoteAddress: '192.0.2.10', mtu: 1492 }]);
    // RFC 2516 section 7.
    expect(pppd.text()).toMatch(/rcvd \[LCP ConfReq .*<mru 1492>/);
    expect(pppd.text()).not.toMatch(/rcvd \[LCP Conf(Req|Ack) .*<(accomp|asyncmap|pcomp)/);
    await expectIdle(runtime);
    expect(ends).toMatchObject([{ cause: 'peer-request' }]);
  });

  test('is the concentrator, and pings at full size', PATIENT, async () => {
    const boot = tapNetwork();
    const runtime = await dsl({ pppoePeerName: 'east', pppoeService: 'gold' });
    const pppd = boot({
      role: 'server',
      serverOptions: ['-Ceast', '-Stin', '-Sgold'],
      options: ['require-chap', '10.9.0.1:10.9.0.2'],
      run: PING('10.9.0.2'),
    });
    await pppd.waitFor(/pppd-peer: ready/);
    expect(await runtime.router.dial('office')).toMatchObject({ localAddress: '10.9.0.2', mtu: 1492 });
    expect(await pppd.exit, pppd.text()).toBe(0);
    await expectIdle(runtime);
  });

  test('hangs up on a PADT alone', PATIENT, async () => {
    const boot = tapNetwork();
    const runtime = await dsl({ pppoeOwnName: 'west' });
    const pppd = boot({ role: 'client', options: ['user', 'alice'] });
    await pppd.waitFor(/ip-up/);
    await runtime.capi.detach(17);
    await pppd.waitFor(/Modem hangup/);
    expect(pppd.text()).not.toContain('rcvd [LCP TermReq');
  });

  test('as a concentrator with one session, frees that on a PADT alone', PATIENT, async () => {
    const boot = tapNetwork();
    const runtime = await dsl({});
    const pppd = boot({ role: 'server', serverOptions: ['-N1'], options: ['silent'] });
    await pppd.waitFor(/pppd-peer: ready/);
    const first = await runtime.dial({ protocol: 'hdlc' });
    await pppd.waitFor(/Connect:/);
    await first.hangUp();
    // The server frees the session only once its pppd has exited.
    await vi.waitFor(() => runtime.dial({ protocol: 'hdlc' }), { timeout: 20_000, interval: 200 });
    expect((await runtime.status()).controllers[0].details).toMatch(/^session 1 with 02:50:50:/);
  });
});
