import { describe, expect, it, vi } from 'vitest';
import {
  ACK,
  ANSWERER_PLAN,
  bytes,
  CALLER_PLAN,
  End,
  IPCP,
  ip,
  LCP,
  NAK,
  PROTOCOL_REJECT,
  peer,
  REJECT,
  REQUEST,
  TERMINATE,
  TERMINATE_ACK,
  text,
} from './bench.js';

const calling = (plan) => new End({ calls: peer('office'), plan: { ...CALLER_PLAN, ...plan } }).openLcp();
const OFFICE = '0306 0a0100fe';

describe('handing out addresses', () => {
  it.each([
    ['no address', '030600000000', NAK, '03060a010001'],
    ['another address', '03060a010063', NAK, '03060a010001'],
    ['nothing', '', NAK, '03060a010001'],
    ['a name server', '03060a010001 810600000000', NAK, '81060a010035'],
    ['a second name server', '03060a010001 810600000000 830600000000', REJECT, '830600000000'],
    ['VJ compression', '0206002d0f01 030600000000', REJECT, '0206002d0f01'],
    ['what we planned', '03060a01000181060a010035', ACK, '03060a01000181060a010035'],
  ])('answers a request for %s', async (_, request, code, data) => {
    const end = await new End({ plan: { ...ANSWERER_PLAN, dns: [ip('10.1.0.53')] } }).openLcp();
    expect(await end.feed(IPCP, REQUEST, request)).toMatchObject([{ code, data }]);
  });

  it('never takes an empty request for agreement', async () => {
    const end = await new End().openLcp();
    await end.reply(IPCP);
    await end.feed(IPCP, REQUEST, '030600000000');
    for (let round = 0; round < 5; round++) await end.feed(IPCP, REQUEST, '');
    expect(await end.end()).toEqual({ cause: 'no-address', detail: 'the peer did not agree on its IP address' });
    expect(end.networks).toEqual([]);
  });

  it('goes on after an empty request if the address may be assumed', async () => {
    const end = await new End({ users: [peer('guest', { assumeAddress: true })] }).openLcp();
    await end.feed(IPCP, REQUEST, '030600000000');
    await end.negotiate(IPCP, '');
    expect(end.networks).toMatchObject([{ remote: ip('10.1.0.1') }]);
  });

  it('closes with the end that it is given in place of a bundle', async () => {
    const end = await new End({
      host: { join: async () => ({ cause: 'no-address', detail: 'the pool is empty' }) },
    }).openLcp();
    expect(await end.end()).toEqual({ cause: 'no-address', detail: 'the pool is empty' });
    expect(end.last(LCP, TERMINATE).data).toBe(text('no-address'));
  });

  it('keeps a fixed address, and names it when the peer will not have it', async () => {
    const end = await new End().openLcp();
    for (let round = 0; round < 10; round++) await end.reply(IPCP, NAK, '03060a090909');
    expect(new Set(end.all(IPCP, REQUEST).map(({ data }) => data))).toEqual(new Set(['03060a0100fe']));
    expect(await end.end()).toEqual({ cause: 'negotiation-failed', detail: 'IPCP found no agreement on IP-Address' });
  });
});

describe('asking for addresses', () => {
  it('takes the address and name servers that the peer suggests', async () => {
    const end = await calling({ askDns: true });
    expect(end.last(IPCP).data).toBe('030600000000810600000000830600000000');
    await end.reply(IPCP, NAK, '03060a010001 81060a010035 8306c0000235');
    await end.negotiate(IPCP, OFFICE);
    const dns = [ip('10.1.0.53'), ip('192.0.2.53')];
    expect(end.networks).toMatchObject([{ local: ip('10.1.0.1'), remote: ip('10.1.0.254'), dns, mtu: 1500 }]);
  });

  it('asks no more for name servers that were rejected', async () => {
    const end = await calling({ askDns: true });
    expect(await end.reply(IPCP, REJECT, '810600000000 830600000000')).toMatchObject([{ data: '030600000000' }]);
  });

  it.each([
    [{}, 'the peer gave us no IP address'],
    [{ local: ip('10.1.0.254') }, 'both ends have the same IP address'],
  ])('closes if the outcome is of no use (%#)', async (plan, detail) => {
    const end = await calling(plan);
    await end.negotiate(IPCP, OFFICE);
    expect(await end.end()).toEqual({ cause: 'no-address', detail });
  });

  it('goes on with its own address if the option is rejected', async () => {
    const end = await calling({ local: ip('10.1.0.1') });
    await end.reply(IPCP, REJECT);
    await end.negotiate(IPCP, OFFICE);
    expect(end.networks).toMatchObject([{ local: ip('10.1.0.1') }]);
  });

  it.each(['00000000', '7f000001', 'e0000001', 'ffffffff'])('takes %s for neither end', async (address) => {
    const end = await calling();
    expect(await end.feed(IPCP, REQUEST, `0306${address}`)).toMatchObject([{ code: REJECT }]);
    expect(await end.reply(IPCP, NAK, `0306${address}`)).toMatchObject([{ data: '030600000000' }]);
  });
});

describe('the network phase', () => {
  it('passes IP only while up, compressed or not', async () => {
    const end = await new End().openLcp();
    await end.feedFrame('2101');
    expect(end.sendPacket(bytes('45'))).toBe(false);
    await end.negotiate(IPCP, '03060a010001');
    for (const frame of ['ff03002102', 'ff032103', '002104', '2105']) await end.feedFrame(frame);
    expect(end.packets).toEqual(['02', '03', '04', '05']);
    expect(end.sendPacket(bytes('45'))).toBe(true);
    expect(text(end.frames.at(-1))).toBe('ff03002145');
  });

  it.each(['80fd', '8053', '8057'])('acknowledges a request that overlaps protocol %s', async (other) => {
    const end = await new End().openLcp();
    expect(await end.feed(other, REQUEST)).toMatchObject([{ code: PROTOCOL_REJECT }]);
    await end.clock.run(30);
    expect(await end.feed(IPCP, REQUEST, '03060a010001')).toMatchObject([{ code: ACK }]);
  });

  it('answers a request that came before the plan', async () => {
    let deliver;
    const end = await new End({
      host: { plan: () => new Promise((resolve) => (deliver = resolve)) },
    }).openLcp();
    expect(await end.feed(IPCP, REQUEST, '03060a010001')).toEqual([]);
    deliver(ANSWERER_PLAN);
    await end.clock.run();
    expect(end.all(IPCP).map(({ code }) => code)).toEqual([REQUEST, ACK]);
  });

  it('gives up a bundle that it gets while LCP renegotiates, and asks again', async () => {
    let deliver;
    const plan = vi
      .fn(async () => ANSWERER_PLAN)
      .mockImplementationOnce(() => new Promise((resolve) => (deliver = resolve)));
    const end = await new End({ host: { plan } }).openLcp();
    await end.feed(LCP, REQUEST);
    deliver(ANSWERER_PLAN);
    await end.clock.run();
    expect(end.all(IPCP)).toEqual([]);
    expect(end.stage.addresses.join()).not.toContain('bundle');
    await end.reply(LCP);
    await end.negotiate(IPCP, '03060a010001');
    expect(end.isUp).toBe(true);
    expect(plan).toHaveBeenCalledTimes(2);
  });

  it.each([IPCP, LCP])('goes down and up when %s renegotiates', async (protocol) => {
    const end = await new End().bringUp();
    if (protocol === LCP) await end.negotiate(LCP);
    await end.feed(IPCP, REQUEST, '03060a010001');
    expect(end.sendPacket(bytes('45'))).toBe(false);
    await end.reply(IPCP);
    expect(end.events.filter((event) => event !== 'lcp-open')).toEqual(['up', 'down', 'up']);
  });

  it('closes the link when the peer closes IPCP', async () => {
    const end = await new End().bringUp();
    await end.feed(IPCP, TERMINATE, text('idle'));
    expect(end.all(IPCP, TERMINATE_ACK)).toHaveLength(1);
    expect(await end.end()).toEqual({ cause: 'peer-request', detail: 'the peer closed IPCP: "idle"' });
  });

  it('closes the link when IPCP gets no answer', async () => {
    const end = await new End().openLcp();
    await end.clock.run(30_000);
    expect(await end.end()).toEqual({ cause: 'timeout', detail: 'the peer does not answer IPCP' });
  });
});
