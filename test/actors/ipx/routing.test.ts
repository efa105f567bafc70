import { describe, expect, test } from 'vitest';
import { Protocol, parseFrame } from '../../../wire/ppp/frame.js';
import { EVERYONE, station } from '../../support/ipx.js';
import { freeUdpPort } from '../../support/scratch.js';
import { line, OFFICE, town } from '../router/sites.js';
import { BRANCH_LAN, ipxOf, ipxOffices, OFFICE_LAN } from './sites.js';

describe('a route', () => {
  test('dials for a packet, which waits, and carries the answer', async () => {
    const { client, server, branch, office, run, calls } = await ipxOffices();
    await client.send(server, 'hello', { source: { network: 0 } });
    await run(2000);
    expect(server.data()).toMatchObject([{ hops: 2, source: { network: BRANCH_LAN, node: client.node } }]);
    await server.send(client, 'welcome');
    await run(1000);
    expect([server.texts(), client.texts(), calls()]).toEqual([['hello'], ['welcome'], 1]);
    expect(branch.first()).toMatchObject({
      hasIpx: true,
      remoteAddress: OFFICE,
      wokenBy: expect.stringMatching(/^IPX 000000b1:/),
    });
    expect(office.first().bytesReceived).toBeGreaterThanOrEqual(35);
  });

  test('holds the line for as long as data flows', async () => {
    const { client, server, branch, run, calls } = await ipxOffices();
    for (let count = 0; count < 10; count++) {
      await client.send(server, 'more');
      await run(15_000);
    }
    expect([branch.states(), calls()]).toEqual([['up'], 1]);
    await run(10_000);
    expect(branch.states()).toEqual(['suspended']);
  });

  test('leaves nothing behind once IPX is taken out of the configuration', async () => {
    const { client, server, branch, office, run, until, expectClean } = await ipxOffices();
    await client.send(server, 'hello');
    await run(2000);
    await until(branch.router.hangUp('office'));
    for (const site of [branch, office]) await site.config.transaction((draft) => draft.delete('ipxLans', 'lan'));
    await expectClean(branch, office);
  });

  test('passes through compression and multilink', async () => {
    const { client, server, branch, run } = await ipxOffices({
      both: { dataCompression: true, maxChannels: 2, minChannels: 2 },
    });
    let bytes = 0;
    branch.router.on('frame', (frame) => (bytes += frame.length));
    await branch.dial('office');
    await run(12_000);
    bytes = 0;
    await client.send(server, 'a'.repeat(1300));
    await run(1000);
    expect([server.texts(), branch.first().links.length]).toEqual([['a'.repeat(1300)], 2]);
    expect(bytes).toBeLessThan(200);
  });

  test.each([
    ['no-route', {}, (client) => client.send({ network: 0x99, node: 1 }, 'x')],
    ['no-line', { activeMode: 'manual' }, (client, server) => client.send(server, 'x')],
    ['netbios', { netBiosFilter: true }, (client, server) => client.send(server, 'x', { socket: 0x455 })],
    ['wrong-source', {}, (client, server) => client.send(server, 'x', { source: { node: 5 } })],
    ['too-big', {}, (client, server) => client.send(server, 'x'.repeat(1400))],
    ['malformed', {}, (client) => client.sendBytes(Uint8Array.of(0xff, 0xff, 0, 30))],
  ])('drops a packet as %s without dialling', async (reason, both, act) => {
    const { client, server, branch, run, calls } = await ipxOffices({ both });
    await act(client, server);
    await run(2000);
    expect([(await ipxOf(branch)).drops, calls()]).toEqual([{ [reason]: 1 }, 0]);
  });

  test('keeps 64 packets for a line', async () => {
    const { client, server, branch, run } = await ipxOffices();
    for (let count = 0; count < 66; count++) await client.send(server, 'x');
    await run(3000);
    expect([server.data().length, (await ipxOf(branch)).drops]).toEqual([64, { 'queue-full': 2 }]);
  });

  test('does not send to a peer that rejects IPXCP, and IP goes on', async () => {
    const { client, server, branch, run, calls } = await ipxOffices({ office: { peer: { ipx: false } } });
    const protocols = new Set();
    branch.router.on('frame', (frame) => protocols.add(parseFrame(frame).protocol));
    await client.send(server, 'hello');
    await run(2000);
    expect(branch.first()).toMatchObject({ state: 'up', hasIpx: false, remoteAddress: OFFICE });
    await run(120_000);
    expect([protocols.has(Protocol.ipx), calls(), (await ipxOf(branch)).drops]).toEqual([false, 1, { 'no-line': 1 }]);
  });

  test('works between sites that have no IP addresses', async () => {
    const noIp = { product: { ipAddress: undefined }, peer: { ipAddress: undefined } };
    const { client, server, branch, run, calls } = await ipxOffices({ branch: noIp, office: noIp });
    for (const text of ['first', 'after a short hold']) {
      await client.send(server, text);
      await run(2000);
      expect(branch.first()).toMatchObject({ state: 'up', hasIpx: true, remoteAddress: undefined });
      await run(30_000);
    }
    expect([server.texts(), calls()]).toEqual([['first', 'after a short hold'], 2]);
  });
});

describe('the bridge of network 0', () => {
  test('dials for a broadcast, and then sends to a known node only where it is', async () => {
    const { client, server, ports, office, run, calls } = await ipxOffices({ isBridged: true });
    const neighbour = await station(ports.branch);
    await client.send(EVERYONE, { data: Buffer.from('anyone?'), hops: 0xcc });
    await run(2000);
    await server.send(client, 'here');
    await run(1000);
    const { bytesReceived } = office.first();
    await neighbour.send(client, 'me too');
    await run(1000);
    expect([client.texts(), neighbour.texts(), server.texts()]).toEqual([['here', 'me too'], ['anyone?'], ['anyone?']]);
    expect([office.first().bytesReceived, calls()]).toEqual([bytesReceived, 1]);
    expect(client.inbox).toHaveLength(2);
  });

  test("carries the stations' SAP while the line is up, and dials neither for that nor for an unknown node", async () => {
    const { client, server, branch, run, calls } = await ipxOffices({ isBridged: true });
    await client.sap({ wanted: 4 });
    await client.send({ network: 0, node: 0x1234 }, 'x');
    await run(2000);
    expect(calls()).toBe(0);
    await branch.dial('office');
    await client.sap({ wanted: 4 });
    await run(1000);
    expect(server.inbox).toMatchObject([{ source: { node: client.node }, destination: { socket: 0x452 } }]);
  });

  test.each(['branch', 'office'])('is shut if the %s does not ask for it', async (side) => {
    const { client, server, branch, run } = await ipxOffices({
      isBridged: true,
      [side]: { peer: { ipxBridge: false } },
    });
    await branch.dial('office');
    await client.send(EVERYONE, 'anyone?');
    await server.send(EVERYONE, 'anyone?');
    await run(2000);
    expect([client.inbox, server.inbox]).toEqual([[], []]);
  });

  test.each([true, false])('joins those who dial in if wanToWanRouting is %s', async (wanToWanRouting) => {
    const { open, run } = town();
    const bridged = { ipx: true, ipxBridge: true };
    await open({
      product: { ipxNetwork: 0xd1, wanToWanRouting },
      controllers: [line(3, '300')],
      users: [{ name: 'guest', inboundAuthentication: 'disabled', ...bridged }],
    });
    const players = [];
    for (const number of [1, 2]) {
      const listen = await freeUdpPort();
      const home = await open({
        controllers: [line(number, `${number}00`)],
        ipxLans: [{ name: 'dosbox', listen }],
        targets: [{ name: 'hub', isdnNumber: '300', ...bridged }],
      });
      await home.dial('hub');
      players.push(await station(listen));
    }
    await players[0].send(EVERYONE, 'anyone?');
    await run(1000);
    expect(players[1].texts()).toEqual(wanToWanRouting ? ['anyone?'] : []);
  });
});

describe('the UDP server', () => {
  test('starts when it is configured, and moves to another network on the same port', async () => {
    const { open } = town();
    const [site, listen] = [await open({}), await freeUdpPort()];
    expect(await ipxOf(site)).toBeUndefined();
    await site.config.import({ ipxLans: [{ name: 'lan', listen }] });
    await expect.poll(() => ipxOf(site), { timeout: 20_000 }).toBeDefined();
    expect(await station(listen)).toMatchObject({ network: 0 });
    await site.config.import({ ipxLans: [{ name: 'lan', listen, network: OFFICE_LAN }] });
    await ipxOf(site);
    expect(await station(listen)).toMatchObject({ network: OFFICE_LAN });
  });

  test('warns of a network number that is taken', async () => {
    const ipxLans = [{ name: 'lan', listen: await freeUdpPort(), network: 5 }];
    const site = await town().open({ product: { ipxNetwork: 5 }, ipxLans });
    expect(site.logged("IPX LAN has the number of another, or the product's ipxNetwork")).toEqual([{ lan: 'lan' }]);
  });

  test('names a port that is in use at start, and later keeps trying', async () => {
    const { open, run } = town();
    const ipxLans = [{ name: 'lan', listen: await freeUdpPort() }];
    const first = await open({ ipxLans });
    await expect(open({ ipxLans })).rejects.toThrow(/the IPX LAN "lan" cannot be opened: .*EADDRINUSE 127\.0\.0\.1/);
    const second = await open({ product: { ipxNetwork: 1 } });
    await second.config.import({ ipxLans });
    await run(20_000);
    expect(second.logged('IPX LAN is down, and keeps trying')).toHaveLength(1);
    await first.config.transaction((draft) => draft.delete('ipxLans', 'lan'));
    await run(6000);
    expect((await ipxOf(second)).lans).toEqual([{ name: 'lan', problem: undefined }]);
  });

  test('takes 256 clients, and more only in place of one that has long been silent', async () => {
    const { open, run } = town();
    const listen = await freeUdpPort();
    const site = await open({ ipxLans: [{ name: 'lan', listen }] });
    const clients = [];
    while (clients.length < 256) clients.push(await station(listen));
    void station(listen);
    await expect.poll(async () => (await ipxOf(site)).drops).toEqual({ 'server-full': 1 });
    await run(600_000);
    await clients[0].send(clients[2], 'still here');
    const late = await station(listen);
    for (const client of clients.slice(0, 2)) await client.send(late, 'hello');
    expect(late.data()).toMatchObject([{ source: { node: clients[0].node } }]);
    expect((await ipxOf(site)).drops).toMatchObject({ 'not-registered': 1 });
  });
});
