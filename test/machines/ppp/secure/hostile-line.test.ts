import { describe, expect, it } from 'vitest';
import { seeded } from '../../../support/random.js';
import { bytes, CHAP, EAP, ECP, ENCRYPTED, IP, IPCP, LCP, PAP, REQUEST, text } from '../bench.js';
import { connect, connected, endsOf, expectTraffic, FULL, OFFICE, protocolOf, protocolsOf, STRANGER } from './sites.js';

const isKeyMessage = (frame) => protocolOf(frame) === ECP && frame[4] === 0 && frame[15] !== 0;

/** The first has all its packets spoilt in turn, and the others those that set them apart. */
const SETUPS = [
  ['EAP and encryption', { peer: FULL }, () => true],
  ['CHAP and encryption', { peer: { inbound: 'chap', encryption: 128 } }, (frame) => protocolOf(frame) === CHAP],
  [
    'Step 1',
    { crypt: 'step1', peer: { inbound: 'pap', encryption: 192 } },
    (frame) => protocolOf(frame) === PAP || isKeyMessage(frame),
  ],
] as const;

/** Every frame until both ends are up, in the order of sending. */
async function record(branch, office) {
  const frames = [];
  const pair = connect(branch, office, (frame, from) => {
    frames.push({ frame, from });
    return [frame];
  });
  await pair.clock.run(1000);
  return { frames, calls: pair.ends.map((end) => end.crypt.calls) };
}

/** Either both ends carry encrypted packets as configured, or both have closed. Nothing has passed in clear. */
async function outcomeOf(pair, { peer }) {
  await pair.clock.run(300_000);
  for (const end of pair.ends) expect([IP, IPCP].filter((protocol) => protocolsOf(end).has(protocol))).toEqual([]);
  for (const network of pair.ends.flatMap((end) => end.networks)) {
    expect(network.encryption).toBe(peer.encryption);
    expect(peer.inbound === 'pap' ? ['pap', 'chap'] : [peer.inbound]).toContain(network.authentication);
  }
  if (pair.ends.every((end) => end.isUp)) {
    await expectTraffic(pair);
    return 'up';
  }
  // An end whose last frames were spoilt learns of the close when the line is cleared.
  expect(pair.ends.some((end) => end.ends.length > 0)).toBe(true);
  for (const end of pair.ends) end.link.lineLost();
  const causes = (await endsOf(pair)).map(({ cause }) => cause);
  expect(causes).not.toContain('crashed');
  return 'closed';
}

describe.each(SETUPS)('%s, over a line that takes each packet of the handshake in turn', (_, site, isTaken) => {
  async function inTurn(meddle, check = () => {}) {
    const { frames, calls } = await record(site, site);
    const outcomes = [];
    for (const nth of frames.keys()) {
      if (!isTaken(frames[nth].frame)) continue;
      let count = 0;
      const pair = connect(site, site, (frame) => (count++ === nth ? meddle(frame, nth) : [frame]));
      outcomes.push(await outcomeOf(pair, site));
      check(pair, calls);
    }
    return new Set(outcomes);
  }

  function expectNoFurtherCalls(pair, calls) {
    const hasRenegotiated = pair.ends.some((end) => end.events.lastIndexOf('lcp-open') > 0);
    if (!hasRenegotiated) expect(pair.ends.map((end) => end.crypt.calls)).toEqual(calls);
  }

  it.each([
    ['drops it', () => []],
    ['repeats it', (frame) => [frame, frame]],
    ['repeats it much later', (frame) => [frame, { frame, delay: 5000 }]],
    ['lets others overtake it', (frame) => [{ frame, delay: 35 }]],
    ['holds it back beyond its retransmission', (frame) => [{ frame, delay: 3025 }]],
  ])('and %s, comes up', async (_, meddle) => {
    expect(await inTurn(meddle, expectNoFurtherCalls)).toEqual(new Set(['up']));
  });

  it.each([1, 2])('and alters it, comes up with the true keys or closes (seed %i)', async (seed) => {
    const random = seeded(seed);
    const outcomes = await inTurn((frame) => {
      const at = seed === 1 ? frame.length - 1 : 4 + random.below(frame.length - 4);
      frame[at] ^= 1 << random.below(8);
      return [frame];
    });
    expect(outcomes).toEqual(new Set(['up', 'closed']));
  });

  it.each([
    ['an earlier call', {}, (frames, nth) => frames[nth]],
    ["a stranger's call", { own: STRANGER }, (frames, nth) => frames[nth]],
    ['the other direction', {}, (frames, nth) => frames.slice(nth).find(({ from }) => from !== frames[nth].from)],
  ])('and replaces it with one from %s, comes up with the true keys or closes', async (source, branch, pick) => {
    const office = { ...site, peer: { ...site.peer, subject: branch.own?.subject ?? 'CN=branch' } };
    const { frames } = await record({ ...site, ...branch }, office);
    const outcomes = await inTurn((frame, nth) => [pick(frames, nth)?.frame ?? frame]);
    // The packet that follows from the other side is never one that CHAP mistakes for an answer.
    const isHarmless = source === 'the other direction' && site.peer.inbound === 'chap';
    expect(outcomes).toEqual(new Set(isHarmless ? ['up'] : ['up', 'closed']));
  });
});

describe('someone on the line', () => {
  /** Changes an option in the requests of `victim`, and changes it back in the acknowledgements. */
  function rewrite(protocol, victim, genuine, forged) {
    return (frame, from) => {
      if (protocolOf(frame) !== protocol || frame[4] !== (from === victim ? 1 : 2)) return [frame];
      const [before, after] = from === victim ? [genuine, forged] : [forged, genuine];
      const changed = bytes(text(frame.subarray(0, 8)) + text(frame.subarray(8)).replace(before, after));
      changed.writeUInt16BE(changed.length - 4, 6);
      return [changed];
    };
  }

  it.each([
    [{ inbound: 'eap' }, 'authentication-failed'],
    [{ encryption: 128 }, 'key-exchange-failed'],
  ])('cannot change an LCP option (%o)', async (peer, cause) => {
    const pair = connect({ peer, mru: 1400 }, { peer }, rewrite(LCP, 'caller', '01040578', '01040200'));
    expect((await endsOf(pair))[1].cause).toBe(cause);
  });

  it.each(['rsa', 'dsa'])('cannot swap the %s certificate for another good one of its owner', async (algorithm) => {
    const pair = connect({ peer: FULL }, { peer: FULL }, (frame) => {
      if (!frame.includes(`${algorithm} CN=office`)) return [frame];
      frame.writeUInt16BE(frame.length - 5, 6);
      return [frame.subarray(0, -1)];
    });
    expect((await endsOf(pair))[1]).toEqual({ cause: 'authentication-failed', detail: 'wrong signature for branch' });
  });

  it('cannot take secure PPP out of LCP', async () => {
    const pair = connect({ peer: FULL }, { peer: FULL }, rewrite(LCP, 'caller', '00070243500102', ''));
    expect((await endsOf(pair))[1].cause).toBe('negotiation-failed');
  });

  it("cannot change ECP's negotiation, even where the key size stays", async () => {
    const meddle = rewrite(ECP, 'caller', '00070243500118', '00070243500110');
    const pair = connect({ peer: { encryption: 192 } }, { peer: { encryption: 256 } }, meddle);
    expect((await endsOf(pair)).map(({ cause }) => cause)).toEqual(['key-exchange-failed', 'key-exchange-failed']);
  });

  it('cannot replay a signature', async () => {
    const { frames } = await record({ peer: FULL }, { peer: FULL });
    const recorded = frames.filter(({ from }) => from === 'caller').map(({ frame }) => frame);
    const pair = connect({ peer: FULL }, { peer: FULL }, (frame, from) => {
      if (from === 'answerer' || protocolOf(frame) !== EAP || frame[4] !== 2) return [frame];
      return [recorded.find((old) => protocolOf(old) === EAP && old[4] === 2).fill(frame[5], 5, 6)];
    });
    expect((await endsOf(pair))[1]).toEqual({ cause: 'authentication-failed', detail: 'wrong signature for branch' });
  });

  it.each([
    ['certificates', { inbound: 'eap' }, 'authentication-failed'],
    ['certificates', { encryption: 128 }, 'key-exchange-failed'],
    ['step1', { encryption: 128 }, 'key-exchange-failed'],
  ])("cannot pass by returning a site's own messages (%s, %o)", async (crypt, settings, cause) => {
    const site = { crypt, own: OFFICE, provider: { partner: OFFICE }, peer: { ...settings, subject: OFFICE.subject } };
    const pair = connect(site, site, (frame, from) => {
      const isLcpProper = protocolOf(frame) === LCP && frame[4] !== 0;
      if (isLcpProper) return [frame];
      if (from === 'caller') pair.clock.setTimeout(() => pair.caller.link.receive(frame), 10);
      return [];
    });
    expect((await endsOf(pair))[0].cause).toBe(cause);
  });

  it('gets signatures that name their role, since both ends may have one certificate', async () => {
    const site = { own: OFFICE, peer: { inbound: 'eap', subject: OFFICE.subject } };
    const signed = [];
    const pair = connect(site, site);
    for (const { crypt } of pair.ends) {
      const { sign } = crypt.operations;
      crypt.operations.sign = (algorithm, data) => signed.push(data) && sign(algorithm, data);
    }
    await pair.clock.run(1000);
    expect(signed.map((data) => Buffer.from(data.subarray(0, -32)).toString())).toEqual([
      'capitan eap 1 caller',
      'capitan eap 1 answerer',
    ]);
  });

  it.each([LCP, ECP])('can renegotiate %s, but nothing passes in clear', async (protocol) => {
    const pair = await connected({ peer: FULL }, {});
    pair.caller.link.receive(pair.answerer.frames.find((frame) => protocolOf(frame) === protocol));
    expect(pair.caller.sendPacket(bytes('45'))).toBe(false);
    await pair.clock.run(10_000);
    await expectTraffic(pair);
    for (const end of pair.ends) {
      expect(end.networks).toMatchObject([{ encryption: 256 }, { encryption: 256 }]);
      expect([IP, IPCP].filter((clear) => protocolsOf(end).has(clear))).toEqual([]);
    }
  });

  it.each([
    ['ECP without a key', (end) => end.negotiate(ECP)],
    [
      'LCP without secure PPP',
      async (end) => {
        await end.feed(LCP, REQUEST);
        await end.reply(LCP, 4, '0007 024350 01 02');
        await end.reply(LCP);
      },
    ],
  ])('cannot renegotiate %s, even with the end that never asked for encryption', async (_, renegotiate) => {
    const pair = await connected({ peer: FULL }, {});
    pair.meddle = () => [];
    await renegotiate(pair.answerer);
    pair.caller.link.lineLost();
    expect((await endsOf(pair))[1].cause).toBe('encryption-refused');
    expect(protocolsOf(pair.answerer).has(IPCP)).toBe(false);
  });

  it('cannot slip in an IPCP packet before the keys', async () => {
    const forged = bytes(`ff03${IPCP} 0501 0004`);
    const pair = connect({ peer: FULL }, { peer: FULL }, (frame) => [frame, forged]);
    await pair.clock.run(10_000);
    await expectTraffic(pair);
    expect(pair.caller.networks).toHaveLength(1);
  });

  it('has altered, replayed and clear frames dropped and counted, each at its own cost only', async () => {
    const pair = await connected();
    const { clock, caller, answerer } = pair;
    pair.meddle = (frame) => {
      const altered = [...frame.keys()].slice(3).map((at) => frame.with(at, frame[at] ^ 0x40));
      return [...altered, frame.subarray(0, -1), frame, frame, bytes(`ff03${IP}45`), bytes('ff0380fd 01010004')];
    };
    const answered = answerer.frames.length;
    caller.sendPacket(bytes('4500'));
    await clock.run(10);
    expect(protocolOf(caller.frames.at(-1))).toBe(ENCRYPTED);
    expect(answerer.packets).toEqual(['4500']);
    expect(answerer.bundle.dropped).toEqual({ altered: 28, replayed: 1, cleartext: 2 });
    expect(answerer.frames).toHaveLength(answered);

    caller.link.receive(caller.frames.at(-1));
    expect(caller.bundle.dropped).toEqual({ altered: 1, replayed: 0, cleartext: 0 });
  });

  it('who loses and repeats frames at random only slows the link down', async () => {
    for (let seed = 1; seed <= 20; seed++) {
      const random = seeded(seed);
      const pair = connect({ peer: FULL }, { peer: FULL }, (frame) =>
        Array(random.pick([0, 1, 1, 1, 1, 1, 1, 2])).fill(frame),
      );
      await pair.clock.run(300_000);
      expect({ seed, up: pair.ends.map((end) => end.ends[0] ?? end.isUp) }).toEqual({ seed, up: [true, true] });
    }
  });
});
