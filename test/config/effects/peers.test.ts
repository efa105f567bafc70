// What users, their groups and targets have in common, tried on each.
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { parsePacket } from '../../../wire/ip/packet.js';
import { Protocol, parseFrame } from '../../../wire/ppp/frame.js';
import { settle } from '../../support/clock.js';
import { eventually } from '../../support/eventually.js';
import { udp } from '../../support/packets.js';
import { makePki } from '../../support/pki.js';
import { calledBack, effect, FAR, HOLDERS, meet, PEERS, poorCaller, SITE } from './support.js';

const ECHO_REQUEST = 9;

describe('logging in', () => {
  effect(
    { name: 'shop', inboundUsername: 'till', inboundPassword: 'other', ipAddress: '10.2.7.7' },
    async (holder, settings) => {
      const { call } = await meet(holder, settings, {
        remote: { outboundUsername: 'till', outboundPassword: 'other' },
      });
      const { peer, remoteAddress } = (await call()) ?? {};
      return [peer, remoteAddress];
    },
    [undefined, undefined],
    ['shop', '10.2.7.7'],
    PEERS,
  );

  effect(
    { outboundUsername: 'head office', outboundPassword: 'back' },
    async (holder, settings) => {
      const remote = { inboundAuthentication: 'chap', inboundUsername: 'head office', inboundPassword: 'back' };
      return (await (await meet(holder, settings, { remote })).call())?.state === 'up';
    },
    false,
    true,
  );

  const asksForPap = {
    peer: { outboundUsername: 'site', outboundPassword: 'back' },
    remote: { inboundAuthentication: 'pap', inboundPassword: 'back' },
  };
  effect(
    { outboundAuthentication: 'chap' },
    async (holder, settings) => {
      const { site, call } = await meet(holder, settings, asksForPap);
      const sent = [];
      site.router.on('frame', (frame, direction) => direction === 'sent' && sent.push(parseFrame(frame).protocol));
      await call();
      const { far } = await calledBack(holder, settings, asksForPap);
      return { answersWithPap: sent.includes(Protocol.pap), callsWith: far.first().authentication };
    },
    { answersWithPap: true, callsWith: 'pap' },
    { answersWithPap: false, callsWith: 'chap' },
  );

  effect(
    { callback: true },
    async (holder, settings) => {
      const { site } = await calledBack(holder, settings, { peer: { callback: null } });
      return site.first().direction;
    },
    'incoming',
    'outgoing',
  );

  effect(
    { isdnNumber: '999' },
    async (holder, settings) => {
      const { site } = await calledBack(holder, settings);
      return (site.first() ?? site.logged('connection ended')[0]).number;
    },
    '100',
    '999',
    PEERS,
  );
});

describe('what is negotiated', () => {
  const features = { headerCompression: true, dataCompression: true, ipv6: true, ipx: true };
  effect(
    { inboundAuthentication: 'pap', ipPool: 'second', maxChannels: 2, ...features },
    async (holder, settings) => {
      const { call } = await meet(holder, settings, {
        product: { ipxNetwork: 0xd1 },
        remote: { ...features, minChannels: 3, maxChannels: 3 },
      });
      const { authentication, remoteAddress, links, compression, hasIpv6, hasIpx } = await call(3000);
      return [authentication, remoteAddress, links.length, compression, hasIpv6, hasIpx];
    },
    ['chap', FAR, 1, { headers: false, data: false }, false, false],
    ['pap', '10.2.1.10', 2, { headers: true, data: true }, true, true],
  );

  effect(
    { assumeAddress: true },
    async (holder, settings) => {
      const sites = await meet(holder, settings, { peer: { inboundAuthentication: 'pap' } });
      await poorCaller(sites);
      return sites.site.first()?.remoteAddress ?? sites.site.ends[0].cause;
    },
    'no-address',
    FAR,
  );
});

describe('keeping the line', () => {
  effect(
    { echoInterval: 7, echoLimit: 2 },
    async (holder, settings) => {
      const sites = await meet(holder, settings, { peer: { inboundAuthentication: 'pap', assumeAddress: true } });
      const { heard } = await poorCaller(sites);
      await sites.run(200_000);
      const echoes = heard.filter(({ protocol, code }) => protocol === Protocol.lcp && code === ECHO_REQUEST);
      return [echoes.map(({ at }) => Math.floor(at / 1000)), sites.site.ends[0].cause];
    },
    [[30, 60, 90, 120, 150], 'echo-timeout'],
    [[7, 14], 'echo-timeout'],
  );

  async function statesAfter({ site, run }, ...pauses) {
    const states = [];
    for (const seconds of pauses) states.push((await run(seconds * 1000), site.first()?.state));
    return states;
  }

  effect(
    { shortHold: 10, logicalTimeout: 20 },
    async (holder, settings) => {
      const sites = await meet(holder, settings);
      await sites.call();
      return statesAfter(sites, 8, 6, 14, 6);
    },
    ['up', 'up', 'up', 'up'],
    ['up', 'suspended', 'suspended', undefined],
  );

  effect(
    { chargeAwareHold: true, chargeSeconds: 60 },
    async (holder, settings) => statesAfter(await calledBack(holder, settings, { peer: { shortHold: 5 } }), 50, 10),
    ['suspended', 'suspended'],
    ['up', 'suspended'],
  );

  effect(
    { priority: 'high' },
    async (holder, settings) => {
      const { site, far, call } = await meet(holder, settings, {
        card: { channels: 2 },
        users: [{ name: 'rival', inboundPassword: 'other' }],
        targets: [{ name: 'kept', reservedChannels: 1 }],
      });
      await far.config.import({
        targets: [{ name: 'first', isdnNumber: '200', outboundUsername: 'rival', outboundPassword: 'other' }],
      });
      await far.dial('first');
      await call(4000);
      return site.router.connections().map(({ peer }) => peer);
    },
    ['rival'],
    ['far'],
  );
});

describe('bundling', () => {
  const bundled = { peer: { maxChannels: 3 }, remote: { maxChannels: 3 } };
  effect(
    { minChannels: 2 },
    async (holder, settings) => (await calledBack(holder, settings, bundled)).site.first().links.length,
    1,
    2,
  );

  effect(
    { addChannelLoad: 40, dropChannelLoad: 5, loadSeconds: 2 },
    async (holder, settings) => {
      const { site, run } = await calledBack(holder, settings, bundled);
      const channels = [];
      // Half of one channel, an eighth of two, and nothing.
      for (const packetsPerSecond of [4, 2, 0]) {
        for (let second = 0; second < 5; second++) {
          for (let count = 0; count < packetsPerSecond; count++) {
            site.router.send(udp(`${SITE} 1`, `${FAR} 2`, new Uint8Array(972)));
          }
          await run(1000);
        }
        channels.push(site.first().links.length);
      }
      return channels;
    },
    [1, 1, 1],
    [2, 2, 1],
  );
});

describe('filtering', () => {
  const blocked = { in: 23, out: 25 };
  effect(
    { netBiosFilter: true, snmpFilter: true, ipMulticastFilter: true, inputFilter: 'in', outputFilter: 'out' },
    async (holder, settings) => {
      const { site, far, call, run } = await meet(holder, settings, {
        ipFilterSets: Object.keys(blocked).map((name) => ({ name, defaultAction: 'accept' })),
        ipFilterRules: Object.entries(blocked).map(([filterSet, destinationPorts]) => {
          return { filterSet, name: 'port', protocol: 'udp', destinationPorts };
        }),
      });
      await call();
      const arrived = { site: [], far: [] };
      for (const [name, runtime] of Object.entries({ site, far })) {
        runtime.router.on('packet', (packet) => arrived[name].push(Buffer.from(packet).readUInt16BE(22)));
      }
      for (const to of [...[23, 25, 137, 161].map((port) => `${SITE} ${port}`), '239.1.1.1 9']) {
        far.router.send(udp(`${FAR} 1`, to), far.first().id);
      }
      for (const port of [23, 25]) site.router.send(udp(`${SITE} 1`, `${FAR} ${port}`));
      await run(1000);
      return arrived;
    },
    { site: [23, 25, 137, 161, 9], far: [23, 25] },
    { site: [25], far: [23] },
  );

  effect(
    { ipv6Prefix: '2001:db8:7::/64' },
    async (holder, settings) => {
      const { site, far, call, run } = await meet(holder, settings, { peer: { ipv6: true }, remote: { ipv6: true } });
      await call();
      const arrived = [];
      far.router.on('packet', (packet) => arrived.push(parsePacket(packet).destination >> 80n));
      for (const to of ['2001:db8:7::5', '2001:db8:8::5']) site.router.send(udp('2001:db8::1 1', `${to} 2`));
      await run(1000);
      return arrived;
    },
    [],
    [0x2001_0db8_0007n],
    PEERS,
  );
});

describe('encryption', () => {
  /** The clock stands still while the keys are worked on, since that takes real time. */
  async function secured(holder, settings) {
    const pki = await makePki();
    const [ours, theirs] = [await pki.site('office'), await pki.site('branch')];
    const sites = await meet(holder, settings, {
      card: { paced: false, delay: 0 },
      product: { keyStore: ours.folder },
      farProduct: { keyStore: theirs.folder },
      peer: { inboundAuthentication: 'eap', certificateSubject: theirs.subject },
      remote: { inboundAuthentication: 'eap', certificateSubject: ours.subject },
    });
    const failure = await sites.far.router.dial('site').then(() => undefined, String);
    await settle();
    return { ...sites, failure };
  }

  effect(
    { certificateSubject: 'CN=another' },
    async (holder, settings) => {
      const { site, failure } = await secured(holder, settings);
      if (failure && site.ends.length === 0) await once(site.router, 'ended');
      return site.ends.map(({ cause }) => cause);
    },
    [],
    ['wrong-subject'],
    PEERS,
  );

  test.each(HOLDERS)('dataEncryption, rekeyMinutes, rekeyMegabytes: on %s', async (holder) => {
    const settings = { dataEncryption: 'twofish192', rekeyMinutes: 2, rekeyMegabytes: 1 };
    const { site, clock, run } = await secured(holder, settings);
    expect(site.first().encryption).toBe(192);
    const changes = [];
    let sent = 0;
    site.router.on('progress', (_, { step }) => step === 'key-changed' && changes.push([clock.now(), sent]));
    await run(120_000);
    await eventually(() => expect(changes).toHaveLength(1));
    const packet = udp(`${SITE} 1`, `${FAR} 2`, new Uint8Array(1372));
    while (sent < 1_000_000) {
      for (let count = 0; count < 20; count++) if (site.router.send(packet)) sent += packet.length;
      await settle();
    }
    await eventually(() => expect(changes).toHaveLength(2));
    expect(changes).toEqual([
      [120_000, 0],
      [120_000, expect.toSatisfy((bytes) => bytes > 950_000)],
    ]);
  });
});
