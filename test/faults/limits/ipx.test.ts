// The refusals of IPX that no other test shows.
import { Socket } from 'node:dgram';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Forwarder } from '../../../actors/ipx/forwarder.js';
import { serveUdp } from '../../../actors/ipx/lan/udp.js';
import { Spoofer } from '../../../machines/ipx/spoofing.js';
import { Stage } from '../../../machines/stage.js';
import { BROADCAST, buildIpx } from '../../../wire/ipx/packet.js';
import { SimulatedClock } from '../../support/clock.js';
import { spx, station } from '../../support/ipx.js';
import { freeUdpPort } from '../../support/scratch.js';

const quiet = () => {};
const at = (node) => ({ network: 0, node, socket: 0x4001 });
const packet = (from, to, content = { type: 4, data: new Uint8Array() }) =>
  buildIpx({ hops: 0, source: at(from), destination: at(to), ...content });

test('the bridge knows the last 4096 nodes, and floods for the others', () => {
  const forwarder = new Forwarder(new Stage(new SimulatedClock(), quiet), quiet, quiet);
  const [home, away, bystander] = Array.from({ length: 3 }, () => ({ network: 0, isBridged: true, send: vi.fn() }));
  for (const hop of [home, away, bystander]) forwarder.bridged.add(hop);
  const isFlooded = (node) => {
    bystander.send.mockClear();
    forwarder.receive(packet(5000, node), away);
    return bystander.send.mock.calls.length > 0;
  };
  for (let node = 1; node <= 4096; node++) forwarder.receive(packet(node, BROADCAST), home);
  // The sender is the 4097th.
  expect([isFlooded(1), isFlooded(2)]).toEqual([true, false]);
});

test('the last 1024 ends of SPX connections are remembered', () => {
  const spoofer = new Spoofer();
  for (let node = 1; node <= 1025; node++) spoofer.note(packet(node, 5000, spx()));
  const isNews = (node) => !spoofer.isChatter(packet(node, 5000, spx({ acknowledge: 1 })), { spxSpoofing: true });
  expect([isNews(1), isNews(2)]).toEqual([false, true]);
});

test('the UDP server drops a packet while over 1024 datagrams are unsent', async () => {
  const [port, drop] = [await freeUdpPort(), vi.fn()];
  const hub = await serveUdp(String(port), 1, new SimulatedClock(), { drop, receive: quiet });
  onTestFinished(() => hub.close());
  const [sender, receiver] = [await station(port), await station(port)];
  // Loopback takes every datagram at once, so the queue never grows by itself.
  const unsent = vi.spyOn(Socket.prototype, 'getSendQueueCount').mockReturnValue(1025);
  onTestFinished(() => unsent.mockRestore());
  await sender.send(receiver, 'dropped');
  await vi.waitFor(() => expect(drop.mock.calls).toEqual([['queue-full']]), 20_000);
  unsent.mockReturnValue(1024);
  await sender.send(receiver, 'sent');
  await vi.waitFor(() => expect(receiver.texts()).toEqual(['sent']), 20_000);
});
