import { expect, test } from 'vitest';
import { parseSpx } from '../../../wire/ipx/spx.js';
import { fileServer, spx, WATCHDOG_QUERY } from '../../support/ipx.js';
import { ipxOf, ipxOffices } from './sites.js';

const FROM_SERVER = { sourceId: 2, destinationId: 1 };
const CLIENT_PROBE = spx({ sequence: 5, acknowledge: 9, allocation: 12 });
const SERVER_PROBE = spx({ ...FROM_SERVER, sequence: 9, acknowledge: 5, allocation: 20 });

/** The two stations have an SPX connection, and its line has been cleared. */
async function onHold(settings) {
  const sites = await ipxOffices(settings);
  const { client, server, branch, run } = sites;
  await branch.dial('office');
  await client.send(server, CLIENT_PROBE);
  await server.send(client, SERVER_PROBE);
  await run(30_000);
  expect([branch.states(), sites.calls()]).toEqual([['suspended'], 1]);
  for (const each of [client, server]) each.forget();
  return sites;
}

test('an hour of keep-alives, RIP and SAP causes no call, and one data packet causes one', async () => {
  const { client, server, branch, office, run, calls } = await onHold();
  for (let minute = 0; minute < 60; minute++) {
    await server.send(client, WATCHDOG_QUERY);
    await server.send(client, SERVER_PROBE);
    await client.send(server, CLIENT_PROBE);
    await server.send(client, 'serial number', { socket: 0x457 });
    await server.rip('response', { network: 0x51, hops: 1, ticks: 1 + minute });
    await server.sap({ services: [fileServer('FS')] });
    await run(60_000);
  }
  expect([calls(), client.data().length, server.data().length]).toEqual([1, 60, 120]);
  expect([(await ipxOf(branch)).spoofed, (await ipxOf(office)).spoofed]).toEqual([60, 120]);

  await client.send(server, 'data');
  await run(60_000);
  expect([calls(), server.texts().at(-1), branch.states()]).toEqual([2, 'data', ['suspended']]);
});

test("a watchdog query is answered in the client's name", async () => {
  const { client, server } = await onHold();
  await server.send(client, WATCHDOG_QUERY);
  const source = { network: client.network, node: client.node, socket: 0x4004 };
  expect(server.data()).toMatchObject([{ source, destination: { node: server.node, socket: 0x4001 } }]);
  expect(server.texts()).toEqual(['\x07Y']);
});

test('an SPX answer repeats what the far end last said, so it acknowledges no data that has not arrived', async () => {
  const { client, server } = await onHold();
  await client.send(server, spx({ sequence: 6, acknowledge: 9, allocation: 12 }));
  expect(client.data().map(parseSpx)).toMatchObject([
    { control: 0x80, ...FROM_SERVER, sequence: 9, acknowledge: 5, allocation: 20 },
  ]);
});

test.each([
  ['that wants no answer', 1, { control: 0x80 }],
  ['of SPX II', 1, { control: 0xc8, rest: Uint8Array.of(2, 0x40) }],
  ['with data', 2, { control: 0x40, rest: Uint8Array.of(1) }],
  ['that opens a connection', 2, { destinationId: 0xffff }],
  ['that ends a connection', 2, { stream: 0xfe }],
  ['that opens the window', 2, { control: 0x80, allocation: 13 }],
])('an SPX packet %s makes %i calls in all', async (_, expected, fields) => {
  const { client, server, run, calls } = await onHold();
  await client.send(server, spx({ sequence: 5, acknowledge: 9, allocation: 12, ...fields }));
  await run(2000);
  expect([calls(), server.data().length]).toEqual([expected, expected - 1]);
});

test('while the line is up, keep-alives cross it without holding it', async () => {
  const { client, server, branch, office, run } = await ipxOffices();
  await branch.dial('office');
  for (let count = 0; count < 3; count++) {
    await server.send(client, WATCHDOG_QUERY);
    await client.send(server, { data: Uint8Array.of(7, 0x59) });
    await client.send(server, CLIENT_PROBE);
    await run(6000);
  }
  expect([client.data().length, server.data().length, (await ipxOf(office)).spoofed]).toEqual([3, 6, 0]);
  await run(4000);
  expect(branch.states()).toEqual(['suspended']);
});

test.each([
  ['watchdogSpoofing', WATCHDOG_QUERY],
  ['spxSpoofing', SERVER_PROBE],
])('without %s, the keep-alive is data', async (attribute, keepAlive) => {
  const { client, server, run, calls } = await onHold({ both: { [attribute]: false } });
  await server.send(client, keepAlive);
  await run(2000);
  expect([calls(), client.data().length, server.data()]).toEqual([2, 1, []]);
});

test('once the connection has ended, nobody answers and nobody dials', async () => {
  const { client, server, office, run, calls } = await onHold({ both: { logicalTimeout: 60 } });
  await run(60_000);
  await server.send(client, WATCHDOG_QUERY);
  await run(2000);
  expect([calls(), server.data(), (await ipxOf(office)).drops]).toEqual([1, [], { chatter: 1 }]);
});

test('the bridge spoofs too', async () => {
  const { client, server, calls } = await onHold({ isBridged: true });
  await server.send(client, WATCHDOG_QUERY);
  expect([calls(), server.texts()]).toEqual([1, ['\x07Y']]);
});
