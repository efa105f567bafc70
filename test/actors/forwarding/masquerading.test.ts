import { expect, test } from 'vitest';
import { concat, u16be } from '../../../wire/bytes.js';
import { sealIcmp } from '../../../wire/ip/answers.js';
import { echoReply } from '../../../wire/ip/icmp.js';
import { fragment, ip, tcp, udp } from '../../support/packets.js';
import { ping } from '../../support/ppp.js';
import { addresses, describe, planeWith } from './support.js';

const [SYN, ACK, FIN, RST] = [0x02, 0x10, 0x11, 0x04];
const [PC, OUTSIDE, SERVER] = ['10.0.0.5 999', '192.0.2.2 999', '10.1.0.2 80'];
const unreachable = (from, to, about) =>
  ip(from, to, 1, sealIcmp(concat(Uint8Array.of(3, 3, 0, 0, 0, 0, 0, 0), about)));

async function masqueraded({ rules = [], ...config } = {}) {
  const setup = await planeWith({
    office: { masquerading: true, ipMasqForwardSet: 'in' },
    ipMasqForwardSets: [{ name: 'in' }],
    ipMasqForwardRules: rules.map((rule, at) => ({ forwardSet: 'in', name: `${at}`, ipAddress: '10.0.0.5', ...rule })),
    ...config,
  });
  const office = setup.connect('office', '192.0.2.1', { local: '192.0.2.2' });
  return {
    ...setup,
    office,
    /** What leaves for a packet from inside, and what arrives for one from outside. */
    out: (packet) => (setup.plane.send(packet) ? office.packets.pop() : undefined),
    back: (packet) => {
      office.receive(new Uint8Array(packet));
      return setup.host.packets.pop();
    },
  };
}

test.each([
  ['TCP', tcp],
  ['UDP', udp],
])('%s is translated both ways, and only the far end may answer', async (_, build) => {
  const { out, back, plane } = await masqueraded();
  expect(back(build(SERVER, OUTSIDE))).toBeUndefined();
  expect(out(build(PC, SERVER))).toEqual(build(OUTSIDE, SERVER));
  expect(back(build(SERVER, OUTSIDE))).toEqual(build(SERVER, PC));
  for (const [from, to] of [
    ['10.1.0.3 80', OUTSIDE],
    ['10.1.0.2 81', OUTSIDE],
    [SERVER, PC],
  ]) {
    expect(back(build(from, to))).toBeUndefined();
  }
  expect(plane.status).toMatchObject({ masqueradingEntries: 1, drops: { unsolicited: 4 } });
});

test('a port that is taken is replaced by one that then serves every far end', async () => {
  const { out, back } = await masqueraded();
  out(udp(PC, SERVER));
  const [port, again] = [SERVER, '10.1.0.3 80'].map((to) => u16be(out(udp('192.0.2.2 999', to)), 20));
  expect([port >= 1024, again]).toEqual([true, port]);
  expect(back(udp(SERVER, `192.0.2.2 ${port}`))).toEqual(udp(SERVER, '192.0.2.2 999'));
});

test('UDP without a checksum stays without one', async () => {
  const { out } = await masqueraded();
  const bare = (packet) => packet.fill(0, 26, 28);
  expect(out(bare(udp(PC, SERVER)))).toEqual(bare(udp(OUTSIDE, SERVER)));
});

test("two hosts ping with one identifier; the link's address answers pings itself", async () => {
  const { out, back, office } = await masqueraded();
  const pings = ['10.0.0.5', '10.0.0.6'].map((from) => ping(from, '10.1.0.2'));
  const replies = pings.map(out).map(echoReply);
  expect(replies.map(back)).toEqual(pings.map(echoReply));
  back(ping('10.1.0.2', '192.0.2.2'));
  expect(office.take()).toEqual(['ICMP 192.0.2.2 > 10.1.0.2']);
});

test('ICMP errors are translated with their quotes, if they are sound and about a flow', async () => {
  const { out, back } = await masqueraded();
  const error = unreachable('10.1.0.254', '192.0.2.2', udp(OUTSIDE, SERVER));
  expect(back(error)).toBeUndefined();
  out(udp(PC, SERVER));
  expect(back(error)).toEqual(unreachable('10.1.0.254', PC, udp(PC, SERVER)));
  expect(back(error.with(-1, 1))).toBeUndefined();
  expect(out(unreachable(PC, SERVER, udp(SERVER, PC)))).toEqual(unreachable(OUTSIDE, SERVER, udp(SERVER, OUTSIDE)));
  // Old routers quote only eight octets, which leaves out TCP's checksum.
  const start = out(tcp(PC, SERVER)).subarray(0, 28);
  expect(back(unreachable(SERVER, OUTSIDE, start))).toEqual(unreachable(SERVER, PC, tcp(PC, SERVER).subarray(0, 28)));
});

test('fragments are translated in any order', async () => {
  const { plane, office, host } = await masqueraded();
  const pieces = (from, to) =>
    [[0, 64], [64]].map((cut) => fragment(udp(from, to, new Uint8Array(100).fill(7)), ...cut));
  for (const piece of pieces(PC, SERVER).reverse()) plane.send(piece);
  for (const piece of pieces(SERVER, OUTSIDE).reverse()) office.receive(piece);
  expect([office.packets, host.packets]).toEqual([pieces(OUTSIDE, SERVER), pieces(SERVER, PC)]);
});

test('no inside address leaks with what cannot be masqueraded', async () => {
  const { out } = await masqueraded();
  const packets = [
    ip(PC, SERVER, 47, new Uint8Array(8)),
    echoReply(ping('10.1.0.2', '10.0.0.5')),
    unreachable(PC, SERVER, udp(SERVER, PC)),
  ];
  expect(packets.map(out)).toEqual([undefined, undefined, undefined]);
});

test('forward rules let ports in; the older wins, and their ports are given to nobody else', async () => {
  const { out, back, update } = await masqueraded({
    rules: [{ ports: '8080-8081', internalPort: 80 }, { ports: 8081, ipAddress: '10.0.0.6' }, { ports: 81 }],
  });
  expect(back(tcp(SERVER, '192.0.2.2 8081'))).toEqual(tcp(SERVER, '10.0.0.5 81'));
  expect(back(tcp('10.1.0.3 5', '192.0.2.2 81'))).toEqual(tcp('10.1.0.3 5', '10.0.0.5 81'));
  expect(out(tcp('10.0.0.5 81', SERVER))).toEqual(tcp('192.0.2.2 8081', SERVER));
  expect(out(tcp('10.0.0.5 81', '10.1.0.3 5'))).toEqual(tcp('192.0.2.2 81', '10.1.0.3 5'));
  expect(u16be(out(tcp('10.0.0.7 81', SERVER)), 20)).toBeGreaterThan(1023);
  expect(back(udp(SERVER, '192.0.2.2 8080'))).toBeUndefined();
  await update('ipMasqForwardRules', ['in', '0'], { protocol: 'udp' });
  expect(back(udp(SERVER, '192.0.2.2 8080'))).toEqual(udp(SERVER, '10.0.0.5 80'));
});

test('a filter sees the inside address, and its rejection shows the outside one', async () => {
  const { back, office } = await masqueraded({
    rules: [{ ports: 999 }],
    product: { inputFilter: 'set' },
    ipFilterSets: [{ name: 'set', defaultAction: 'accept' }],
    ipFilterRules: [{ filterSet: 'set', name: 'pc', action: 'reject', destination: '10.0.0.5' }],
  });
  expect(back(tcp(SERVER, OUTSIDE))).toBeUndefined();
  expect(office.packets.map((error) => [describe(error), error.subarray(28)])).toEqual([
    ['ICMP 192.0.2.2 > 10.1.0.2 3/13', tcp(SERVER, OUTSIDE)],
  ]);
});

test.each([
  ['a ping', 60, [ping('10.0.0.5', '10.1.0.2')], []],
  ['unanswered UDP', 120, [udp(PC, SERVER)], []],
  ['an unanswered SYN', 240, [tcp(PC, SERVER)], []],
  ['half-open TCP', 240, [tcp(PC, SERVER)], [tcp(SERVER, OUTSIDE, SYN | ACK)]],
  ['UDP', 300, [udp(PC, SERVER)], [udp(SERVER, OUTSIDE)]],
  ['half-closed TCP', 7440, [tcp(PC, SERVER, FIN)], [tcp(SERVER, OUTSIDE, ACK)]],
  ['closed TCP', 240, [tcp(PC, SERVER, FIN)], [tcp(SERVER, OUTSIDE, FIN)]],
  ['reset TCP', 240, [tcp(PC, SERVER)], [tcp(SERVER, OUTSIDE, RST)]],
])('%s is remembered for %i s', async (_, seconds, outward, inward) => {
  const { out, back, clock, plane } = await masqueraded();
  outward.forEach(out);
  inward.forEach(back);
  clock.advance(seconds * 1000 - 1);
  expect(plane.status.masqueradingEntries).toBe(1);
  clock.advance(1);
  expect([...inward.flatMap((packet) => back(packet) ?? []), plane.status.masqueradingEntries]).toEqual([0]);
});

test('in a full table, unanswered flows give way and answered ones stay', async () => {
  const { out, back, clock } = await masqueraded({ product: { maxMasqueradingEntries: 2 } });
  const opens = (port) => out(udp(`10.0.0.5 ${port}`, SERVER)) !== undefined;
  const answers = (port) => back(udp(SERVER, `192.0.2.2 ${port}`)) !== undefined;
  expect([opens(1), answers(1), opens(2), opens(3)]).toEqual([true, true, true, true]);
  expect([answers(1), answers(2), answers(3), opens(4)]).toEqual([true, false, true, false]);
  clock.advance(300_000);
  expect(opens(4)).toBe(true);
});

test('handshakes with a forwarded port that nobody completes give way too', async () => {
  const { out, back } = await masqueraded({ product: { maxMasqueradingEntries: 2 }, rules: [{ ports: 999 }] });
  const callers = ['10.1.0.2 1', '10.1.0.2 2'];
  for (const caller of callers) {
    back(tcp(caller, OUTSIDE));
    out(tcp(PC, caller, SYN | ACK));
  }
  back(tcp(callers[0], OUTSIDE, ACK));
  expect(out(udp('10.0.0.5 7', SERVER))).toBeDefined();
  back(udp(SERVER, '192.0.2.2 7'));
  expect(out(udp('10.0.0.5 8', SERVER))).toBeUndefined();
  expect(out(tcp(PC, callers[0], ACK))).toEqual(tcp(OUTSIDE, callers[0], ACK));
});

test('flows outlast a short hold, but not the address or the connection', async () => {
  const { out, back, office, plane } = await masqueraded();
  out(tcp(PC, SERVER));
  office.port.setLine(undefined);
  office.port.update(addresses('192.0.2.2', '192.0.2.1'));
  office.resume();
  expect(back(tcp(SERVER, OUTSIDE))).toEqual(tcp(SERVER, PC));
  office.port.update(addresses('192.0.2.3', '192.0.2.1'));
  expect(plane.status.masqueradingEntries).toBe(0);
  expect(out(tcp(PC, SERVER))).toEqual(tcp('192.0.2.3 999', SERVER));
  office.port.close();
  expect(plane.status.masqueradingEntries).toBe(0);
});
