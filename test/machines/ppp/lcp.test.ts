import { describe, expect, it } from 'vitest';
import {
  ACK,
  bytes,
  CODE_REJECT,
  ECHO,
  ECHO_REPLY,
  End,
  IPCP,
  join,
  LCP,
  NAK,
  PROTOCOL_REJECT,
  peer,
  REJECT,
  REQUEST,
  sites,
  TERMINATE,
  TERMINATE_ACK,
  text,
} from './bench.js';

const ASYNC = { traits: { maxFrame: 2048, async: true } };
const PPPOE = { traits: { maxFrame: 1496, async: false, pppoe: true } };

function opened(options) {
  const end = new End(options);
  end.link.open();
  return end;
}

const magicOf = (end) => end.last(LCP, REQUEST).data.match(/0506(.{8})/)[1];

describe('our request', () => {
  it.each([
    ['a synchronous line', {}, /^0506.{8}0702$/],
    ['an asynchronous line', ASYNC, /^0206000000000506.{8}07020802$/],
    ['a small MRU', { mru: 576 }, /^010402400506/],
    ['a line that cannot carry the MRU', { traits: { maxFrame: 1496, async: false } }, /^010405d40506/],
    ['PPPoE', PPPOE, /^010405d40506.{8}$/],
  ])('suits %s', (_, options, pattern) => {
    expect(opened(options).last(LCP, REQUEST).data).toMatch(pattern);
  });

  it('is sent again after 3 s, and the link opens', async () => {
    const end = opened();
    await end.clock.run(2999);
    expect(end.sent).toHaveLength(1);
    await end.clock.run(1);
    expect(end.sent).toHaveLength(2);
    await end.negotiate(LCP);
    expect(end.events).toEqual(['lcp-open']);
  });

  it('is sent ten times to a silent peer', async () => {
    const end = opened();
    await end.clock.run(29_999);
    expect(end.ends).toEqual([]);
    expect(await end.end()).toEqual({ cause: 'timeout', detail: 'the peer does not answer LCP' });
    expect(end.sent.map(({ code }) => code)).toEqual(Array(10).fill(REQUEST));
  });

  it('follows a Nak within bounds, and drops what is rejected', async () => {
    const end = opened({ ...ASYNC, mru: 576 });
    await end.reply(LCP, NAK, '0104ffff 0206000a0000');
    expect(end.last(LCP, REQUEST).data).toMatch(/^010407fc0206000a0000/);
    await end.reply(LCP, REJECT, '010407fc 0702');
    expect(end.last(LCP, REQUEST).data).toMatch(/^0206000a00000506.{8}0802$/);
  });

  it.each([
    ['an option without a value', '0702'],
    ['the endpoint discriminator (RFC 1990 section 5.1.3)', '130501a115', '13040199'],
    ['an option with a value of the wrong length', '01040240', '010305'],
  ])('takes a Nak of %s for a Reject', async (_, option, nak = option) => {
    const end = opened({ mru: 576, users: [peer('guest', { multilink: true })] });
    const before = end.last(LCP, REQUEST).data;
    await end.reply(LCP, NAK, nak);
    const at = before.lastIndexOf(option);
    expect(end.last(LCP, REQUEST).data).toBe(before.slice(0, at) + before.slice(at + option.length));
  });

  it('ignores a reply that is stale, altered, repeated or rejects what we never asked', async () => {
    const end = opened();
    const stale = end.last(LCP, REQUEST);
    await end.clock.run(3000);
    await end.feed(LCP, REQUEST);
    expect(await end.feed(LCP, ACK, stale.data, stale.id)).toEqual([]);
    expect(await end.reply(LCP, ACK, '0702')).toEqual([]);
    expect(await end.reply(LCP, REJECT, '0802')).toEqual([]);
    expect(end.events).toEqual([]);
    await end.reply(LCP);
    expect(await end.reply(LCP)).toEqual([]);
    expect(end.events).toEqual(['lcp-open']);
  });

  it('gives up on a peer that Naks for ever', async () => {
    const end = opened({ mru: 576 });
    for (let round = 0; round < 10; round++) await end.reply(LCP, NAK, '01040001');
    const detail = 'LCP found no agreement on Maximum-Receive-Unit';
    expect(await end.end()).toEqual({ cause: 'negotiation-failed', detail });
  });
});

describe("the peer's request", () => {
  it.each([
    [
      'what we know',
      ASYNC,
      '010405dc 020600000000 050612345678 0702 0802',
      ACK,
      '010405dc 020600000000 050612345678 0702 0802',
    ],
    ['ACFC on a synchronous line', {}, '020600000000 0702 0802', REJECT, '0802'],
    ['an ACCM there (RFC 1662 section 7.1)', {}, '0206000a0000', ACK, '0206000a0000'],
    ['a second value for one option', {}, '01040200 0702 01040400', REJECT, '01040400'],
    ['unknown options, before any Nak', {}, '01040010 0d0306 110405dc', REJECT, '0d0306 110405dc'],
    ['an option of the wrong length', {}, '010305', REJECT, '010305'],
    ['a tiny MRU', {}, '01040010 0702', NAK, '01040080'],
    ['PFC, ACCM and ACFC on PPPoE', PPPOE, '020600000000 0702 0802', REJECT, '020600000000 0702 0802'],
    ['an MRU of 1492 on PPPoE', PPPOE, '010405d4', ACK, '010405d4'],
    ['a larger one there', PPPOE, '010405d5', NAK, '010405d4'],
    ['an MRU beyond the frames of another line', {}, '01044000', ACK, '01044000'],
  ])('is answered: %s', async (_, options, request, code, data) => {
    expect(await opened(options).feed(LCP, REQUEST, request, 7)).toMatchObject([
      { code, id: 7, data: text(bytes(data)) },
    ]);
  });

  it('gets a Nak for a magic number of zero', async () => {
    const [nak] = await opened().feed(LCP, REQUEST, '050600000000');
    expect(nak).toMatchObject({ code: NAK, data: expect.stringMatching(/^0506(?!0{8})/) });
  });

  it('gets a Reject after five Naks', async () => {
    const end = opened();
    for (let round = 0; round < 6; round++) await end.feed(LCP, REQUEST, '01040010');
    expect(end.sent.slice(1).map(({ code }) => code)).toEqual([NAK, NAK, NAK, NAK, NAK, REJECT]);
  });

  it('is dropped, never sent back, if it comes before the link is opened', async () => {
    const end = new End();
    expect(await end.feed(LCP, REQUEST)).toEqual([]);
    expect(end.stage.addresses).toEqual([]);
  });

  it('decides how data frames are compressed', async () => {
    const frameAfter = async (request) => {
      const end = await new End(ASYNC).bringUp(request);
      end.sendPacket(bytes('45'));
      expect(end.frames.slice(0, -1).every((frame) => frame[0] === 0xff)).toBe(true);
      return text(end.frames.at(-1));
    };
    expect(await frameAfter('')).toBe('ff03002145');
    expect(await frameAfter('0702')).toBe('ff032145');
    expect(await frameAfter('0702 0802')).toBe('2145');
  });
});

describe('convergence', () => {
  it('ends with a timeout on a line slower than the Restart timer', async () => {
    const [calling, answering] = sites('chap', 'disabled').map((site) => ({ ...site, restartTimer: 1000 }));
    const { clock, caller, answerer } = join(calling, answering, { delay: 550 });
    await clock.run(10_000);
    expect((await caller.end()).cause).toBe('timeout');
    expect((await answerer.end()).cause).toBe('timeout');
    expect(caller.all(LCP, REQUEST)).toHaveLength(10);
  });

  it('ends at the set-up deadline if the peer keeps renegotiating', async () => {
    const end = await new End().openLcp();
    for (let second = 0; second < 90; second++) {
      await end.negotiate(LCP);
      await end.clock.run(1000);
    }
    expect(await end.end()).toEqual({ cause: 'timeout', detail: 'the link was not up within 90 s' });
  });

  it('starts the deadline anew when an open link renegotiates', async () => {
    const end = await new End().bringUp();
    await end.clock.run(500_000);
    for (let second = 0; second < 90; second++) {
      expect(end.all(LCP, TERMINATE)).toEqual([]);
      await end.negotiate(LCP);
      await end.clock.run(1000);
    }
    expect((await end.end()).cause).toBe('timeout');
  });

  it.each(['disabled', 'chap'])('detects a looped line (asking for %s)', async (inbound) => {
    const end = new End({ users: [peer('alice', { inbound })] });
    end.line = (frame) => end.link.receive(frame);
    end.link.open();
    expect((await end.end()).cause).toBe('looped-back');
    expect(end.events).toEqual(['ended']);
  });
});

describe('rejects', () => {
  it("are sent for unknown codes and protocols, cut to the peer's MRU", async () => {
    const end = await new End().bringUp('01040080');
    expect(await end.feed(LCP, 12, 'abcd', 9)).toMatchObject([{ code: CODE_REJECT, data: '0c090006abcd' }]);
    expect(await end.feed(IPCP, ECHO, '', 9)).toMatchObject([{ protocol: IPCP, code: CODE_REJECT, data: '09090004' }]);
    expect(await end.feedFrame('2babcd')).toMatchObject([{ code: PROTOCOL_REJECT, data: '002babcd' }]);
    expect(await end.feedFrame(`ff038057${'00'.repeat(900)}`)).toMatchObject([{ code: PROTOCOL_REJECT, size: 128 }]);
    expect(await end.feed(LCP, 99, '00'.repeat(900))).toMatchObject([{ code: CODE_REJECT, size: 128 }]);
    expect(end.isUp).toBe(true);
  });

  it('are not sent for a protocol before the network phase', async () => {
    const end = opened({ users: [peer('alice', { inbound: 'pap' })] });
    expect(await end.feed('80fd', REQUEST)).toEqual([]);
    await end.negotiate(LCP);
    expect(await end.feed('80fd', REQUEST)).toEqual([]);
  });

  it.each([
    [CODE_REJECT, '01010004', 'the peer rejects LCP code 1'],
    [PROTOCOL_REJECT, 'c021', 'the peer rejects LCP'],
    [PROTOCOL_REJECT, '8021', 'the peer rejects IPCP'],
    [PROTOCOL_REJECT, '0021', 'the peer rejects IPCP'],
  ])('close the link if they hit something vital (%i, %s)', async (code, data, detail) => {
    const end = await new End().bringUp();
    await end.feed(LCP, code, data);
    expect(await end.end()).toEqual({ cause: 'negotiation-failed', detail });
  });

  it('of something else, or before LCP is open, change nothing', async () => {
    const end = opened();
    await end.feed(LCP, PROTOCOL_REJECT, 'c021');
    await end.bringUp();
    expect(await end.feed(LCP, PROTOCOL_REJECT, '003d')).toEqual([]);
    expect(end.isUp).toBe(true);
  });
});

describe('echo', () => {
  const watched = () => new End({ users: [peer('guest', { echoInterval: 10, echoLimit: 5 })] }).bringUp();

  it('is answered with our magic number, only while LCP is open', async () => {
    const end = opened();
    expect(await end.feed(LCP, ECHO, '12345678')).toEqual([]);
    await end.negotiate(LCP);
    const reply = { code: ECHO_REPLY, id: 3, data: `${magicOf(end)}beef` };
    expect(await end.feed(LCP, ECHO, '12345678beef', 3)).toMatchObject([reply]);
  });

  it('carries zero if the magic number was rejected', async () => {
    const end = opened();
    await end.reply(LCP, REJECT, `0506${magicOf(end)}`);
    await end.negotiate(LCP);
    expect(await end.feed(LCP, ECHO, '00000000')).toMatchObject([{ code: ECHO_REPLY, data: '00000000' }]);
  });

  it('closes the link after the limit of misses', async () => {
    const end = await watched();
    await end.clock.run(59_999);
    expect(end.all(LCP, ECHO)).toHaveLength(5);
    expect(end.isUp).toBe(true);
    await end.clock.run(1);
    expect((await end.end()).cause).toBe('echo-timeout');
  });

  it('forgets old misses when any frame arrives', async () => {
    const end = await watched();
    await end.clock.run(45_000);
    await end.feedFrame('2145');
    await end.clock.run(50_000);
    expect(end.isUp).toBe(true);
    await end.clock.run(5000);
    expect(end.isUp).toBe(false);
  });

  it('stops if the peer rejects the code', async () => {
    const end = await watched();
    await end.clock.run(10_000);
    await end.feed(LCP, CODE_REJECT, '09010008');
    await end.clock.run(200_000);
    expect(end.all(LCP, ECHO)).toHaveLength(1);
    expect(end.isUp).toBe(true);
  });

  it('detects a line that becomes looped', async () => {
    const end = await watched();
    end.line = (frame) => end.link.receive(frame);
    await end.clock.run(10_000);
    expect((await end.end()).cause).toBe('looped-back');
  });
});

describe('termination', () => {
  it('by us ends with the Terminate-Ack', async () => {
    const end = await new End().bringUp();
    end.link.close();
    expect(end.events.at(-1)).toBe('down');
    await end.feed(LCP, TERMINATE_ACK);
    expect(end.ends).toMatchObject([{ cause: 'local-request' }]);
  });

  it('by us ends after two unanswered requests', async () => {
    const end = await new End().bringUp();
    end.link.close();
    expect((await end.end()).cause).toBe('local-request');
    expect(end.all(LCP, TERMINATE)).toHaveLength(2);
  });

  it('by the peer is acknowledged, and ends one Restart time later', async () => {
    const end = await new End().bringUp();
    expect(await end.feed(LCP, TERMINATE, text('Bye\n'), 5)).toMatchObject([{ code: TERMINATE_ACK, id: 5 }]);
    await end.clock.run(2999);
    expect(end.ends).toEqual([]);
    await end.clock.run(1);
    expect(end.ends).toEqual([{ cause: 'peer-request', detail: 'the peer closed LCP: "Bye\\n"', peerText: 'Bye\n' }]);
  });

  it('keeps its cause when the peer then hangs up', async () => {
    const end = await new End().bringUp();
    end.line = () => end.link.lineLost();
    await end.feed(LCP, TERMINATE);
    expect(end.ends).toEqual([{ cause: 'peer-request', detail: 'the peer closed LCP' }]);
  });

  it('leaves nothing that spoils the next attempt', async () => {
    const first = opened();
    first.link.close();
    first.link.lineLost();
    const sentBefore = first.sent.length;
    const second = opened({ clock: first.clock });
    await second.clock.run(30_000);
    expect((await second.end()).cause).toBe('timeout');
    expect((await first.end()).cause).toBe('local-request');
    expect(first.sent).toHaveLength(sentBefore);
  });
});
