import { once } from 'node:events';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Code } from '../../../wire/radius/packet.js';
import { udpSocket } from '../../hw/sip/support.js';
import { eventually } from '../../support/eventually.js';
import { ip, transportSum } from '../../support/packets.js';
import { sites } from '../../support/ppp.js';
import { answer, OUTCOME, pap, SESSION, startRadius } from '../../support/radius.js';
import { lines, simulate } from '../../support/runtime.js';
import { effect, meet, SITE } from './support.js';

const PRODUCT = ['product'];

describe('what a peer is told', () => {
  effect(
    { name: 'gateway', ipAddress: '10.9.0.1', primaryDns: '10.9.0.53', secondaryDns: '10.9.0.54', mru: 600 },
    async (holder, settings) => {
      const { far, call } = await meet(holder, settings);
      const names = new Set();
      far.router.on('frame', (frame) => names.add(/capitan|gateway/.exec(Buffer.from(frame).toString())?.[0]));
      await call();
      const { remoteAddress, dns, mtu } = far.first();
      return [[...names].filter(Boolean), remoteAddress, dns, mtu];
    },
    [['capitan'], SITE, [], 1500],
    [['gateway'], '10.9.0.1', ['10.9.0.53', '10.9.0.54'], 600],
    PRODUCT,
  );

  effect(
    { restartTimer: 5 },
    async (holder, settings) => {
      const { far, clock, run, until } = await meet(holder, settings);
      const seconds = [];
      const call = await until(far.call({ number: '200', protocol: 'hdlc' }));
      call.on('data', () => seconds.push(Math.floor(clock.now() / 1000)));
      await run(11_000);
      return seconds;
    },
    [0, 3, 6, 9],
    [0, 5, 10],
    PRODUCT,
  );

  effect(
    { ipv6Address: '2001:db8::1' },
    async (holder, settings) => {
      const peer = { ipv6: true, ipv6Prefix: '2001:db8:7::/64' };
      const { site, far, call, run } = await meet(holder, settings, { peer, remote: { ipv6: true } });
      await call();
      const arrived = [];
      for (const [name, { router }] of Object.entries({ site, far })) {
        router.on('packet', (packet) => arrived.push([name, packet[40]]));
      }
      const echoRequest = ip('2001:db8:7::5', '2001:db8::1', 58, Uint8Array.of(128, 0, 0, 0, 0, 1, 0, 1));
      const sum = transportSum(echoRequest);
      far.router.send(Object.assign(echoRequest, { 42: sum >> 8, 43: sum }), far.first().id);
      await run(1000);
      return arrived;
    },
    [['site', 128]],
    [['far', 129]],
    PRODUCT,
  );
});

describe('what is dialled', () => {
  const berlin = { countryCode: '49', areaCode: '30' };
  test.each([
    [{}, { isdnNumber: '+49301234' }, '+49301234'],
    [{ countryCode: '49' }, { isdnNumber: '+49301234' }, '0301234'],
    [berlin, { isdnNumber: '+49301234' }, '1234'],
    [berlin, { isdnNumber: '1234', areaCode: '89' }, '0891234'],
    [berlin, { isdnNumber: '1234', areaCode: '89', providerCode: '01013' }, '010130891234'],
    [berlin, { isdnNumber: '1234', areaCode: '1', countryCode: '43' }, '004311234'],
    [{ ...berlin, nationalPrefix: '8' }, { isdnNumber: '+49891234' }, '8891234'],
    [{ ...berlin, internationalPrefix: '011' }, { isdnNumber: '+4311234' }, '0114311234'],
  ])('from %j, %j is %s', async (product, target, number) => {
    const { router } = await simulate({ product, targets: [{ name: 'far', ...target }] });
    const [[ended]] = await Promise.all([once(router, 'ended'), router.dial('far').catch(() => {})]);
    expect(ended.number).toBe(number);
  });

  test.each([1, 2])('a target with the controller %d is dialled on it', async (controller) => {
    const { router } = await simulate(sites({ target: { controller } }));
    expect(await router.dial('office')).toMatchObject({ controller });
  });
});

describe('budgets', () => {
  /** A Wednesday. */
  const NOW = '2025-03-12T12:00Z';
  const RENEWALS = { daily: '2025-03-13', weekly: '2025-03-17', monthly: '2025-04-01' };
  const OWNERS = { product: 'this host', controllers: 'controller 1', targets: 'target office' };
  const budgets = [
    ['dailyCharges', 'weeklyCharges', 'monthlyCharges'],
    ['dailyMinutes', 'weeklyMinutes', 'monthlyMinutes'],
    ['dailyCalls', 'weeklyCalls', 'monthlyCalls'],
  ].flat();

  describe.each(Object.keys(OWNERS))('of %s', (holder) => {
    test.each(budgets)("%s, once spent, bars calls until the timeZone's midnight", async (budget) => {
      vi.setSystemTime(NOW);
      onTestFinished(() => void vi.useRealTimers());
      const on = (type) => (type === holder ? { [budget]: 1 } : {});
      const [first, second] = lines({ chargeInterval: 10 });
      const runtime = await simulate({
        // Nobody speaks PPP at the far end, and LCP's patience keeps the call up.
        product: { timeZone: 'Asia/Kolkata', restartTimer: 60, ...on('product') },
        controllers: [{ ...first, ...on('controllers') }, second],
        targets: [{ name: 'office', isdnNumber: '200', controller: 1, ...on('targets') }],
      });
      await runtime.listen({}, async (offer) => (await offer.answer()).resume());
      runtime.router.dial('office').catch(() => {});
      await runtime.run(61_000);
      await Promise.all([runtime.router.hangUp('office'), runtime.run(200_000)]);

      const [period, measure] = budget.split(/(?=[A-Z])/).map((word) => word.toLowerCase());
      const why = `the ${period} budget of ${measure} for ${OWNERS[holder]} is spent`;
      await expect(runtime.router.dial('office')).rejects.toThrow(why);
      const renewsAt = Date.parse(`${RENEWALS[period]}T00:00+05:30`);
      vi.setSystemTime(Date.parse(NOW) + runtime.clock.now());
      expect((await runtime.status()).budgets).toMatchObject([{ renewsAt }]);
    });
  });
});

describe('RADIUS', () => {
  /** One port of a server. If it has a secret, it says yes to everything. */
  async function port(secret?) {
    const codes = [];
    const socket = await udpSocket();
    socket.on('message', (request, sender) => {
      codes.push(request[0]);
      if (secret) socket.send(answer(request, request[0] + 1, secret), sender.port, sender.address);
    });
    return { number: socket.port, codes };
  }
  const server = (name, logins, more) => {
    return { name, host: '127.0.0.1', secret: 'shared', authenticationPort: logins.number, accountingPort: 0, ...more };
  };

  test('logins go to the authenticationPort of the lowest order, and records to its accountingPort', async () => {
    const [spare, logins, records] = [await port('shared'), await port('shared'), await port('shared')];
    const { radius } = await startRadius(
      server('older', spare, { order: 2 }),
      server('newer', logins, { order: 1, accountingPort: records.number }),
    );
    expect(await radius.authenticate(pap('s3cret'))).toEqual({ isAccepted: true });
    radius.session(SESSION).end(OUTCOME);
    await eventually(() => expect(records.codes).toEqual([Code.accountingRequest, Code.accountingRequest]));
    expect([spare.codes, logins.codes]).toEqual([[], [Code.accessRequest]]);
  });

  test('a silent server is given its timeout, and is named', async () => {
    const silent = await port();
    const { radius, clock } = await startRadius(server('main', silent, { timeout: 9 }));
    const failures = [];
    radius.authenticate(pap('s3cret')).catch(({ message }) => failures.push([clock.now(), message]));
    await eventually(() => expect(silent.codes).toHaveLength(1));
    await clock.run(9000);
    await eventually(() => expect(failures).toEqual([[9000, expect.stringContaining('main: no answer within 9 s')]]));
  });

  effect(
    { radiusUsergroup: 'strangers' },
    async (holder, settings) => {
      const { far } = await meet(holder, settings, {
        card: { paced: false, delay: 0 },
        remote: { outboundUsername: 'stranger' },
        usergroups: [{ name: 'group' }, { name: 'strangers', ipPool: 'second' }],
        radiusServers: [server('main', await port('shared'))],
      });
      return (await far.router.dial('site')).localAddress;
    },
    '10.2.0.10',
    '10.2.1.10',
    PRODUCT,
  );
});
