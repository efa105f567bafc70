import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parseEcho } from '../../wire/ip/icmp.js';
import { freeUdpPort, offersOf, sipCard, udpSocket } from '../hw/sip/support.js';
import { startCapitan } from '../support/cli.js';
import { ping, sites } from '../support/ppp.js';
import { seeded } from '../support/random.js';
import { simulate, startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';

/** Stands between two controllers for one call. Of the RTP each way, it loses 2% and holds 5% back behind the next. */
async function badNetwork() {
  const ports = [await freeUdpPort(), await freeUdpPort()];
  const [sip, rtp] = [await udpSocket(), await udpSocket()];
  const sides = ports.map((port, seed) => ({ port, mediaPort: 0, random: seeded(seed + 1), held: [] }));
  const counts = { lost: 0, reordered: 0 };
  const fromAndTo = (isFirst) => (isFirst ? sides : sides.toReversed());

  sip.on('message', (bytes, { port }) => {
    const [from, to] = fromAndTo(port === ports[0]);
    // Zeros in front keep Content-Length right.
    const text = String(bytes).replace(/(?<=m=audio )\d+/, (own) => {
      from.mediaPort = Number(own);
      return String(rtp.port).padStart(own.length, '0');
    });
    sip.send(text, to.port, '127.0.0.1');
  });
  rtp.on('message', (packet, { port }) => {
    const [from, to] = fromAndTo(port === sides[0].mediaPort);
    const fate = from.random.next();
    if (fate < 0.02) counts.lost++;
    else if (fate < 0.07) {
      counts.reordered++;
      from.held.push(packet);
    } else for (const next of [packet, ...from.held.splice(0)]) rtp.send(next, to.mediaPort, '127.0.0.1');
  });
  return { counts, cards: ports.map((port, index) => sipCard(port, sip.port, { msn: index ? '200' : '100' })) };
}

test('PPP with a daemon comes up and stays up over CLEARMODE, through loss and reordering', async () => {
  const { cards, counts } = await badNetwork();
  const { targets, product, ...server } = sites();
  const folder = scratchFolder();
  const file = join(folder, 'config.json');
  writeFileSync(file, JSON.stringify({ ...server, product: { ...product, restartTimer: 1 }, controllers: [cards[1]] }));
  const daemon = startCapitan(['serve', '--config', file, '--workers', '1', '--state-dir', folder]);
  const { router } = await startRuntime({
    workers: 1,
    config: { targets, product: { restartTimer: 1 }, controllers: [cards[0]] },
  });
  await daemon.waitFor('capitan ready');

  const { localAddress, remoteAddress } = await router.dial('office');
  const data = seeded(1).bytes(100);
  const replies = [];
  router.on('packet', (packet) => replies.push(Buffer.from(parseEcho(packet).data)));
  const pingUntil = (isEnough) =>
    vi.waitUntil(() => router.send(ping(localAddress, remoteAddress, data)) && isEnough(), {
      timeout: 40_000,
      interval: 20,
    });
  await pingUntil(() => counts.lost >= 6 && counts.reordered >= 15);
  const soFar = replies.length;
  await pingUntil(() => replies.length >= soFar + 20);
  expect(replies.filter((reply) => !reply.equals(data))).toEqual([]);
  expect(router.connections()).toMatchObject([{ state: 'up' }]);
});

test('X.75 loses no byte there, in both directions at once', async () => {
  const { cards, counts } = await badNetwork();
  const runtime = await simulate({ controllers: cards.map((card, index) => ({ ...card, number: index + 1 })) });
  const nextOffer = await offersOf(runtime);
  const connecting = Promise.all([runtime.dial({ number: '200' }), nextOffer().then((offer) => offer.answer())]);
  let calls;
  void connecting.then((both) => (calls = both));
  while (!calls) await runtime.run(20);

  const sent = [1, 2].map((seed) => Buffer.from(seeded(seed).bytes(100_000)));
  const received = [[], []];
  for (const [index, call] of calls.entries()) {
    call.write(sent[index]);
    call.on('data', (block) => received[1 - index].push(block));
  }
  const isWhole = (blocks) => Buffer.concat(blocks).length >= 100_000;
  while (!received.every(isWhole) && !calls[0].destroyed) await runtime.run(1000);
  expect(received.map((blocks, index) => Buffer.concat(blocks).equals(sent[index]))).toEqual([true, true]);
  expect(Math.min(counts.lost, counts.reordered)).toBeGreaterThan(25);
});
