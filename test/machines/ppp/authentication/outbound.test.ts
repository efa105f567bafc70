import { describe, expect, it } from 'vitest';
import {
  ACK,
  ASK,
  CHALLENGE,
  CHAP,
  counted,
  End,
  FAILURE,
  IPCP,
  LCP,
  md5,
  PAP,
  REQUEST,
  RESPONSE,
  SUCCESS,
  text,
} from '../bench.js';
import { alice, challenge, credentials, NONCE, office } from './parties.js';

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
