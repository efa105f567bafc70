import { describe, expect, test } from 'vitest';
import { buildIpx, parseIpx, Socket } from '../../../wire/ipx/packet.js';
import { encodeSap, parseSap } from '../../../wire/ipx/sap.js';
import { Protocol } from '../../../wire/ppp/frame.js';
import { EVERYONE, fileServer, spx, station, WATCHDOG_QUERY } from '../../support/ipx.js';
import { simulate } from '../../support/runtime.js';
import { freeUdpPort } from '../../support/scratch.js';
import { effect, meet, poorCaller } from './support.js';

const [DIAL_IN, LAN] = [0xd1, 0x0f];
const USERS = ['users', 'usergroups'];

/** A host has dialled in at a site whose LAN has a station. */
async function dialledIn(holder, settings, { network = LAN, ...rest } = {}) {
  const listen = await freeUdpPort();
  const sites = await meet(holder, settings, {
    product: { ipxNetwork: DIAL_IN },
    peer: { inboundAuthentication: 'pap', assumeAddress: true, ipx: true, shortHold: 10 },
    ipxLans: [{ name: 'lan', listen, network }],
    ...rest,
  });
  const { send, heard, ipxOptions } = await poorCaller(sites);
  const host = {
    network: ipxOptions.readUInt32BE(2),
    node: ipxOptions.readUIntBE(8, 6),
    packets: () =>
      heard.flatMap(({ protocol, information }) => (protocol === Protocol.ipx ? parseIpx(information) : [])),
    send({ network: to, node }, { type = 4, data }, socket = 0x4004) {
      const source = { network: host.network, node: host.node, socket: 0x4001 };
      send(Protocol.ipx, buildIpx({ hops: 0, type, source, destination: { network: to, node, socket }, data }).bytes);
      return sites.run(500);
    },
  };
  return { ...sites, host, server: await station(listen), status: async () => (await sites.site.status()).ipx };
}

describe('for those who dial in', () => {
  effect(
    { ipxBridge: true },
    async (holder, settings) => {
      const { host, server, run } = await dialledIn(holder, settings, { network: 0 });
      await server.send(EVERYONE, 'anyone there?');
      await run(500);
      return host.packets().filter(({ destination }) => destination.socket === 0x4004).length;
    },
    0,
    1,
    USERS,
  );

  async function spoofedAnswers(holder, settings) {
    const { host, server, run, status } = await dialledIn(holder, settings);
    const probe = spx({ sourceId: 2, destinationId: 1 });
    await host.send(server, spx());
    await server.send(host, probe);
    await run(20_000);
    await server.send(host, WATCHDOG_QUERY);
    const watchdog = (await status()).spoofed;
    await server.send(host, probe);
    return { watchdog, spx: (await status()).spoofed - watchdog };
  }
  effect({ watchdogSpoofing: false }, spoofedAnswers, { watchdog: 1, spx: 1 }, { watchdog: 0, spx: 1 }, USERS);
  effect({ spxSpoofing: false }, spoofedAnswers, { watchdog: 1, spx: 1 }, { watchdog: 1, spx: 0 }, USERS);

  effect(
    { sapInputFilter: 'A*', sapOutputFilter: 'B*' },
    async (holder, settings) => {
      const { host, status } = await dialledIn(holder, settings, {
        sapServices: ['A', 'B'].map((name) => ({ name, serviceType: 4, network: LAN, socket: 0x451 })),
        ipxSapFilterSets: [{ name: 'A*' }, { name: 'B*' }],
        ipxSapFilterRules: ['A*', 'B*'].map((name) => ({ filterSet: name, name, serviceName: name, action: 'accept' })),
      });
      const services = ['A2', 'B2'].map((name) => fileServer(name, { network: host.network, node: host.node }));
      for (const sap of [{ wanted: 4 }, { services }]) {
        await host.send(EVERYONE, { data: encodeSap({ isNearest: false, ...sap }) }, Socket.SAP);
      }
      const answer = host.packets().find(({ destination }) => destination.socket === 0x4001);
      return [parseSap(answer.data).services, (await status()).services.slice(2)].map((list) =>
        list.map(({ name }) => name),
      );
    },
    [
      ['A', 'B'],
      ['A2', 'B2'],
    ],
    [['B'], ['A2']],
    USERS,
  );
});

describe('a LAN', () => {
  const service = { serviceType: 0x47, name: 'PRINTER', network: 0x52, node: '0000000000ab', socket: 0x8060, hops: 6 };
  async function lan(settings = {}, rest = {}) {
    const listen = await freeUdpPort();
    const runtime = await simulate({
      product: { ipxNetwork: DIAL_IN },
      ipxLans: [{ name: 'floor', listen, network: LAN, ...settings }],
      targets: ['near', 'far'].map((name) => ({ name, ipx: true })),
      ipxWanRoutes: [{ network: 0x52, target: 'far', hops: 5, ticks: 11 }],
      sapServices: [service],
      ...rest,
    });
    return { runtime, client: await station(listen) };
  }

  test('is told of the configured routes and services', async () => {
    const { runtime, client } = await lan();
    await client.rip('request', { network: 0x52, hops: 0xffff, ticks: 0xffff });
    await client.sap({ wanted: 0xffff });
    expect([client.network, client.routes(), client.services()]).toEqual([
      LAN,
      [{ network: 0x52, hops: 5, ticks: 11 }],
      [{ type: 0x47, name: 'PRINTER', network: 0x52, node: 0xab, socket: 0x8060, hops: 6 }],
    ]);
    expect((await runtime.status()).ipx.routes.map(({ network, via }) => [network, via])).toEqual([
      ['0000000f', 'floor'],
      ['000000d1', undefined],
      ['00000052', 'far'],
    ]);
  });

  test.each([
    ['drop', { action: 'drop' }, 0],
    ['drop', { action: 'accept' }, 1],
    ['drop', { action: 'accept', filterSet: 'other' }, 0],
    ['accept', { serviceType: 0x47, serviceName: 'print*', network: 0x52 }, 0],
    ['accept', { serviceType: 4 }, 1],
    ['accept', { serviceName: 'FS*' }, 1],
    ['accept', { network: 0x53 }, 1],
  ])('behind a filter that would %s, with the rule %j, hears of %d services', async (defaultAction, rule, count) => {
    const { client } = await lan(
      { sapOutputFilter: 'set' },
      {
        ipxSapFilterSets: [{ name: 'other' }, { name: 'set', defaultAction }],
        ipxSapFilterRules: [{ filterSet: 'set', name: 'rule', ...rule }],
      },
    );
    await client.sap({ wanted: 0xffff });
    expect(client.services()).toHaveLength(count);
  });
});
