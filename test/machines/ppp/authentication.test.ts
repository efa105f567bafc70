import { describe, expect, it } from 'vitest';
import {
  ACK,
  ASK,
  bytes,
  CHALLENGE,
  CHAP,
  counted,
  End,
  FAILURE,
  IPCP,
  LCP,
  md5,
  NAK,
  PAP,
  PROTOCOL_REJECT,
  peer,
  REJECT,
  REQUEST,
  RESPONSE,
  SUCCESS,
  TERMINATE,
  text,
} from './bench.js';

const alice = peer('alice', { inbound: 'chap' });
const bob = peer('bob', { inbound: 'pap' });
const guest = peer('guest');
const credentials = { outboundName: 'branch', outboundMethods: ['pap', 'chap'] };
const office = peer('office', credentials);
const EAP = '0304c227';
const NONCE = '0123456789abcdef';

const asked = (end) => Object.keys(ASK).find((method) => end.last(LCP, REQUEST).data.startsWith(ASK[method]));
const challenge = (end, id, value = NONCE) => end.feed(CHAP, CHALLENGE, counted(value) + text('office'), id);
const prove = (end, name, password) =>
  asked(end) === 'pap' ? end.sendPap(name, password) : end.answerChallenge(name, password);

/** An answerer whose offer the caller has talked down to PAP. */
async function talkedDown(options) {
  const end = new End(options);
  end.link.open();
  await end.reply(LCP, NAK, ASK.pap);
  return end.negotiate(LCP);
}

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

describe('as supplicant', () => {
  const open = (method, options) => new End({ calls: office, ...options }).openLcp(ASK[method]);

  it('sends its PAP request until it is acknowledged', async () => {
    const end = await open('pap');
    await end.clock.run(3000);
    const request = { code: REQUEST, data: counted(text('branch')) + counted(text('out-secret')) };
    expect(end.all(PAP)).toMatchObject([request, request]);
    expect(await end.feed(PAP, ACK, '', 200)).toEqual([]);
    expect(await end.feed(PAP, ACK, '', end.all(PAP)[0].id)).toMatchObject([{ protocol: IPCP }]);
    expect(end.events).toEqual(['lcp-open', 'accepted pap branch']);
    expect(end.lent.map(text)).toEqual(Array(2).fill('00'.repeat(10)));
  });

  it('answers a challenge, repeats the answer if the Success is lost, and answers again later', async () => {
    const end = await open('chap');
    const response = (id) => ({ code: RESPONSE, id, data: counted(md5(id, 'out-secret', NONCE)) + text('branch') });
    expect(await end.feed(CHAP, SUCCESS, '', 7)).toEqual([]);
    await challenge(end, 7);
    await end.clock.run(3000);
    expect(end.all(CHAP)).toMatchObject([response(7), response(7)]);
    await end.feed(CHAP, SUCCESS, '', 7);
    expect(end.events).toEqual(['lcp-open', 'accepted chap branch']);
    expect(await challenge(end, 8)).toMatchObject([response(8)]);
  });

  it('answers the latest challenge when a slow password arrives', async () => {
    const end = await open('chap', { lookupTime: 20_000 });
    await challenge(end, 1);
    await challenge(end, 2);
    await end.clock.run(20_000);
    expect(end.all(CHAP)).toMatchObject([{ id: 2 }]);
  });

  it('stays up if a later challenge gets no verdict', async () => {
    const end = await open('chap', { plan: { local: 0x0a010001, localFixed: true, dns: [], askDns: false } });
    await challenge(end, 1);
    await end.feed(CHAP, SUCCESS, '', 1);
    await end.negotiate(IPCP, '0306 0a0100fe');
    await challenge(end, 1);
    await end.clock.run(200_000);
    expect(end.isUp).toBe(true);
    expect(end.clock.pending).toBe(0);
  });

  it("reports the peer's refusal", async () => {
    const end = await open('chap');
    await challenge(end, 1);
    await end.feed(CHAP, FAILURE, text('No'), 1);
    const detail = 'the peer refused our name or password: "No"';
    expect(await end.end()).toEqual({ cause: 'authentication-refused', detail });
  });

  it.each([
    [{}, 'the peer did not accept us in time'],
    [{ passwords: {} }, 'we have no password for office'],
    [{ passwords: { outbound: 'x'.repeat(256) } }, 'PAP takes names and passwords of at most 255 octets'],
    [{ host: { password: () => Promise.reject(new Error('no provider')) } }, 'the lookup failed: no provider'],
  ])('says why it could not prove itself (%#)', async (options, detail) => {
    const end = await open('pap', options);
    await end.clock.run(60_000);
    expect(await end.end()).toEqual({ cause: 'authentication-refused', detail });
  });

  it('never sends a password that arrives after LCP has gone down', async () => {
    const end = await open('pap', { lookupTime: 1000 });
    await end.feed(LCP, REQUEST, ASK.chap);
    await end.clock.run(1000);
    expect(end.all(PAP)).toEqual([]);
    expect(end.lent.map(text)).toEqual(['00'.repeat(10)]);
  });

  it('authenticates afresh, within the smaller MRU, when LCP renegotiates halfway', async () => {
    const end = await new End({
      calls: office,
      plan: { local: 0x0a010001, localFixed: true, dns: [], askDns: false },
    }).openLcp(`010405d4${ASK.pap}`);
    const [first] = end.all(PAP);
    await end.negotiate(LCP, `010405a2${ASK.pap}`);
    expect(await end.feed(PAP, ACK, '00', first.id)).toEqual([]);
    await end.feed(PAP, ACK, '00', end.last(PAP).id);
    await end.negotiate(IPCP, '0306 0a0100fe');
    expect(end.networks).toMatchObject([{ mtu: 1442 }]);
    expect([1442, 1443].map((size) => end.sendPacket(new Uint8Array(size)))).toEqual([true, false]);
  });
});

describe('in both directions', () => {
  const users = [{ ...alice, ...credentials }];

  it.each(['pap', 'chap'])('an answerer holds its %s proof until the caller has proved itself', async (method) => {
    const end = await new End({ users }).openLcp(ASK[method]);
    await challenge(end, 9);
    await end.clock.run(10_000);
    const proofs = () => [...end.all(PAP, REQUEST), ...end.all(CHAP, RESPONSE)];
    expect([...proofs(), ...end.lent]).toEqual([]);
    await end.answerChallenge('alice', 'in-secret');
    expect(proofs()).toMatchObject([{ data: expect.stringContaining(text('branch')) }]);
    expect(end.all(IPCP)).toEqual([]);
  });

  it('an answerer gives nothing to a caller that fails', async () => {
    const end = await new End({ users }).openLcp(ASK.pap);
    await end.answerChallenge('alice', 'guess');
    await end.end();
    expect(end.all(PAP)).toEqual([]);
  });

  it('an answerer keeps to the methods of the peer that called', async () => {
    const end = await new End({ users: [{ ...users[0], outboundMethods: ['chap'] }] }).openLcp(ASK.pap);
    await end.answerChallenge('alice', 'in-secret');
    expect((await end.end()).cause).toBe('authentication-refused');
    expect(end.all(PAP)).toEqual([]);
  });

  it('a caller does not answer its own challenge, even an earlier one', async () => {
    const end = await new End({ calls: users[0] }).openLcp(ASK.chap);
    const { id, data } = end.last(CHAP, CHALLENGE);
    await end.clock.run(3000);
    await end.feed(CHAP, CHALLENGE, data, id);
    expect(await end.end()).toEqual({ cause: 'authentication-failed', detail: 'the peer sent our own challenge back' });
    expect(end.all(CHAP, RESPONSE)).toEqual([]);
  });

  it('a caller is not content with being accepted', async () => {
    const end = await new End({ calls: users[0] }).openLcp(ASK.pap);
    await end.feed(PAP, ACK, '00', end.last(PAP).id);
    await end.clock.run(75_000);
    expect((await end.end()).cause).toBe('authentication-failed');
    expect(end.all(IPCP)).toEqual([]);
  });
});
