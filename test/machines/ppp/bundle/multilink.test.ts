import { describe, expect, it } from 'vitest';
import {
  ACK,
  bytes,
  ECP,
  End,
  IPCP,
  LCP,
  MULTILINK,
  PROTOCOL_REJECT,
  peer,
  protocolOf,
  REJECT,
  REQUEST,
  TERMINATE,
  text,
} from '../bench.js';
import { connect, connected, endsOf, FULL, STRANGER } from '../secure/sites.js';

const MRRU = '110405dc';
const PLAIN = { crypt: undefined, peer: { multilink: true, inbound: 'chap' } };
const SECURE = { peer: { multilink: true, ...FULL, dataCompression: true } };

const packet = (nth, length = 1400) => `45${text(Buffer.alloc(length - 1, `${nth} `))}`;
const packets = (count) => Array.from({ length: count }, (_, nth) => packet(nth));
const fragmentsOf = ({ caller }) => caller.frames.filter((frame) => protocolOf(frame) === MULTILINK);

/** One more line between the sites of `first`, whose ends join their bundles. */
async function addLine(first, site) {
  const { clock, caller, answerer } = first;
  const pair = connect({ ...site, clock, joins: caller }, { ...site, joins: answerer });
  await clock.run(2900);
  return pair;
}

async function twoLines(site = PLAIN) {
  const first = await connected(site, site);
  const second = await addLine(first, site);
  // The first packet with a header takes the old line.
  await carry(first, [packet(0, 20)]);
  first.caller.frames.length = 0;
  return [first, second];
}

/** Resolves to what arrives. */
async function carry({ clock, caller, answerer }, sent, time = 500) {
  for (const each of sent) caller.sendPacket(bytes(each));
  await clock.run(time);
  return answerer.packets.splice(0);
}

describe.each([
  ['in clear', PLAIN],
  ['compressed and encrypted', SECURE],
  ['encrypted, with no authentication configured', { peer: { multilink: true, encryption: 128 } }],
])('a bundle %s', (_, site) => {
  it('shares packets among its lines, and keeps their order although one is slow', async () => {
    const [a, b] = await twoLines(site);
    b.meddle = (frame) => [{ frame, delay: 300 }];
    expect(await carry(a, packets(20))).toEqual(packets(20));
    expect(Math.min(fragmentsOf(a).length, fragmentsOf(b).length)).toBeGreaterThanOrEqual(9);
    expect(a.caller.networks).toHaveLength(1);
  });

  it('outlives its first link, takes that back, and ends with its last', async () => {
    const [a, b] = await twoLines(site);
    for (const end of a.ends) end.link.lineLost();
    expect(await carry(a, packets(4))).toEqual(packets(4));
    expect(a.caller.bundle.rekey()).toBe(site !== PLAIN);

    const again = await addLine(a, site);
    await a.clock.run(300_000);
    expect(await carry(a, packets(4))).toEqual(packets(4));
    expect(fragmentsOf(again).length).toBeGreaterThan(0);
    expect([a.caller.events.includes('down'), b.caller.ends, again.caller.ends]).toEqual([false, [], []]);

    for (const pair of [b, again]) pair.caller.link.close();
    await endsOf(a);
  });
});

describe('a bundle', () => {
  it('of one link sends no multilink header, unless the packet is too long for the line', async () => {
    const site = { ...PLAIN, traits: { maxFrame: 600, async: false } };
    const pair = await connected(site, site);
    expect(pair.caller.networks).toMatchObject([{ mtu: 1500 }]);
    const sent = [packet(0, 100), packet(1, 1500), packet(2, 100)];
    expect(await carry(pair, sent)).toEqual(sent);
    expect(fragmentsOf(pair)).toHaveLength(3);
    expect(Math.max(...pair.caller.frames.map(({ length }) => length))).toBeLessThanOrEqual(600);
  });

  it('lets no fragment on a new line overtake the packets without a header (RFC 1990 section 6)', async () => {
    const a = await connected(PLAIN, PLAIN);
    // The old line's queue takes longer to drain than a missing fragment is waited for.
    const delays = [4000, 5500, 4000];
    a.meddle = (frame) => [{ frame, delay: delays.shift() }];
    const sent = [0, 1, 2, 3].map((nth) => packet(nth, 100));
    await carry(a, sent.slice(0, 2), 0);
    await addLine(a, PLAIN);
    a.caller.queued = 5000;
    expect(await carry(a, sent.slice(2), 4000)).toEqual(sent);
  });

  it('passes over a line whose queue is long', async () => {
    const [a, b] = await twoLines();
    a.caller.queued = 5000;
    expect(await carry(a, packets(3))).toEqual(packets(3));
    expect([fragmentsOf(a).length, fragmentsOf(b).length, a.caller.bundle.queued]).toEqual([0, 3, 5000]);
  });

  it('loses only the packet of a lost fragment', async () => {
    const [a, b] = await twoLines();
    let count = 0;
    b.meddle = (frame) => (++count === 2 ? [] : [frame]);
    expect(await carry(a, packets(4))).toEqual(packets(4).toSpliced(1, 1));
  });

  it('waits 2 s for a line that has fallen silent', async () => {
    const [a, b] = await twoLines();
    b.meddle = () => [];
    await carry(a, [packet(0)], 0);
    b.caller.queued = 5000;
    expect(await carry(a, [packet(1)], 2000)).toEqual([]);
    expect(await carry(a, [], 20)).toEqual([packet(1)]);
  });

  it('gets the fragments that came before their link was placed', async () => {
    const a = await connected(PLAIN, PLAIN);
    let place;
    const b = connect({ ...PLAIN, clock: a.clock, joins: a.caller }, PLAIN);
    b.answerer.host.join = () => new Promise((resolve) => (place = resolve));
    await a.clock.run(1000);
    a.caller.queued = 1e6;
    expect(await carry(a, packets(70))).toEqual(packets(1));
    place(a.answerer.bundle);
    expect(await carry(a, [])).toEqual(packets(65).slice(1));
  });

  it('goes on while one of its links renegotiates LCP', async () => {
    const [a, b] = await twoLines();
    await b.answerer.feed(LCP, REQUEST);
    await a.clock.run(200_000);
    expect(await carry(a, packets(2))).toEqual(packets(2));
    expect([b.caller.ends, fragmentsOf(b).length, a.answerer.networks.length]).toEqual([[], 2, 1]);
  });

  it('closes all its links when it fails', async () => {
    const [a, b] = await twoLines(SECURE);
    a.caller.crypt.operations.wrapKey = () => Promise.reject(new Error('no'));
    a.caller.bundle.rekey();
    for (const pair of [a, b]) expect((await endsOf(pair))[0].cause).toBe('rekey-failed');
  });
});

describe('a link is refused', () => {
  const stranger = { ...SECURE.peer, subject: STRANGER.subject };
  const nameless = { peer: { multilink: true, encryption: 128 } };

  it.each([
    ['of another peer', PLAIN, PLAIN, { ...PLAIN, peer: { ...PLAIN.peer, name: 'other' } }, 'authentication-failed'],
    ['with another MRRU', PLAIN, { ...PLAIN, mru: 1400 }, PLAIN, 'negotiation-failed'],
    ['without multilink', PLAIN, { ...PLAIN, peer: { inbound: 'chap' } }, PLAIN, 'negotiation-failed'],
    ['that is not secured', SECURE, PLAIN, PLAIN, 'encryption-refused'],
    ['with other certificates', SECURE, { ...SECURE, own: STRANGER }, { peer: stranger }, 'encryption-refused'],
    ['with certificates but no EAP', nameless, nameless, { peer: { encryption: 128 } }, 'authentication-failed'],
  ])('%s, at no cost to the bundle', async (_, site, branch, office, cause) => {
    const a = await connected(site, site);
    const b = connect({ ...branch, clock: a.clock }, { ...office, joins: a.answerer });
    await a.clock.run(20_000);
    expect(b.answerer.ends).toMatchObject([{ cause }]);
    expect(await carry(a, packets(2))).toEqual(packets(2));
  });
});

describe('in Step 1 mode, a caller with the password but without the keys', () => {
  async function withStranger(multilink) {
    const site = { crypt: 'step1', peer: { multilink, inbound: 'chap', encryption: 128, subject: undefined } };
    const a = await connected(site, site);
    const b = connect({ ...site, own: STRANGER, clock: a.clock }, { ...site, joins: a.answerer }, (frame, from) =>
      // Its own bundle would ask for new keys.
      from === 'caller' && protocolOf(frame) === ECP ? [] : [frame],
    );
    await a.clock.run(2900);
    for (const each of packets(20)) a.answerer.sendPacket(bytes(each));
    await a.clock.run(5000);
    return [a, b];
  }

  it('can join a bundle, lose its packets and end it, but reads nothing', async () => {
    const [a, b] = await withStranger(true);
    expect([b.answerer.ends, b.caller.packets]).toEqual([[], []]);
    expect(b.answerer.frames.filter((frame) => protocolOf(frame) === MULTILINK).length).toBeGreaterThan(0);
    expect(a.caller.packets.length).toBeLessThan(20);
    await b.answerer.feed(ECP, TERMINATE);
    await a.clock.run(20_000);
    expect(a.answerer.ends).toMatchObject([{ cause: 'peer-request' }]);
  });

  it('is refused if the peer may have only one link', async () => {
    const [a, b] = await withStranger(false);
    expect([b.answerer.ends.length, a.answerer.ends, a.caller.packets]).toEqual([1, [], packets(20)]);
  });
});

describe('the multilink options', () => {
  const answerer = (multilink) => new End({ users: [peer('guest', { multilink })] });

  it('are rejected unless some peer may bundle', async () => {
    const end = answerer(false);
    end.link.open();
    expect(await end.feed(LCP, REQUEST, `${MRRU}1202130401ab`)).toMatchObject([
      { code: REJECT, data: `${MRRU}1202130401ab` },
    ]);
  });

  it("give the bundle its terms, and the router the discriminator and the caller's magic number", async () => {
    const end = await answerer(true).bringUp('050600000009 11040578 130401ab');
    expect(end.last(LCP, REQUEST).data).toMatch(new RegExp(`${MRRU}1202130501a115$`));
    const [incoming, outgoing] = [
      { mrru: 1500, shortSequence: true },
      { mrru: 1400, shortSequence: false },
    ];
    expect(end.terms).toMatchObject({ callerMagic: 9, multilink: { incoming, outgoing, endpoint: '01ab' } });
    expect(end.networks).toMatchObject([{ mtu: 1400 }]);
  });

  it('count for nothing if only we state an MRRU', async () => {
    const end = await answerer(true).bringUp();
    expect(await end.feedFrame(`${MULTILINK}c0002145`)).toMatchObject([{ code: PROTOCOL_REJECT }]);
  });

  it('leave room for 1500 octets, however small our MRRU (RFC 1990 section 5.1.1)', async () => {
    const end = await new End({ mru: 576, users: [peer('guest', { multilink: true })] }).bringUp(MRRU);
    await end.feedFrame(`${MULTILINK}c000 0021${packet(0, 1501)}`);
    await end.feedFrame(`${MULTILINK}c001 0021${packet(1, 1500)}`);
    expect(end.packets).toEqual([packet(1, 1500)]);
  });

  it('let an Echo-Request come in a fragment, and its reply go in one', async () => {
    const end = await answerer(true).bringUp(MRRU);
    await end.feedFrame(`${MULTILINK}c000 ${LCP}0907000a 12345678beef`);
    expect(text(end.frames.at(-1))).toBe(`ff03${MULTILINK}c0000000${LCP}0a07000a00000000beef`);
  });

  it('let control packets come in fragments, and survive a Protocol-Reject', async () => {
    const end = await answerer(true).openLcp(MRRU);
    await end.feed(LCP, PROTOCOL_REJECT, MULTILINK);
    await end.feedFrame(`${MULTILINK}8000 ${IPCP}0101`);
    expect(await end.feedFrame(`${MULTILINK}4001 000a03060a010001`)).toMatchObject([{ protocol: IPCP, code: ACK }]);
  });
});
