import { expect, test } from 'vitest';
import { offersOf, udpSocket } from '../hw/sip/support.js';
import { createNamespace, describeWithNamespaces } from '../peers/namespace.js';
import { privateNetwork } from '../peers/pppoe.js';
import { serveExample } from '../support/daemon.js';
import { seeded } from '../support/random.js';
import { simulate } from '../support/runtime.js';
import { freeUdpPort } from '../support/scratch.js';

/**
 * Stands at `relay` between two controllers for one call. Of the RTP each way, it loses 2% and holds 5% back behind the
 * next packet. All three addresses are equally long, which keeps Content-Length right.
 */
async function badNetwork(relay = '127.0.0.1', hosts = [relay, relay]) {
  const [sip, rtp] = [await udpSocket(relay), await udpSocket(relay)];
  const ports = [await freeUdpPort(), await freeUdpPort()];
  const sides = hosts.map((host, at) => ({ host, port: ports[at], mediaPort: 0, random: seeded(at + 1), held: [] }));
  const counts = { lost: 0, reordered: 0 };
  const fromAndTo = (isFirst) => (isFirst ? sides : sides.toReversed());

  sip.on('message', (bytes, { address, port }) => {
    const [from, to] = fromAndTo(address === hosts[0] && port === ports[0]);
    const text = String(bytes)
      .replace(`c=IN IP4 ${from.host}`, `c=IN IP4 ${relay}`)
      .replace(/(?<=m=audio )\d+/, (own) => {
        from.mediaPort = Number(own);
        return String(rtp.port).padStart(own.length, '0');
      });
    sip.send(text, to.port, to.host);
  });
  rtp.on('message', (packet, { address, port }) => {
    const [from, to] = fromAndTo(address === hosts[0] && port === sides[0].mediaPort);
    const fate = from.random.next();
    if (fate < 0.02) counts.lost++;
    else if (fate < 0.07) {
      counts.reordered++;
      from.held.push(packet);
    } else for (const next of [packet, ...from.held.splice(0)]) rtp.send(next, to.mediaPort, to.host);
  });
  const cards = sides.map(({ host, port }, at) => ({
    number: 1,
    driver: 'sip',
    listen: `${host}:${port}`,
    peer: `${relay}:${sip.port}`,
    msn: at ? '200' : '100',
  }));
  return { counts, cards };
}

describeWithNamespaces('two daemons', () => {
  test("carry the kernel's pings in one PPP call over CLEARMODE, through loss and reordering", {
    timeout: 200_000,
  }, async () => {
    const ip = privateNetwork();
    const [relay, ...hosts] = ['192.0.2.9', '192.0.2.1', '192.0.2.2'];
    const namespaces = await Promise.all(hosts.map(() => createNamespace()));
    ip('link set lo up');
    for (const [at, { pid, run }] of namespaces.entries()) {
      ip(
        `link add to${at} type veth peer name wan netns ${pid}`,
        `address add ${relay} peer ${hosts[at]} dev to${at}`,
        `link set to${at} up`,
      );
      await run(`ip address add ${hosts[at]} peer ${relay} dev wan; ip link set wan up`);
    }
    const { cards, counts } = await badNetwork(relay, hosts);
    const serve = (at, name, other) =>
      serveExample(namespaces[at], `two-sites/${name}.yaml`, {
        product: { restartTimer: 1 },
        controllers: [cards[at]],
        targets: [{ name: other, isdnNumber: cards[1 - at].msn }],
      });
    const daemons = await Promise.all([serve(0, 'branch', 'office'), serve(1, 'office', 'branch')]);

    // With -w, ping goes on until it has so many replies. It compares each with its request.
    const ping = async () =>
      expect(await namespaces[0].run('ping -c20 -i0.1 -s100 -w60 10.2.0.1')).not.toMatch(/wrong data|DUP/);
    while (counts.lost < 8 || counts.reordered < 20) await ping();
    await ping();
    for (const daemon of daemons) {
      await daemon.reaches([{ state: 'up' }]);
      expect(JSON.parse(await daemon.command('calls', '--json')), 'the calls that have ended').toEqual([]);
    }
  });
});

test('X.75 loses no byte through loss and reordering, in both directions at once', async () => {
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
