import { describe, expect, it } from 'vitest';
import {
  ACK,
  ASK,
  bytes,
  CHALLENGE,
  CHAP,
  End,
  FAILURE,
  IPCP,
  LCP,
  NAK,
  PAP,
  PROTOCOL_REJECT,
  peer,
  REJECT,
  REQUEST,
  SUCCESS,
  TERMINATE,
  text,
} from '../bench.js';
import { alice, asked, bob, EAP, guest, office, prove, talkedDown } from './parties.js';

describe('choice of method', () => {
  it.each([
    [[alice], 'chap disabled'],
    [[bob], 'pap chap disabled'],
    [[bob, alice, guest], 'chap pap disabled'],
    [[alice, guest], 'chap disabled'],
    [[guest], 'disabled'],
    [[], 'chap disabled'],
  ])('goes through what the users need (%#)', async (users, expected) => {
    const end = new End({ users });
    end.link.open();
    const offers = [asked(end)];
    while (offers.at(-1) !== 'disabled') {
      await end.reply(LCP, NAK, offers.at(-1) === 'pap' ? EAP : ASK.pap);
      offers.push(asked(end));
    }
    expect(offers.join(' ')).toBe(expected);
  });

  it.each([
    ['an answerer', { users: [alice, bob] }],
    ['a caller', { calls: alice }],
    [
      'an answerer whose host offers a user who needs CHAP',
      { users: [alice, guest], host: { findPeer: async () => alice } },
    ],
  ])('%s closes on a peer that refuses all', async (_, options) => {
    const end = new End(options);
    end.link.open();
    await end.reply(LCP, REJECT, ASK.chap);
    await end.negotiate(LCP);
    expect(await end.end()).toEqual({ cause: 'authentication-failed', detail: 'the peer refuses to authenticate' });
    expect(end.all(IPCP)).toEqual([]);
  });

  it('lets in a caller that refuses all as the user who needs none', async () => {
    const end = new End({ users: [alice, guest] });
    end.link.open();
    await end.reply(LCP, REJECT, ASK.chap);
    await end.bringUp();
    expect(end.networks).toMatchObject([{ peer: guest, authentication: 'disabled' }]);
  });

  it.each([
    [{ calls: office }, ASK.pap, ACK, ASK.pap],
    [{ calls: office }, EAP, NAK, ASK.chap],
    [{ calls: office }, '0305c22381', NAK, ASK.chap],
    [{ calls: { ...office, outboundMethods: ['chap'] } }, ASK.pap, NAK, ASK.chap],
    [{ calls: { ...office, outboundName: undefined } }, ASK.chap, REJECT, ASK.chap],
    [{ users: [alice] }, ASK.chap, REJECT, ASK.chap],
    [{ users: [office] }, ASK.chap, ACK, ASK.chap],
  ])('agrees to be asked only for what it may give (%#)', async (options, request, code, data) => {
    const end = new End(options);
    end.link.open();
    expect(await end.feed(LCP, REQUEST, request)).toMatchObject([{ code, data }]);
  });
});

describe.each([
  ['pap', bob, PAP, ACK, NAK],
  ['chap', alice, CHAP, SUCCESS, FAILURE],
])('as authenticator, by %s', (method, user, protocol, success, failure) => {
  const open = (options) => new End({ users: [user], ...options }).openLcp();

  it('accepts the right password, zeroes it, and starts IPCP', async () => {
    const end = await open();
    expect(await prove(end, user.name, 'in-secret')).toMatchObject([{ protocol, code: success }, { protocol: IPCP }]);
    expect(end.events).toEqual(['lcp-open', `authenticated ${method} ${user.name}`]);
    expect(end.lent.map(text)).toEqual(['00'.repeat(9)]);
  });

  it('repeats a lost Success without a new lookup', async () => {
    const end = await open();
    await prove(end, user.name, 'in-secret');
    expect(await prove(end, user.name, 'in-secret')).toMatchObject([{ protocol, code: success }]);
    expect(end.lent).toHaveLength(1);
  });

  it.each([
    ['in-secre', {}, `wrong password for "${user.name}"`],
    ['in-secret\0', {}, `wrong password for "${user.name}"`],
    ['', { passwords: {} }, `no password is known for "${user.name}"`],
    [
      'in-secret',
      { host: { password: () => Promise.reject(new Error('no provider')) } },
      'the lookup failed: no provider',
    ],
    ['in-secret', { calls: { ...user, inboundName: 'carol' } }, `unknown name "${user.name}"`],
  ])('refuses %j (%#)', async (password, options, detail) => {
    const end = await open(options);
    expect(await prove(end, user.name, password)).toMatchObject([{ protocol, code: failure }, { code: TERMINATE }]);
    expect(await end.end()).toEqual({ cause: 'authentication-failed', detail });
  });

  it('allows one guess, however slow the lookup', async () => {
    const end = await open({ lookupTime: 20_000 });
    await prove(end, user.name, 'guess');
    await prove(end, user.name, 'in-secret');
    await end.clock.run(20_000);
    expect((await end.end()).cause).toBe('authentication-failed');
    expect(end.lent).toHaveLength(1);
  });

  it('gives up on a lookup that never ends', async () => {
    const end = await open({ host: { password: () => new Promise(() => {}) } });
    await prove(end, user.name, 'in-secret');
    await end.clock.run(45_000);
    expect((await end.end()).detail).toBe('the password lookup timed out');
  });

  it('gives up on a silent peer, and takes neither IPCP nor IP from it', async () => {
    const end = await open();
    await end.feed(IPCP, REQUEST, '0306 0a010001');
    await end.feedFrame('2145');
    await end.clock.run(30_000);
    expect(await end.end()).toEqual({ cause: 'authentication-failed', detail: 'the peer sent no proof in time' });
    expect([...end.all(IPCP), ...end.packets]).toEqual([]);
  });

  it('closes if the peer rejects the protocol', async () => {
    const end = await open();
    await end.feed(LCP, PROTOCOL_REJECT, protocol);
    expect((await end.end()).cause).toBe('authentication-failed');
  });

  it('asks afresh after LCP renegotiates, and ignores the lookup from before', async () => {
    const end = await open({ lookupTime: 1000 });
    await prove(end, user.name, 'in-secret');
    await end.negotiate(LCP);
    await end.clock.run(2000);
    expect(end.events).toEqual(['lcp-open', 'lcp-open']);
    await prove(end, user.name, 'in-secret');
    await end.clock.run(1000);
    expect(end.all(protocol, success)).toHaveLength(1);
  });

  it('lets no other user take the link over by renegotiating', async () => {
    const end = await open({ users: [user, peer('eve', { inbound: method })] });
    await prove(end, user.name, 'in-secret');
    await end.negotiate(LCP);
    await prove(end, 'eve', 'in-secret');
    expect(await end.end()).toEqual({ cause: 'authentication-failed', detail: `eve tried to replace ${user.name}` });
  });
});

describe('as authenticator', () => {
  it('shows a weak method, a wrong password and an unknown name alike, and tells them apart in the detail', async () => {
    const attempt = async (name, password) => {
      const end = await talkedDown({ users: [alice, bob] });
      return { seen: await end.sendPap(name, password, 1), detail: (await end.end()).detail };
    };
    const [weak, wrong, unknown] = [
      await attempt('alice', 'in-secret'),
      await attempt('bob', 'x'),
      await attempt('eve\n', 'x'),
    ];
    expect(weak.seen).toEqual(wrong.seen);
    expect(unknown.seen).toEqual(wrong.seen);
    expect([weak.detail, wrong.detail, unknown.detail]).toEqual([
      '"alice" used PAP, but must use CHAP',
      'wrong password for "bob"',
      'unknown name "eve\\n"',
    ]);
  });

  it('takes CHAP from a user who needs only PAP', async () => {
    const end = await new End({ users: [alice, bob] }).openLcp();
    await end.answerChallenge('bob', 'in-secret');
    expect(end.events).toContain('authenticated chap bob');
  });

  it('checks the password of a user who needs none, if it gives its name', async () => {
    const end = await new End({ users: [alice, guest] }).openLcp();
    await end.answerChallenge('guest', 'anything');
    expect((await end.end()).cause).toBe('authentication-failed');
  });

  it('takes no hash of an empty secret (RFC 1994 section 2.3)', async () => {
    const end = await new End({ users: [alice], passwords: { inbound: '' } }).openLcp();
    expect(await prove(end, 'alice', '')).toMatchObject([{ code: FAILURE }, { code: TERMINATE }]);
  });

  it('ignores PAP when CHAP was agreed', async () => {
    const end = await new End({ users: [alice, bob] }).openLcp();
    expect(await end.sendPap('bob', 'in-secret')).toEqual([]);
  });

  it('does not take invalid UTF-8 for the replacement character', async () => {
    const end = await new End({ users: [peer('\ufffd', { inbound: 'pap' })] }).openLcp();
    await end.sendPap(bytes('ff'), 'in-secret');
    expect((await end.end()).detail).toMatch(/^unknown name/);
  });

  it('sends a new challenge each Restart time, and takes a slow answer to the first', async () => {
    const end = await new End({ users: [alice] }).openLcp();
    await end.clock.run(6000);
    const challenges = end.all(CHAP, CHALLENGE);
    expect(new Set(challenges.map(({ id }) => id)).size).toBe(3);
    expect(new Set(challenges.map(({ data }) => data)).size).toBe(3);
    expect(challenges[0].data.slice(34)).toBe(text('capitan'));
    await end.answerChallenge('alice', 'in-secret', challenges[0]);
    expect(end.last(CHAP)).toMatchObject({ code: SUCCESS, id: challenges[0].id });
  });
});

describe('a new challenge on an open link', () => {
  async function rechallenged() {
    const end = await new End({ users: [alice] }).openLcp();
    await end.answerChallenge('alice', 'in-secret');
    await end.negotiate(IPCP, '0306 0a010001');
    end.link.rechallenge();
    return end;
  }

  it('leaves IP up when it is answered', async () => {
    const end = await rechallenged();
    await end.answerChallenge('alice', 'in-secret');
    await end.clock.run(200_000);
    expect(end.events.slice(1)).toEqual(['authenticated chap alice', 'up', 'authenticated chap alice']);
  });

  it('closes the link if the password has changed', async () => {
    const end = await rechallenged();
    end.passwords = { inbound: 'new' };
    await end.answerChallenge('alice', 'in-secret');
    expect((await end.end()).cause).toBe('authentication-failed');
  });

  it('is not satisfied by the old answer', async () => {
    const end = await rechallenged();
    expect(await end.answerChallenge('alice', 'in-secret', end.all(CHAP, CHALLENGE)[0])).toEqual([]);
    await end.clock.run(30_000);
    expect((await end.end()).cause).toBe('authentication-failed');
  });

  it('is not made of a peer that used PAP', async () => {
    const end = await new End({ users: [bob] }).openLcp();
    await end.sendPap('bob', 'in-secret');
    await end.negotiate(IPCP, '0306 0a010001');
    end.link.rechallenge();
    await end.clock.run(200_000);
    expect(end.all(CHAP)).toEqual([]);
    expect(end.isUp).toBe(true);
  });
});
