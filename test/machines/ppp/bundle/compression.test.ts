import { describe, expect, it } from 'vitest';
import { setU32be } from '../../../../wire/bytes.js';
import { DeflateCompressor } from '../../../../wire/compression/deflate.js';
import { encodeIpv4 } from '../../../../wire/ip/ipv4.js';
import { seeded } from '../../../support/random.js';
import {
  ACK,
  bytes,
  CCP,
  COMPRESSED,
  ENCRYPTED,
  End,
  IP,
  IPCP,
  IPV6,
  IPV6CP,
  LCP,
  NAK,
  PROTOCOL_REJECT,
  peer,
  protocolOf,
  REJECT,
  REQUEST,
  TERMINATE,
  TERMINATE_ACK,
  text,
} from '../bench.js';
import { connect, connected, endsOf, FULL } from '../secure/sites.js';

const ALL = { headerCompression: true, dataCompression: true, ipv6: true };
const [RESET_REQUEST, RESET_ACK] = [14, 15];
const DEFLATE = '1a047800';
const IPV6_PACKET = `60${'00'.repeat(39)}`;

const plain = (settings = ALL) => ({ crypt: undefined, peer: settings });
const answerer = (settings = ALL, mru = 1500) => new End({ mru, users: [peer('guest', settings)] });

/** The nth segment of a TCP stream. */
function segment(nth, data = Buffer.alloc(500, `line ${nth} `)) {
  const tcp = Buffer.concat([bytes('0001 0002 00000000 00000000 5010 1000 0000 0000'), data]);
  setU32be(tcp, 4, nth * data.length);
  return text(encodeIpv4({ source: 1, destination: 2, protocol: 6, payload: tcp }));
}

async function send({ clock, caller }, packets, pause = 20) {
  for (const packet of packets) {
    expect(caller.sendPacket(bytes(packet))).toBe(true);
    await clock.run(pause);
  }
}

const stream = (count) => Array.from({ length: count }, (_, nth) => segment(nth));

describe('two bundles', () => {
  it.each([
    ['nothing', {}, IP, 543],
    ['headers', { headerCompression: true }, '002d', 512],
    ['data', { dataCompression: true }, COMPRESSED, 60],
    ['both', ALL, COMPRESSED, 40],
    ['both, before encrypting', { ...ALL, ...FULL }, ENCRYPTED, 80],
  ])('compress %s', async (_, settings, protocol, longest) => {
    const site = settings.encryption ? { peer: settings } : plain(settings);
    const pair = await connected(site, site);
    const compression = { headers: 'headerCompression' in settings, data: 'dataCompression' in settings };
    expect(pair.caller.networks).toMatchObject([{ compression, hasIpv6: 'ipv6' in settings }]);
    await send(pair, stream(5));
    expect(pair.answerer.packets).toEqual(stream(5));
    expect(protocolOf(pair.caller.frames.at(-1))).toBe(protocol);
    expect(pair.caller.frames.at(-1).length).toBeLessThanOrEqual(longest);
    pair.caller.link.close();
    await endsOf(pair);
  });

  it.each([
    ['in clear', {}, { crypt: undefined }],
    ['encrypted', FULL, {}],
  ])('go on without whatever one of them lacks, %s', async (_, security, mode) => {
    const pair = await connected({ ...mode, peer: { ...ALL, ...security } }, { ...mode, peer: security });
    await pair.clock.run(100_000);
    await send(pair, stream(2));
    expect(pair.answerer.packets).toEqual(stream(2));
    expect(pair.caller.networks).toMatchObject([{ hasIpv6: false, compression: { headers: false, data: false } }]);
    expect([pair.caller.sendPacket(bytes(IPV6_PACKET)), pair.clock.pending]).toEqual([false, 0]);
  });

  it('keep their histories alike across packets that do not shrink', async () => {
    const pair = await connected(plain(), plain());
    const random = seeded(1);
    const noise = `45${text(Array.from({ length: 300 }, () => random.below(256)))}`;
    await send(pair, [noise, noise, IPV6_PACKET]);
    expect(pair.caller.frames.slice(-3).map(protocolOf)).toEqual([IP, COMPRESSED, COMPRESSED]);
    expect(pair.answerer.packets).toEqual([noise, noise, IPV6_PACKET]);
  });

  it.each([
    ['nothing else', undefined, 2],
    ['the Reset-Request', RESET_REQUEST, 4],
    ['the Reset-Ack', RESET_ACK, 4],
  ])('recover from the loss of a datagram and %s', async (_, code, cost) => {
    const site = plain({ dataCompression: true });
    const pair = await connected(site, site);
    const doomed = new Set([COMPRESSED, `${CCP}${code}`]);
    pair.meddle = (frame) =>
      doomed.delete(protocolOf(frame) + (protocolOf(frame) === CCP ? frame[4] : '')) ? [] : [frame];
    await send(pair, stream(8), 600);
    expect(pair.answerer.packets).toEqual(stream(8).slice(cost));
  });

  it('recover from a lost VJ header when TCP retransmits', async () => {
    const site = plain({ headerCompression: true });
    const pair = await connected(site, site);
    await send(pair, stream(2));
    pair.meddle = () => [];
    await send(pair, [segment(2)]);
    pair.meddle = (frame) => [frame];
    await send(pair, [segment(3), segment(2), segment(3)]);
    expect(pair.answerer.packets.slice(-2)).toEqual([segment(2), segment(3)]);
  });

  it('come up with everything over a line that loses and repeats frames', async () => {
    for (let seed = 1; seed <= 10; seed++) {
      const random = seeded(seed);
      const pair = connect(plain(), plain(), (frame) => Array(random.pick([0, 1, 1, 1, 1, 1, 1, 2])).fill(frame));
      await pair.clock.run(200_000);
      const everything = { hasIpv6: true, compression: { headers: true, data: true } };
      expect(pair.ends.map((end) => end.networks.at(-1))).toMatchObject([everything, everything]);
    }
  });
});

describe('options', () => {
  it.each([
    ['Deflate', CCP, DEFLATE, ACK, DEFLATE],
    ['a small window', CCP, '1a042800', ACK, '1a042800'],
    ['another method', CCP, '1a047900', NAK, DEFLATE],
    ['a window that does not exist', CCP, '1a048800', NAK, DEFLATE],
    ["pppd's three", CCP, `${DEFLATE} 18047800 15032f`, REJECT, '1804780015032f'],
    ['VJ', IPCP, '0206002d0f0103060a010001', ACK, '0206002d0f0103060a010001'],
    ['other header compression', IPCP, '020600610f01', REJECT, '020600610f01'],
    ['an identifier', IPV6CP, '010a0000000000000001', ACK, '010a0000000000000001'],
    ['no identifier', IPV6CP, '010a0000000000000000', NAK, expect.stringMatching(/^010a(?!0{16})/)],
  ])('answers a request for %s', async (_, protocol, request, code, data) => {
    const end = await answerer().openLcp();
    expect(await end.feed(protocol, REQUEST, request)).toMatchObject([{ code, data }]);
  });

  it('does not share its interface identifier', async () => {
    const end = await answerer().openLcp();
    const [nak] = await end.feed(IPV6CP, REQUEST, end.last(IPV6CP).data);
    expect(nak.code).toBe(NAK);
    // RFC 5072 section 4.1: nor does it take the one that it has suggested to the peer.
    const [request] = await end.reply(IPV6CP, NAK, nak.data);
    expect(request.data).toMatch(new RegExp(`^(?!${nak.data})010a`));
  });

  it('prompts once for an interface identifier', async () => {
    const end = await answerer().openLcp();
    expect(await end.feed(IPV6CP, REQUEST)).toMatchObject([{ code: NAK, data: expect.stringMatching(/^010a/) }]);
    expect(await end.feed(IPV6CP, REQUEST)).toMatchObject([{ code: ACK }]);
  });

  it('drops VJ if the peer suggests a method with a longer option', async () => {
    const end = await answerer().openLcp();
    expect(await end.reply(IPCP, NAK, '020800610000000f')).toMatchObject([{ data: '03060a0100fe' }]);
  });

  it('takes fewer VJ slots, but drops VJ rather than have slots left out', async () => {
    const end = await answerer().openLcp();
    expect(await end.reply(IPCP, NAK, '0206002d0301')).toMatchObject([{ data: '0206002d030003060a0100fe' }]);
    expect(await end.reply(IPCP, NAK, '0206002d0301')).toMatchObject([{ data: '03060a0100fe' }]);
  });

  it('acknowledges an IPCP request 30 ms into the negotiation of CCP', async () => {
    const end = await answerer().openLcp();
    await end.feed(CCP, REQUEST, DEFLATE);
    await end.clock.run(30);
    expect(await end.feed(IPCP, REQUEST, '03060a010001')).toMatchObject([{ protocol: IPCP, code: ACK }]);
  });

  it('never answers IPCP with a Terminate-Ack while ECP negotiates', async () => {
    const request = bytes(`ff03${IPCP} 0101000a 03060a010001`);
    const site = { peer: { ...ALL, ...FULL } };
    const pair = connect(site, site, (frame) => [frame, { frame: request, delay: 30 }]);
    await pair.clock.run(2900);
    expect([pair.answerer.isUp, pair.answerer.all(IPCP, TERMINATE_ACK)]).toEqual([true, []]);
  });
});

describe.each([
  [CCP, DEFLATE, (network) => network.compression.data],
  [IPV6CP, '010a0000000000000001', (network) => network.hasIpv6],
])('protocol %s', (protocol, options, isOn) => {
  it.each([
    ['closed', (end) => end.feed(protocol, TERMINATE)],
    ['rejected', (end) => end.feed(LCP, PROTOCOL_REJECT, protocol)],
    ['renegotiated without end', (end) => end.feed(protocol, REQUEST, options)],
  ])('is reported as it opens and is %s, which the link outlives', async (_, spoil) => {
    const end = await answerer().bringUp();
    await end.negotiate(protocol, options);
    await spoil(end);
    await end.clock.run(200_000);
    expect(end.networks.map(isOn)).toEqual([false, true, false]);
    expect([end.events.includes('down'), end.ends, end.clock.pending]).toEqual([false, [], 0]);
  });
});

describe('packets', () => {
  it('pass as IPv6 only while IPv6CP is open, and only under their own protocol', async () => {
    const end = await answerer().bringUp();
    const feedAll = async () => {
      for (const frame of [IP + IPV6_PACKET, `${IPV6}45`, IPV6 + IPV6_PACKET]) await end.feedFrame(frame);
    };
    await feedAll();
    expect([end.packets, end.sendPacket(bytes(IPV6_PACKET))]).toEqual([[], false]);
    await end.negotiate(IPV6CP, '010a0000000000000001');
    await feedAll();
    expect([end.packets, end.sendPacket(bytes(IPV6_PACKET))]).toEqual([[IPV6_PACKET], true]);
    expect(protocolOf(end.frames.at(-1))).toBe(IPV6);
  });

  it('have no IPv6 below an MTU of 1280', async () => {
    const end = await answerer().bringUp('010404ff');
    expect(await end.feed(IPV6CP, REQUEST)).toMatchObject([{ code: PROTOCOL_REJECT }]);
    expect(end.all(IPV6CP)).toEqual([]);
  });

  it.each([1500, 576])(
    'never expand beyond the MRU or 1500 (MRU %i), and earn one Reset-Request a second',
    async (mru) => {
      const end = await answerer(ALL, mru).bringUp();
      await end.negotiate(CCP, DEFLATE);
      const compressor = new DeflateCompressor(15);
      for (const length of [1500, 1501, 100, 100]) {
        await end.feedFrame(COMPRESSED + text(compressor.compress(0x21, Buffer.alloc(length, 0x45))));
      }
      expect(end.packets.map(({ length }) => length / 2)).toEqual([1500]);
      expect(end.all(CCP, RESET_REQUEST)).toHaveLength(1);
    },
  );
});
