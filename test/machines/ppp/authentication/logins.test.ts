import { describe, expect, it, vi } from 'vitest';
import {
  ACK,
  ASK,
  CHAP,
  counted,
  EAP,
  End,
  FAILURE,
  IPCP,
  join,
  LCP,
  md5,
  NAK,
  PAP,
  peer,
  REQUEST,
  RESPONSE,
  SUCCESS,
  sites,
  text,
} from '../bench.js';
import { NONCE } from './parties.js';

const carol = peer('carol', { inbound: 'eapMd5' });

describe('EAP-MD5, as authenticator', () => {
  async function identified(name, users = [carol]) {
    const end = await new End({ users }).openLcp();
    expect(end.last(EAP)).toMatchObject({ code: REQUEST, data: '01' });
    await end.feed(EAP, RESPONSE, `01${text(name)}`, end.last(EAP).id);
    return end;
  }

  function answer(end, password, name = '') {
    const { id, data } = end.last(EAP, REQUEST);
    return end.feed(EAP, RESPONSE, `04${counted(md5(id, password, data.slice(4, 36)))}${text(name)}`, id);
  }

  it('takes the name from the Identity response, whatever the hash comes with', async () => {
    const end = await identified('carol');
    expect(await answer(end, 'in-secret', 'other')).toMatchObject([{ code: SUCCESS }, { protocol: IPCP }]);
    expect(end.events).toContain('authenticated eapMd5 carol');
  });

  it.each([
    ['carol', 'wrong', 'wrong password for "carol"'],
    ['nobody', 'in-secret', 'unknown name "nobody"'],
    ['dave', 'in-secret', '"dave" used EAP-MD5, but must use EAP'],
  ])('challenges %s, and refuses the password %s', async (name, password, detail) => {
    const end = await identified(name, [carol, peer('dave', { inbound: 'eap' })]);
    expect((await answer(end, password))[0]).toMatchObject({ protocol: EAP, code: FAILURE });
    expect(await end.end()).toEqual({ cause: 'authentication-failed', detail });
  });

  it('closes at once on a Nak', async () => {
    const end = await identified('carol');
    await end.feed(EAP, RESPONSE, '030d', end.last(EAP).id);
    expect((await end.end()).detail).toBe('the peer agreed to EAP, but refuses MD5');
  });

  it('challenges anew on request', async () => {
    const end = await identified('carol');
    await answer(end, 'in-secret');
    end.link.rechallenge();
    await answer(end, 'wrong');
    expect((await end.end()).cause).toBe('authentication-failed');
  });

  it.each([
    ['pap', 'pap', true],
    ['chap', 'chap', true],
    ['eapMd5', 'eapMd5', true],
    ['chap', 'eapMd5', true],
    ['eapMd5', 'chap', false],
    ['eapMd5', 'pap', false],
  ])('among users of all kinds, one who needs %s and knows only %s gets in: %s', async (need, method, isUp) => {
    const users = ['pap', 'chap', 'eapMd5', 'eap'].map((inbound) => peer(inbound, { inbound }));
    const calls = peer('office', { outboundName: need, outboundMethods: [method] });
    const { clock, answerer } = join({ calls, passwords: { outbound: 'in-secret' } }, { users });
    await clock.run(1000);
    expect(answerer.networks.map(({ authentication }) => authentication)).toEqual(isUp ? [method] : []);
  });
});

describe('EAP-MD5, as the peer', () => {
  const calls = peer('office', { outboundName: 'branch', outboundMethods: ['chap', 'eapMd5'] });

  it.each([
    ['Identity', '01', `01${text('branch')}`],
    ['Notification', '024869', '02'],
    ['TLS', '0d20', '0304'],
    ['a signature', `ff${counted(NONCE)}`, '0304'],
    ['MD5', `04${counted(NONCE)}`, `04${counted(md5(7, 'out-secret', NONCE))}${text('branch')}`],
  ])('answers a request for %s', async (_, request, data) => {
    const end = await new End({ calls }).openLcp(ASK.eapMd5);
    expect(await end.feed(EAP, REQUEST, request, 7)).toMatchObject([{ code: RESPONSE, id: 7, data }]);
  });

  it.each([7, 8])('takes a Success with identifier %i, but none before its proof', async (id) => {
    const end = await new End({ calls }).openLcp(ASK.eapMd5);
    await end.feed(EAP, REQUEST, '01', 6);
    expect(await end.feed(EAP, SUCCESS, '', 6)).toEqual([]);
    await end.feed(EAP, REQUEST, `04${counted(NONCE)}`, 7);
    expect(await end.feed(EAP, SUCCESS, '', id)).toMatchObject([{ protocol: IPCP }]);
  });

  it('ends on a Failure that follows its name', async () => {
    const end = await new End({ calls }).openLcp(ASK.eapMd5);
    await end.feed(EAP, REQUEST, '01', 6);
    await end.feed(EAP, FAILURE, '', 6);
    expect((await end.end()).cause).toBe('authentication-refused');
  });

  it('suggests CHAP first for a method that it does not know', async () => {
    const end = new End({ calls });
    end.link.open();
    expect(await end.feed(LCP, REQUEST, '0305c22381')).toMatchObject([{ code: NAK, data: ASK.chap }]);
  });
});

describe('an external user', () => {
  async function login(inbound, verdict, passwords = {}) {
    const proofs = [];
    const verify = vi.fn(async (_peer, proof) => {
      proofs.push(structuredClone(proof));
      return verdict;
    });
    const [calling] = sites(inbound, 'disabled');
    const pair = join(calling, { users: [peer('zoë', { inbound, isExternal: true })], passwords, host: { verify } });
    await pair.clock.run(1000);
    return { ...pair, proofs, verify };
  }

  it('has its PAP password verified, which is then zeroed', async () => {
    const { answerer, proofs, verify } = await login('pap', true);
    expect(answerer.isUp).toBe(true);
    expect(proofs).toEqual([{ method: 'pap', password: new TextEncoder().encode('first') }]);
    expect(text(verify.mock.calls[0][1].password)).toBe('00'.repeat(5));
  });

  it.each(['chap', 'eapMd5'])('has its %s response verified', async (method) => {
    const { answerer, proofs } = await login(method, true);
    expect([answerer.isUp, proofs.length, proofs[0].method]).toEqual([true, 1, 'chap']);
    expect(text(proofs[0].response)).toBe(md5(proofs[0].id, 'first', text(proofs[0].challenge)));
  });

  it('is refused if the check says so', async () => {
    const { answerer } = await login('chap', false);
    expect((await answerer.end()).detail).toBe('the external check refuses "zoë"');
  });

  it('is judged by a password, if there is one', async () => {
    const { answerer, verify } = await login('pap', true, { inbound: 'other' });
    expect((await answerer.end()).cause).toBe('authentication-failed');
    expect(verify).not.toHaveBeenCalled();
  });

  it.each([
    ['pap', PAP, ACK],
    ['chap', CHAP, SUCCESS],
  ])('is looked up once, however slowly and however often it repeats its %s login', async (inbound, protocol, code) => {
    const user = peer('zoë', { inbound, isExternal: true });
    const slowly = (answer) => vi.fn(() => new Promise((done) => end.clock.setTimeout(() => done(answer()), 20_000)));
    const findPeer = slowly(() => user);
    const verify = slowly(() => (verify.mock.calls[0][1].password ?? [1]).some((octet) => octet !== 0));
    const end = await new End({ users: [user], passwords: {}, host: { findPeer, verify } }).openLcp();
    for (let count = 0; count < 14; count++) {
      await (inbound === 'pap' ? end.sendPap('zoë', 'first') : end.answerChallenge('zoë', 'first'));
      await end.clock.run(3000);
    }
    expect([findPeer.mock.calls.length, verify.mock.calls.length]).toEqual([1, 1]);
    expect(end.last(protocol).code).toBe(code);
  });
});

it('wipes a PAP password without touching the frame that waits for the line', async () => {
  const end = await new End({ calls: peer('office', { outboundName: 'a', outboundMethods: ['pap'] }) }).openLcp(
    ASK.pap,
  );
  expect(text(end.lent[0])).toBe('00'.repeat(10));
  expect(text(end.frames.at(-1))).toContain(counted(text('out-secret')));
});
