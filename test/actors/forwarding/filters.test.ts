import { describe, expect, test } from 'vitest';
import { concat } from '../../../wire/bytes.js';
import { dnsQuery, fragment, ip, tcp, udp } from '../../support/packets.js';
import { ping } from '../../support/ppp.js';
import { seeded } from '../../support/random.js';
import { planeWith } from './support.js';

const filterSet = (defaultAction, ...rules) => ({
  ipFilterSets: [{ name: 'set', defaultAction }],
  ipFilterRules: rules.map((rule, at) => ({ filterSet: 'set', name: `rule ${at}`, ...rule })),
});

describe('filter sets', () => {
  test.each([
    [{ protocol: 'tcp' }, tcp('10.0.0.1 1', '10.1.0.2 2'), udp('10.0.0.1 1', '10.1.0.2 2')],
    [{ protocol: 'icmp' }, ip('2001:db8::1', '2001:db8:1::2', 58, new Uint8Array(8)), udp('10.0.0.1 1', '10.1.0.2 2')],
    [{ source: '10.0.0.0/30' }, ping('10.0.0.3', '10.1.0.2'), ping('10.0.0.4', '10.1.0.2')],
    [{ destination: '::/0' }, udp('2001:db8::1 1', '2001:db8:1::2 2'), udp('10.0.0.1 1', '10.1.0.2 2')],
    [{ protocol: 'udp', sourcePorts: '5-7' }, udp('10.0.0.1 7', '10.1.0.2 2'), udp('10.0.0.1 8', '10.1.0.2 6')],
    [{ protocol: 'udp', destinationPorts: '5-7' }, udp('10.0.0.1 1', '10.1.0.2 5'), udp('10.0.0.1 6', '10.1.0.2 4')],
    [{ established: true }, tcp('10.0.0.1 1', '10.1.0.2 2', 0x12), tcp('10.0.0.1 1', '10.1.0.2 2', 0x02)],
  ])('a rule with %j tells two packets apart', async (rule, matching, other) => {
    const { plane } = await planeWith({
      office: { outputFilter: 'set', ipv6: true },
      ...filterSet('drop', { action: 'accept', ...rule }),
    });
    expect([plane.send(matching), plane.send(other)]).toEqual([true, false]);
  });

  test('the first rule that matches decides and counts; counts outlast a change', async () => {
    const { plane, connect, host, update } = await planeWith({
      alice: { inputFilter: 'set' },
      ...filterSet(
        'drop',
        { action: 'reject', protocol: 'tcp', destinationPorts: 23 },
        { action: 'accept', protocol: 'tcp' },
      ),
    });
    const alice = connect('alice', '10.0.0.9');
    for (const port of [22, 23, 24]) alice.receive(tcp('10.0.0.9 1', `10.0.0.1 ${port}`));
    alice.receive(udp('10.0.0.9 1', '10.0.0.1 22'));
    expect([host.take().length, alice.take()]).toEqual([2, ['ICMP 10.0.0.1 > 10.0.0.9 3/13']]);
    await update('ipFilterRules', ['set', 'rule 0'], { action: 'accept' });
    alice.receive(tcp('10.0.0.9 1', '10.0.0.1 23'));
    expect(host.take()).toHaveLength(1);
    expect(plane.status.filters).toEqual({ set: { rules: { 'rule 0': 2, 'rule 1': 2 }, unmatched: 1 } });
  });

  test.each([
    [{ office: { outputFilter: 'set' } }, [0, 1]],
    [{ product: { outputFilter: 'set' } }, [0, 1]],
    [{ office: { inputFilter: 'set' } }, [1, 0]],
    [{ product: { inputFilter: 'set' } }, [1, 0]],
  ])('%j lets %j out and in', async (place, counts) => {
    const { plane, connect, host } = await planeWith({ ...place, ...filterSet('drop') });
    const office = connect('office', '192.0.2.1');
    plane.send(udp('10.0.0.1 1', '10.1.0.2 2'), office.id);
    office.receive(udp('10.1.0.2 2', '10.0.0.1 1'));
    expect([office.packets.length, host.packets.length]).toEqual(counts);
  });

  test("a connected user follows its group's filter, and is shut out if the set goes", async () => {
    const { connect, host, update, config } = await planeWith({
      alice: { usergroup: 'staff' },
      usergroups: [{ name: 'staff' }],
      ...filterSet('accept', { protocol: 'udp' }),
    });
    const alice = connect('alice', '10.0.0.9');
    const passing = () => {
      for (const build of [tcp, udp]) alice.receive(build('10.0.0.9 1', '10.0.0.1 2'));
      return host.take().length;
    };
    expect(passing()).toBe(2);
    await update('usergroups', 'staff', { inputFilter: 'set' });
    expect(passing()).toBe(1);
    await config.import({}, { replace: true });
    expect(passing()).toBe(0);
  });

  test('extension headers do not hide a port', async () => {
    const { plane } = await planeWith({ office: { snmpFilter: true, ipv6: true } });
    const behindOptions = (port) => {
      const options = Uint8Array.of(60, 0, 1, 4, 0, 0, 0, 0, 17, 0, 1, 4, 0, 0, 0, 0);
      return ip('2001:db8::1', '2001:db8:1::2', 0, concat(options, udp('::2 1', `::3 ${port}`).subarray(40)));
    };
    expect([160, 161].map((port) => plane.send(behindOptions(port)))).toEqual([true, false]);
  });
});

test.each([
  ['netBiosFilter', udp('10.0.0.1 137', '10.1.0.2 9'), tcp('10.1.0.2 9', '10.0.0.1 139')],
  ['snmpFilter', udp('10.0.0.1 9', '10.1.0.2 161'), udp('10.1.0.2 9', '10.0.0.1 162')],
  ['ipMulticastFilter', udp('10.0.0.1 9', '239.1.1.1 9'), udp('10.1.0.2 9', '224.0.0.9 520')],
])('what %s drops neither dials nor keeps the line up', async (name, outward, inward) => {
  const { plane, connect, host, clock, update } = await planeWith({ office: { [name]: true, useIpGateway: 'always' } });
  expect([plane.send(outward), host.demands]).toEqual([false, []]);
  const office = connect('office', '192.0.2.1');
  clock.advance(5);
  office.receive(inward);
  expect([plane.send(outward), host.take(), office.port.lastActive]).toEqual([false, [], 0]);
  await update('targets', 'office', { [name]: false });
  office.receive(inward);
  expect([host.take().length, office.port.lastActive]).toEqual([1, 5]);
  clock.advance(5);
  expect([plane.send(outward), office.port.lastActive]).toEqual([true, 10]);
});

describe.each([
  ['IPv4', '10.0.0.1', '10.1.0.2'],
  ['IPv6', '2001:db8::1', '2001:db8:1::2'],
])('fragments in %s', (_, near, far) => {
  const datagram = (port) => udp(`${near} 1`, `${far} ${port}`, seeded(1).bytes(120));
  const pieces = (port, id = 1) =>
    [[0, 48], [48, 96], [96]].map(([from, to]) => fragment(datagram(port), from, to, id));
  async function filtered(snmpFilter = true) {
    const { plane, connect, clock } = await planeWith({ office: { ipv6: true, snmpFilter } });
    const office = connect('office', '192.0.2.1');
    const pass = (...packets) => {
      for (const packet of packets) plane.send(packet);
      return office.packets.splice(0);
    };
    return { plane, clock, pass };
  }

  test('pass one by one where no filter reads them', async () => {
    const { pass } = await filtered(false);
    expect(pass(pieces(161)[1])).toEqual([pieces(161)[1]]);
  });

  test('share the fate of their datagram, in any order', async () => {
    const { pass } = await filtered();
    expect(pass(...pieces(161).reverse())).toEqual([]);
    expect(pass(...[2, 2, 0, 1].map((at) => pieces(80)[at]))).toEqual(pieces(80));
  });

  test('are dropped if they overlap, come late, or are crowded out', async () => {
    const { pass, clock, plane } = await filtered();
    expect(pass(pieces(80)[0], fragment(datagram(161), 0, 8), ...pieces(80).slice(1))).toEqual([]);
    clock.advance(30_000);
    expect(pass(pieces(80)[0])).toEqual([]);
    pass(...Array.from({ length: 64 }, (_, id) => pieces(80, id + 2)[0]));
    expect(plane.status.drops).toEqual({ 'bad-fragments': 3 });
    expect([pass(...pieces(80, 65).slice(1)), pass(...pieces(80).slice(1))]).toEqual([pieces(80, 65), []]);
  });
});

describe("a target's own names", () => {
  const config = {
    office: { dnsExclusivePattern: 'corp.example, db*.lab' },
    targets: [{ name: 'isp', useIpGateway: 'always' }],
  };
  const ask = (server, name) => dnsQuery('10.0.0.1 999', server, name);

  test('dial it and go to its server, whose answer comes from the server that was asked', async () => {
    const { plane, connect, host } = await planeWith(config);
    const isp = connect('isp', '192.0.2.7');
    plane.send(ask('198.51.100.53', 'WWW.Corp.Example'));
    const office = connect('office', '192.0.2.1', { dns: ['172.16.0.53'] });
    expect([host.demands.length, isp.take(), office.take()]).toEqual([1, [], ['UDP 10.0.0.1:999 > 172.16.0.53:53']]);
    office.receive(udp('172.16.0.53 53', '10.0.0.1 999', Uint8Array.of(0, 7, 0x80, 0)));
    expect(host.take()).toEqual(['UDP 198.51.100.53:53 > 10.0.0.1:999']);
  });

  test.each([
    ['corp.example', true],
    ['db.lab', true],
    ['a.db12.lab', true],
    ['notcorp.example', false],
    ['corp.example.org', false],
    ['web.lab', false],
  ])('is %s one of them: %s', async (name, isOwn) => {
    const { plane, connect } = await planeWith(config);
    const [isp, office] = [connect('isp', '192.0.2.7'), connect('office', '192.0.2.1', { dns: ['172.16.0.53'] })];
    for (const server of ['198.51.100.53', '172.16.0.53']) plane.send(ask(server, name));
    expect([isp.packets.length, office.packets.length]).toEqual(isOwn ? [0, 2] : [1, 0]);
  });

  test('other names never reach its server, nor dial once that is known', async () => {
    const { plane, connect, host } = await planeWith(config);
    expect(plane.send(ask('10.1.0.53', 'example.org'))).toBe(true);
    const office = connect('office', '192.0.2.1', { dns: ['10.1.0.53'] });
    expect([office.take(), host.take()]).toEqual([[], ['ICMP 10.1.0.53 > 10.0.0.1 3/13']]);
    office.port.close();
    expect([plane.send(ask('10.1.0.53', 'example.org')), host.demands.length]).toEqual([false, 1]);
  });
});
