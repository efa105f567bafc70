import { readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { strangerNamed } from '../../../actors/providers/stranger.js';
import { u16be } from '../../../wire/bytes.js';
import { join } from '../../../wire/ip/fragments.js';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { parsePacket } from '../../../wire/ip/packet.js';
import { fragment, ip, tcp, transportSum, udp, withHeader } from '../../support/packets.js';
import { ping } from '../../support/ppp.js';
import { seeded } from '../../support/random.js';
import { addresses, describe as describePacket, planeWith } from './support.js';

const ssh = tcp('10.0.0.1 4711', '10.1.0.2 22');
const SSH = 'TCP 10.0.0.1:4711 > 10.1.0.2:22';
const SSH_UNREACHABLE = 'ICMP 10.1.0.2 > 10.0.0.1 3/1';

describe('routes', () => {
  test('the longest prefix wins, then the lowest metric; changes apply at once', async () => {
    const { plane, connect, update } = await planeWith({
      targets: [{ name: 'spare' }, { name: 'isp', useIpGateway: 'always' }],
      routes: [
        { route: '10.1.0.0/16', target: 'spare', metric: 2 },
        { route: '10.1.7.0/24', target: 'spare', metric: 9 },
      ],
    });
    const links = ['office', 'spare', 'isp'].map((name, at) => connect(name, `192.0.2.${at + 1}`));
    const wayTo = (to) => plane.send(ping('10.0.0.1', to)) && links.findIndex((link) => link.take().length > 0);
    expect(['10.1.0.2', '10.1.7.2', '10.2.0.2', '192.0.2.2'].map(wayTo)).toEqual([0, 1, 2, 1]);
    await update('ipWanRoutes', ['10.1.0.0/16', 'spare'], { metric: 0 });
    await update('targets', 'isp', { useIpGateway: 'never' });
    expect(['10.1.0.2', '10.2.0.2', '192.0.2.3'].map(wayTo)).toEqual([1, false, 2]);
  });

  test("a connection's routes go with it", async () => {
    const { plane, connect, host } = await planeWith({ office: { useIpGateway: 'whileConnected' } });
    const reaches = () => ['198.51.100.1', '10.0.0.9'].map((to) => plane.send(ping('10.0.0.1', to)));
    expect([reaches(), plane.status.routes]).toEqual([[false, false], 1]);
    const links = [connect('office', '192.0.2.1'), connect('alice', '10.0.0.9')];
    expect([reaches(), links.map(({ packets }) => packets.length)]).toEqual([
      [true, true],
      [1, 1],
    ]);
    for (const { port } of links) port.close();
    expect([reaches(), plane.status.routes, host.demands, host.take()]).toEqual([[false, false], 1, [], []]);
    expect(plane.send(ssh, links[0].id)).toBe(false);
  });

  test('pings to this host are answered, and the rest is delivered', async () => {
    const { connect, host } = await planeWith({ office: { ipv6: true } });
    const office = connect('office', '192.0.2.1', { local: '192.0.2.2' });
    for (const to of ['10.0.0.1', '192.0.2.2', '10.0.0.7', '10.1.0.7']) office.receive(ping('10.1.0.2', to));
    const ping6 = ip('fe80::1', 'fe80::2', 58, Uint8Array.of(128, 0, 0, 0, 0, 1, 0, 1));
    office.receive(ping6);
    const sum = transportSum(ping6);
    office.receive(Object.assign(ping6.slice(), { 42: sum >> 8, 43: sum }));
    expect(office.take()).toEqual([
      'ICMP 10.0.0.1 > 10.1.0.2',
      'ICMP 192.0.2.2 > 10.1.0.2',
      'ICMPV6 fe80::2 > fe80::1',
    ]);
    expect(host.take()).toEqual([
      'ICMP 10.1.0.2 > 10.0.0.7',
      'ICMP 10.1.0.2 > 10.1.0.7',
      'ICMPV6 fe80::1 > fe80::2 with a wrong checksum',
    ]);
  });

  test('between peers, a hop is counted; that way can be shut', async () => {
    const { connect, update, plane } = await planeWith();
    const [office, alice] = [connect('office', '192.0.2.1'), connect('alice', '10.0.0.9')];
    const packet = udp('10.0.0.9 1', '10.1.0.2 2');
    alice.receive(withHeader(packet, { 8: 2 }));
    expect(office.packets.splice(0)).toEqual([withHeader(packet, { 8: 1 })]);
    alice.receive(withHeader(packet, { 8: 1 }));
    await update('product', 'product', { wanToWanRouting: false });
    alice.receive(packet);
    expect(alice.take()).toEqual(['ICMP 10.0.0.1 > 10.0.0.9 11/0', 'ICMP 10.0.0.1 > 10.0.0.9 3/13']);
    expect([office.take(), plane.status.drops]).toEqual([[], { 'time-to-live': 1, 'wan-to-wan': 1 }]);
  });

  test('users and remote nodes may send only from their own addresses', async () => {
    const { connect, host, plane } = await planeWith({
      alice: { ipv6: true, ipv6Prefix: '2001:db8:a::/64' },
      office: { remoteNode: true },
    });
    const [first, second, node] = [
      ['alice', '10.0.0.8'],
      ['alice', '10.0.0.9'],
      ['office', '192.0.2.1'],
    ].map(([name, address]) => connect(name, address));
    for (const link of [first, second]) link.receive(udp('10.0.0.9 1', '10.0.0.1 2'));
    for (const from of ['2001:db8:a::5', '2001:db8:b::5']) first.receive(udp(`${from} 1`, '2001:db8::1 2'));
    for (const from of ['192.0.2.1', '10.1.0.2']) node.receive(udp(`${from} 1`, '10.0.0.1 2'));
    node.receive(udp('2001:db8:1::2 1', '2001:db8::1 2'));
    expect(host.take().map((text) => text.split(' ')[1])).toEqual(['10.0.0.9:1', '[2001:db8:a::5]:1', '192.0.2.1:1']);
    expect(plane.send(ssh)).toBe(false);
    expect(plane.status.drops).toEqual({ 'wrong-source': 3, 'no-ipv6': 1, 'no-route': 1 });
  });

  test('a change to the radiusUsergroup reaches the open connection of a user whom only RADIUS knows', async () => {
    const { plane, config, host, update } = await planeWith({
      product: { radiusUsergroup: 'callers' },
      usergroups: [{ name: 'callers' }],
    });
    const port = plane.open(9, strangerNamed(config, 'bob'), addresses('10.0.0.1', '10.0.0.9'));
    port.receive(udp('10.0.0.9 1', '10.0.0.1 161'));
    await update('usergroups', 'callers', { snmpFilter: true });
    port.receive(udp('10.0.0.9 1', '10.0.0.1 161'));
    expect([host.packets.length, plane.status.drops]).toEqual([1, { snmp: 1 }]);
  });

  test('a change to a user reads no other', async () => {
    const { config, update } = await planeWith();
    const list = vi.spyOn(config, 'list');
    await update('users', 'alice', { snmpFilter: true });
    expect(list).not.toHaveBeenCalled();
  });
});

describe('the MTU', () => {
  test('a large packet is fragmented, or else refused with the MTU', async () => {
    const { connect, plane } = await planeWith();
    const [office, alice] = [connect('office', '192.0.2.1', { mtu: 300 }), connect('alice', '10.0.0.9')];
    const large = withHeader(udp('10.0.0.9 1', '10.1.0.2 2', seeded(1).bytes(700)), { 5: 1 });
    expect(plane.send(large)).toBe(true);
    expect(plane.send(fragment(large, 280, 704))).toBe(true);
    const cuts = [[0, 280], [280, 560], [560], [280, 560], [560, 704]];
    expect(office.packets.splice(0)).toEqual(cuts.map(([start, end]) => fragment(large, start, end)));
    expect(plane.send(withHeader(large, { 6: 0x40 }))).toBe(false);
    alice.receive(withHeader(large, { 6: 0x40 }));
    expect([u16be(alice.packets[0], 26), alice.packets[0].length]).toEqual([300, 576]);
    expect([alice.take(), office.take()]).toEqual([['ICMP 10.0.0.1 > 10.0.0.9 3/4'], []]);
  });

  test('answers of our own that are above it are fragmented, and a ping in fragments is answered', async () => {
    const { connect, plane } = await planeWith();
    const alice = connect('alice', '10.0.0.9', { mtu: 296 });
    connect('office', '192.0.2.1');
    const joined = () => join(alice.packets.splice(0).map(parsePacket)).bytes;
    const data = seeded(1).bytes(500);
    alice.receive(withHeader(udp('10.0.0.9 1', '10.1.0.2 2', data), { 8: 1 }));
    expect(alice.packets.map(({ length }) => length)).toEqual([292, 284]);
    expect(describePacket(joined())).toBe('ICMP 10.0.0.1 > 10.0.0.9 11/0');

    const request = ping('10.0.0.9', '10.0.0.1', data);
    for (const piece of [fragment(request, 0, 272), fragment(request, 272)]) alice.receive(piece);
    expect(parseEcho(joined())).toMatchObject({ kind: 'reply', data });
    expect(plane.status.drops).toEqual({ 'time-to-live': 1 });
  });

  test.each([
    ['10.0.0.1 1', '10.1.0.2 2', 1360],
    ['2001:db8::1 1', '2001:db8:1::2 2', 1340],
  ])('the MSS from %s is clamped, both ways and at any offset', async (near, far, most) => {
    const { connect, plane, host } = await planeWith({ office: { ipv6: true } });
    const office = connect('office', '192.0.2.1', { mtu: 1400 });
    const syn = (from, to, size, at) => tcp(from, to, 0x02, [1, 1, 1, 1].toSpliced(at, 0, 2, 4, size >> 8, size));
    const original = syn(near, far, 1460, 1);
    for (const packet of [original, syn(near, far, 536, 0)]) plane.send(packet);
    office.receive(syn(far, near, 65_535, 4));
    expect(office.packets).toEqual([syn(near, far, most, 1), syn(near, far, 536, 0)]);
    expect(host.packets).toEqual([syn(far, near, most, 4)]);
    expect(original).toEqual(syn(near, far, 1460, 1));
  });
});

describe('packets that wait for a line', () => {
  test('the first one demands it, and all leave in order', async () => {
    const { plane, connect, host, clock } = await planeWith();
    const pings = [1, 2, 3].map((sequence) => ping('10.0.0.1', '10.1.0.2', new Uint8Array(2), sequence));
    for (const packet of [ssh, ...pings]) expect(plane.send(packet)).toBe(true);
    const office = connect('office', '192.0.2.1');
    expect(office.packets.splice(0).map((packet) => parseEcho(packet)?.sequence)).toEqual([undefined, 1, 2, 3]);
    office.port.setLine(undefined);
    plane.send(ssh);
    office.resume();
    expect(host.demands).toEqual([
      { peer: 'office', why: SSH },
      { peer: 'office', connection: office.id, why: SSH },
    ]);
    expect([office.take(), office.port.bytesSent, clock.pending]).toEqual([[SSH], 170, 0]);
  });

  test('are limited in number, size and age', async () => {
    const { plane, host, clock } = await planeWith();
    const accepted = (packet) => Array.from({ length: 70 }, () => plane.send(packet)).indexOf(false);
    expect(accepted(ssh)).toBe(64);
    clock.advance(29_999);
    expect(host.take()).toEqual([]);
    clock.advance(1);
    expect(host.take()).toEqual(Array(64).fill(SSH_UNREACHABLE));
    expect(accepted(udp('10.0.0.1 1', '10.1.0.2 2', new Uint8Array(1472)))).toBe(43);
    expect(host.demands).toHaveLength(2);
  });

  test.each([
    ['the dial fails', ({ plane }) => plane.dialFailed('office')],
    ['the target is deleted', ({ config }) => config.import({}, { replace: true })],
  ])('are answered when %s', async (_, fail) => {
    const setup = await planeWith();
    setup.plane.send(ssh);
    await fail(setup);
    expect([setup.host.take(), setup.clock.pending]).toEqual([[SSH_UNREACHABLE], 0]);
  });

  test("are answered when a user's suspended connection ends, or nobody will dial", async () => {
    const { plane, connect, host } = await planeWith();
    const alice = connect('alice', '10.0.0.9');
    host.willDial = false;
    expect(plane.send(ssh)).toBe(false);
    alice.receive(udp('10.0.0.9 1', '10.1.0.2 2'));
    expect(alice.take()).toEqual(['ICMP 10.0.0.1 > 10.0.0.9 3/1']);
    host.willDial = true;
    alice.port.setLine(undefined);
    plane.send(ping('10.0.0.1', '10.0.0.9'));
    alice.port.close();
    expect(host.demands.at(-1)).toMatchObject({ peer: 'alice', connection: alice.id });
    expect(host.take()).toEqual(['ICMP 10.0.0.9 > 10.0.0.1 3/1']);
  });

  test('IPv6 waits a little longer, for IPv6CP', async () => {
    const { plane, connect, clock, host } = await planeWith({ office: { ipv6: true } });
    const packet = udp('2001:db8::1 1', '2001:db8:1::2 2');
    plane.send(packet);
    const office = connect('office', '192.0.2.1', { hasIpv6: false });
    expect([plane.send(packet), office.take(), host.demands.length]).toEqual([true, [], 1]);
    clock.advance(10_001);
    expect(plane.send(packet)).toBe(false);
    office.port.update(addresses('10.0.0.1', '192.0.2.1'));
    expect(office.packets).toEqual([packet, packet]);
  });

  test('multicast and link-local packets do not dial', async () => {
    const { plane, host } = await planeWith({ office: { useIpGateway: 'always', ipv6: true } });
    const packets = [udp('10.0.0.1 1', '224.0.0.251 2'), udp('fe80::1 1', '2001:db8:1::2 2')];
    expect([packets.map((packet) => plane.send(packet)), host.demands]).toEqual([[false, false], []]);
  });
});

test('ICMP errors are rate-limited for each link, and never answer an error or a later fragment', async () => {
  const { connect, clock } = await planeWith({ product: { wanToWanRouting: false } });
  const [first, second] = [connect('alice', '10.0.0.8'), connect('alice', '10.0.0.9')];
  const errorsFor = (link, from) => {
    for (let count = 0; count < 100; count++) link.receive(udp(`${from} 1`, '10.1.0.2 2'));
    return link.take().length;
  };
  expect([errorsFor(first, '10.0.0.8'), errorsFor(second, '10.0.0.9')]).toEqual([64, 64]);
  clock.advance(1000);
  expect(errorsFor(first, '10.0.0.8')).toBe(10);
  second.receive(ip('10.0.0.9', '10.1.0.2', 1, Uint8Array.of(3, 3, 0, 0, 0, 0, 0, 0)));
  second.receive(fragment(udp('10.0.0.9 1', '10.1.0.2 2'), 8));
  expect(second.take()).toEqual([]);
});

test('damaged packets are forwarded or dropped, and never throw', async () => {
  const { plane, connect, host } = await planeWith({
    office: { ipv6: true, masquerading: true, snmpFilter: true, dnsExclusivePattern: 'corp' },
  });
  const office = connect('office', '192.0.2.1', { mtu: 128, dns: ['10.1.0.53'] });
  const random = seeded(5);
  const large = ['10.0.0.1 1,10.1.0.2 53', '10.1.0.2 53,10.0.0.1 1', '2001:db8::1 1,2001:db8:1::2 53'].map((ends) =>
    udp(...ends.split(','), random.bytes(150)),
  );
  const samples = [
    tcp('10.0.0.1 1', '10.1.0.2 2', 2, [2, 4, 5, 180]),
    ip('10.1.0.2', '10.0.0.1', 1, Uint8Array.of(3, 3, 0, 0, 0, 0, 0, 0, ...large[0])),
    ...large.flatMap((packet) => [packet, fragment(packet, 0, 80), fragment(packet, 80)]),
  ];
  for (let round = 0; round < 5000; round++) {
    const packet = new Uint8Array(random.pick(samples));
    for (let left = random.below(3); left > 0; left--)
      packet[random.below(56)] = random.pick([0, 1, 44, 60, random.below(256)]);
    const sealed = packet[0] >> 4 === 4 ? withHeader(packet, {}) : packet;
    if (round % 2) plane.send(sealed);
    else office.receive(sealed);
  }
  expect(Math.max(...new Set(office.packets.map(({ length }) => length)))).toBeLessThanOrEqual(128);
  expect(Math.min(office.packets.length, host.packets.length, plane.status.drops.malformed)).toBeGreaterThan(100);
});

test("the manual's example masquerades its default route", async () => {
  const manual = readFileSync(new URL('../../../docs/routing.md', import.meta.url), 'utf8');
  const { plane, config, connect } = await planeWith();
  await config.import(parse(manual.split(/```(?:yaml)?/)[1]), { replace: true });
  plane.send(udp('10.1.0.5 999', '198.51.100.1 53'));
  expect(connect('isp', '192.0.2.1', { local: '192.0.2.2' }).take()).toEqual(['UDP 192.0.2.2:999 > 198.51.100.1:53']);
});
