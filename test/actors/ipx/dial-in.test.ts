import { expect, onTestFinished, test, vi } from 'vitest';
import { IpxPlane } from '../../../actors/ipx/plane.js';
import { openDatabase } from '../../../config/database.js';
import { Stage } from '../../../machines/stage.js';
import { BROADCAST, buildIpx, parseIpx, Socket } from '../../../wire/ipx/packet.js';
import { encodeRip } from '../../../wire/ipx/rip.js';
import { encodeSap, parseSap } from '../../../wire/ipx/sap.js';
import { Protocol, parseFrame } from '../../../wire/ppp/frame.js';
import { SimulatedClock, settle } from '../../support/clock.js';
import { EVERYONE, fileServer, station } from '../../support/ipx.js';
import { makePki } from '../../support/pki.js';
import { freeUdpPort } from '../../support/scratch.js';
import { certified, twoSites } from '../../support/secure.js';

const [DIAL_IN, LAN] = [0xd1, 0x0f];

/** An access server's plane. The test is its router, and the hosts at the far ends of its lines. */
async function accessServer() {
  const [clock, listen, demand] = [new SimulatedClock(), await freeUdpPort(), vi.fn(() => true)];
  const config = await openDatabase({ warn() {} });
  await config.import({
    product: { ipxNetwork: DIAL_IN },
    ipxLans: [{ name: 'lan', listen, network: LAN }],
    usergroups: [{ name: 'netware', ipx: true }],
    users: [{ name: 'alice', usergroup: 'netware' }],
    sapServices: [{ name: 'FS', serviceType: 4, network: LAN, socket: 0x451 }],
  });
  const plane = new IpxPlane(config, new Stage(clock, () => {}), demand);
  onTestFinished(() => plane.close());
  await plane.opened();
  function dialIn(id) {
    const login = { type: 'users', object: config.get('users', 'alice') };
    const [plan, port, inbox] = [plane.plan(id, login), plane.open(id, login), []];
    const line = { mtu: 576, send: (packet) => inbox.push(parseIpx(packet)) > 0 };
    port.update({ ...plan, wantsRouting: false });
    port.setLine(line);
    const own = { network: plan.network, node: plan.remote, socket: 0x4003 };
    const send = (to, data = Uint8Array.of(1), { source = {}, hops = 0 } = {}) => {
      const destination = { socket: 0x4004, ...to };
      port.receive(buildIpx({ hops, type: 4, destination, source: { ...own, ...source }, data }).bytes);
      return settle();
    };
    return { ...own, port, line, inbox, send };
  }
  return { plane, config, clock, demand, dialIn, server: await station(listen) };
}

test("each host gets a node on the product's network, and reaches the LAN and the others", async () => {
  const { dialIn, server } = await accessServer();
  const [first, second] = [dialIn(1), dialIn(2)];
  await first.send(server);
  await first.send(EVERYONE);
  await server.send(second, 'hello');
  expect([first.network, first.inbox, second.inbox.length]).toEqual([DIAL_IN, [], 2]);
  expect(server.data()).toMatchObject([{ source: { network: DIAL_IN, node: first.node } }]);
});

test('a host that has declined RIP and SAP hears only answers', async () => {
  const { dialIn, clock } = await accessServer();
  const host = dialIn(1);
  await clock.run(120_000);
  await host.send({ ...EVERYONE, socket: Socket.SAP }, encodeSap({ isNearest: true, wanted: 4 }), {
    source: { network: 0 },
  });
  expect(host.inbox).toMatchObject([{ destination: { network: DIAL_IN, node: host.node, socket: 0x4003 } }]);
  expect(parseSap(host.inbox[0].data)).toMatchObject({ isNearest: true, services: [{ name: 'FS' }] });
});

test("a host can use no other's address, and advertise only its own services", async () => {
  const { dialIn, server, plane } = await accessServer();
  const host = dialIn(1);
  await host.send(server, undefined, { source: { node: 9 } });
  await host.send(server, undefined, { source: { network: LAN } });
  await host.send(server, undefined, { hops: 15 });
  const routes = [{ network: 0x51, hops: 1, ticks: 1 }];
  await host.send({ ...EVERYONE, socket: Socket.RIP }, encodeRip({ operation: 'response', routes }));
  const services = [fileServer('OTHER'), fileServer('OWN', { network: DIAL_IN, node: host.node })];
  await host.send({ ...EVERYONE, socket: Socket.SAP }, encodeSap({ isNearest: false, services }));
  expect(plane.status).toMatchObject({
    routes: [{ via: 'lan' }, { via: undefined }],
    services: [{ name: 'FS' }, { name: 'OWN' }],
    drops: { 'wrong-source': 2, 'too-many-hops': 1 },
  });
  expect(server.data()).toEqual([]);
});

test('a packet for a suspended host wakes it, a broadcast does not, and one for a host that has left is dropped', async () => {
  const { dialIn, server, demand, plane } = await accessServer();
  const host = dialIn(7);
  host.port.setLine(undefined);
  await server.send({ network: DIAL_IN, node: BROADCAST }, 'all');
  expect(demand).not.toHaveBeenCalled();
  await server.send(host, 'you');
  host.port.setLine(host.line);
  expect([demand.mock.calls, host.inbox.length]).toEqual([[[{ peer: 'alice', connection: 7 }, expect.any(String)]], 1]);
  host.port.close();
  await server.send(host, 'gone?');
  expect(plane.status.drops).toEqual({ 'no-line': 1, 'no-route': 1 });
});

test('a host whose group loses ipx is cut off at once', async () => {
  const { dialIn, server, config } = await accessServer();
  const host = dialIn(1);
  await config.import({ usergroups: [{ name: 'netware', ipx: false }] });
  await host.send(server);
  await server.send(host, 'hello');
  expect([server.data(), host.inbox]).toEqual([[], []]);
});

test('on an encrypted line on a worker, neither IPXCP nor IPX is in clear', async () => {
  const pki = await makePki();
  const [ours, theirs] = [await pki.site('branch'), await pki.site('office')];
  const side = (own, other, workers) => {
    const { product, peer } = certified(own, other, { ipx: true, ipxBridge: true });
    return { product: { ...product, ipxNetwork: DIAL_IN }, peer, options: { workers } };
  };
  const { branch, office } = await twoSites({ branch: side(ours, theirs, 1), office: side(theirs, ours, 0) });
  const stations = [];
  for (const site of [branch, office]) {
    const listen = await freeUdpPort();
    await site.config.import({ ipxLans: [{ name: 'dosbox', listen }] });
    await settle();
    stations.push(await station(listen));
  }
  const frames = [];
  branch.router.on('frame', (frame) => frames.push(Buffer.from(frame)));
  await stations[0].send(EVERYONE, 'a mark in plain text');
  await expect.poll(() => stations[1].texts(), { timeout: 30_000 }).toEqual(['a mark in plain text']);
  const protocols = frames.map((frame) => parseFrame(frame).protocol);
  expect(protocols).toContain(Protocol.encrypted);
  expect(protocols.filter((protocol) => protocol === Protocol.ipx || protocol === Protocol.ipxcp)).toEqual([]);
  expect(Buffer.concat(frames).includes('a mark')).toBe(false);
}, 60_000);
