import { inspect } from 'node:util';
import { describe, expect, it, vi } from 'vitest';
import { Stage } from '../../../../machines/stage.js';
import {
  ACK,
  ASK,
  bytes,
  EAP,
  ECP,
  ENCRYPTED,
  End,
  IP,
  IPCP,
  LCP,
  NAK,
  PROTOCOL_REJECT,
  peer,
  REJECT,
  REQUEST,
  TERMINATE,
} from '../bench.js';
import {
  BRANCH,
  certificate,
  connect,
  connected,
  endsOf,
  expectTraffic,
  FULL,
  OFFICE,
  protocolsOf,
  provider,
  STRANGER,
} from './sites.js';

const METHODS = ['disabled', 'pap', 'chap', 'eap'];
const OFFER = '0007 024350 01 02';
const never = () => new Promise(() => {});
const broken = () => Promise.reject(new Error('card removed'));

describe('the calls of the provider', () => {
  it("follow the specification's example, in both directions", async () => {
    const { caller, answerer } = await connected();
    const cep = ['ownCertificate rsa', 'receiveCertificate', 'ownCertificate dsa', 'receiveCertificate'];
    expect(caller.crypt.calls).toEqual([
      ...cep,
      'sign dsa',
      'verify CN=office dsa',
      'wrapKey office CN=office',
      'unwrapKey office',
    ]);
    expect(answerer.crypt.calls).toEqual([
      ...cep,
      'verify CN=branch dsa',
      'sign dsa',
      'wrapKey branch CN=branch',
      'unwrapKey branch',
    ]);
    expect(answerer.events).toEqual([
      'lcp-open',
      'certificates-exchanged CN=branch',
      'authenticated eap CN=branch',
      'accepted eap capitan',
      'encrypted 256',
      'up',
    ]);
    expect([...caller.logs, ...answerer.logs]).toEqual([]);
  });

  it.each(['disabled', 'pap', 'chap'])('are two in Step 1 mode (authentication: %s)', async (inbound) => {
    const site = { crypt: 'step1', peer: { inbound, encryption: 128, subject: undefined } };
    const pair = await connected(site, site);
    expect(pair.caller.crypt.calls).toEqual(['wrapKey office', 'unwrapKey office']);
    expect(pair.answerer.crypt.calls).toEqual(['wrapKey branch', 'unwrapKey branch']);
    expect(pair.caller.networks).toMatchObject([{ authentication: inbound, encryption: 128 }]);
    await expectTraffic(pair);
  });

  it.each([
    [20_000, 20_000],
    [20_000, 0],
    [0, 20_000],
  ])('may take %i ms at the caller and %i ms at the answerer, and are made once', async (...delays) => {
    const pair = connect(...delays.map((delay) => ({ peer: FULL, provider: { delay } })));
    await pair.clock.run(300_000);
    await expectTraffic(pair);
    expect(pair.ends.map((end) => end.crypt.calls.length)).toEqual([8, 8]);
  });

  it.each([
    ['ownCertificate', 'provider-failed'],
    ['receiveCertificate', 'provider-failed'],
    ['sign', 'authentication-refused'],
    ['verify', 'authentication-failed'],
    ['wrapKey', 'provider-failed'],
  ])('close the link if %s fails or never ends', async (name, cause) => {
    const [, failed] = await endsOf(connect({ peer: FULL }, { peer: FULL, provider: { [name]: broken } }));
    expect(failed).toEqual({ cause, detail: expect.stringContaining('card removed') });
    const [, late] = await endsOf(connect({ peer: FULL }, { peer: FULL, provider: { [name]: never } }));
    expect(late.cause).toBe(cause);
  });
});

describe("each end's settings", () => {
  const pairings = METHODS.flatMap((first) => METHODS.map((second) => [first, second]));

  it.each(pairings)('hold separately: the caller demands %s, the answerer %s', async (...inbound) => {
    for (const encryption of [undefined, 192]) {
      const pair = await connected(...inbound.map((method) => ({ peer: { inbound: method, encryption } })));
      const networks = pair.ends.flatMap((end) => end.networks);
      expect(networks.map(({ authentication }) => authentication)).toEqual(inbound);
      expect(networks.map((network) => network.encryption)).toEqual([encryption, encryption]);
      await expectTraffic(pair);
      expect(protocolsOf(pair.caller).has(IP)).toBe(!encryption);
    }
  });

  it.each([
    [128, undefined, 128],
    [undefined, 192, 192],
    [128, 256, 256],
    [192, 128, 192],
  ])('of %s and %s bits give %i, with nothing in clear', async (first, second, expected) => {
    for (const crypt of ['certificates', 'step1']) {
      const pair = await connected({ crypt, peer: { encryption: first } }, { crypt, peer: { encryption: second } });
      await expectTraffic(pair);
      for (const end of pair.ends) {
        expect(end.networks).toMatchObject([{ encryption: expected, mtu: 1475 }]);
        expect(protocolsOf(end)).toEqual(new Set([LCP, ECP, ENCRYPTED]));
        expect(Buffer.concat(end.frames).includes('a packet')).toBe(false);
      }
    }
  });

  it('may name the certificate of the site itself', async () => {
    const site = { own: OFFICE, peer: { ...FULL, subject: OFFICE.subject } };
    await expectTraffic(await connected(site, site));
  });

  it('fit the largest packet into the MRU, and fragment certificates and keys for the smallest', async () => {
    const site = { peer: FULL, mru: 128, provider: { certificateLength: 4000 } };
    const { clock, caller, answerer } = await connected(site, site);
    expect([104, 103].map((length) => caller.sendPacket(new Uint8Array(length)))).toEqual([false, true]);
    await clock.run(10);
    expect(answerer.packets).toEqual(['00'.repeat(103)]);
    expect(Math.max(...caller.sent.map(({ size }) => size))).toBe(128);
  });
});

describe('an answerer with certificate users and password users', () => {
  const others = [peer('other', { ...FULL, subject: STRANGER.subject })];

  it.each(['pap', 'chap'])('checks the password of a %s user who has certificates', async (inbound) => {
    const office = { peer: { inbound, encryption: 128 }, others };
    const { answerer } = await connected({}, office);
    expect(answerer.networks).toMatchObject([{ authentication: 'chap', encryption: 128 }]);
    expect(answerer.last(EAP, REQUEST).data).toMatch(/^0410/);

    const [, end] = await endsOf(connect({ passwords: { outbound: 'wrong' } }, office));
    expect(end).toEqual({ cause: 'authentication-failed', detail: 'wrong password for "branch"' });
  });

  it("does not take one user's certificates with another's password", async () => {
    const office = { peer: { inbound: 'chap' }, others: [peer('other', { inbound: 'chap', subject: 'CN=stranger' })] };
    const [, end] = await endsOf(connect({ own: STRANGER }, office));
    expect(end).toEqual({ cause: 'authentication-failed', detail: 'unknown name "branch"' });
  });

  async function plainCall(user, rejected = OFFER) {
    const end = new End({ users: [user, ...others], crypt: 'certificates', host: { crypt: provider(OFFICE, {}) } });
    end.link.open();
    expect(end.last(LCP, REQUEST).data).toMatch(/^000702435001020304c227/);
    await end.reply(LCP, REJECT, rejected);
    await end.negotiate(LCP);
    await end.answerChallenge('alice', 'in-secret');
    return end;
  }

  it.each([OFFER, `${OFFER} 0304c227`])('asks for CHAP once the caller has rejected %s', async (rejected) => {
    const end = await plainCall(peer('alice', { inbound: 'chap' }), rejected);
    await end.negotiate(IPCP, '0306 0a010001');
    expect(end.networks).toMatchObject([{ authentication: 'chap', mtu: 1500 }]);
    expect(await end.feed(ECP, REQUEST)).toMatchObject([{ protocol: LCP, code: PROTOCOL_REJECT }]);
    expect(end.host.crypt.calls).toEqual([]);
  });

  it.each([
    [{ inbound: 'eap' }, 'authentication-failed'],
    [{ inbound: 'chap', encryption: 128 }, 'encryption-refused'],
  ])('refuses a password from a user with %o', async (settings, cause) => {
    const end = await plainCall(peer('alice', { subject: 'CN=alice', ...settings }));
    await end.feed(IPCP, REQUEST, '0306 0a010001');
    expect((await end.end()).cause).toBe(cause);
    expect(end.all(IPCP)).toEqual([]);
  });

  it('agrees to EAP only together with certificates', async () => {
    const users = [peer('alice', { outboundName: 'office' })];
    const end = new End({ users, crypt: 'certificates', host: { crypt: provider(OFFICE, {}) } });
    end.link.open();
    expect(await end.feed(LCP, REQUEST, '0304c227')).toMatchObject([{ code: NAK, data: ASK.chap }]);
    expect(await end.feed(LCP, REQUEST, `0304c227 ${OFFER}`)).toMatchObject([{ code: ACK }]);
  });
});

describe('a link closes with a named cause', () => {
  const verdict = (answer) => ({ provider: { receiveCertificate: () => answer } });
  const mixed = (rsa, dsa) => ({ provider: { ownCertificate: (kind) => certificate({ rsa, dsa }[kind], kind) } });

  it.each([
    [
      'certificate-invalid',
      /RSA certificate is invalid: expired/,
      verdict({ verdict: 'invalid', reason: 'expired' }),
      {},
    ],
    ['certificate-rejected', /is rejected: other group/, verdict({ verdict: 'rejected', reason: 'other group' }), {}],
    ['certificate-invalid', /key for DSA/, {}, { provider: { ownCertificate: () => certificate(BRANCH, 'dsa') } }],
    ['wrong-subject', /"CN=stranger"/, {}, { own: STRANGER }],
    ['provider-failed', /20000 octets/, { provider: { certificateLength: 20_000 } }, {}],
  ])('at either end: %s, %s', async (cause, detail, judge, other) => {
    for (const role of [0, 1]) {
      const sites = [judge, other].map((site) => ({ peer: FULL, ...site }));
      const pair = connect(...(role === 0 ? sites : sites.toReversed()));
      const ends = await endsOf(pair);
      expect(ends[role]).toEqual({ cause, detail: expect.stringMatching(detail) });
      expect(ends[1 - role]).toEqual({
        cause: 'peer-request',
        detail: expect.stringContaining(cause),
        peerText: cause,
      });
      expect(pair.ends.flatMap((end) => end.crypt.calls).join()).not.toMatch(/sign|wrapKey/);
    }
  });

  it('if the two certificates have different subjects', async () => {
    const [, end] = await endsOf(connect(mixed(STRANGER, BRANCH), { peer: FULL }));
    expect(end.cause).toBe('wrong-subject');
  });

  it.each([
    [{ inbound: 'eap' }, 'authentication-failed'],
    [{ encryption: 128 }, 'key-exchange-failed'],
  ])('if the peer shows certificates whose keys it lacks (%o)', async (settings, cause) => {
    const pair = connect({ own: STRANGER, ...mixed(BRANCH, BRANCH) }, { peer: settings });
    expect((await endsOf(pair))[1].cause).toBe(cause);
    expect(protocolsOf(pair.answerer).has(ENCRYPTED)).toBe(false);
  });

  it.each([
    ['no-provider', { crypt: undefined, peer: { encryption: 128 } }, {}],
    ['no-provider', { crypt: 'step1', peer: { inbound: 'eap' } }, {}],
    ['wrong-subject', { peer: { encryption: 128, subject: undefined } }, {}],
    ['encryption-refused', { peer: FULL }, { crypt: undefined }],
    ['encryption-refused', { peer: { encryption: 128 } }, { crypt: 'step1' }],
    ['authentication-failed', { peer: { inbound: 'eap' } }, { crypt: undefined }],
  ])('before the caller gives its password: %s, %j calling %j', async (cause, branch, office) => {
    const pair = connect(branch, { peer: { inbound: 'pap' }, ...office });
    expect((await endsOf(pair))[0].cause).toBe(cause);
    expect(protocolsOf(pair.caller)).toEqual(new Set([LCP]));
  });

  it('if an answerer has no provider for a user who needs one', async () => {
    const office = (settings) => ({ crypt: undefined, peer: settings });
    expect((await endsOf(connect({}, office({ inbound: 'chap', encryption: 128 }))))[1].cause).toBe('no-provider');
    const [, end] = await endsOf(connect({ peer: { outboundName: undefined } }, office({ inbound: 'eap' })));
    expect(end).toEqual({ cause: 'authentication-failed', detail: expect.stringContaining('no crypt provider') });
  });

  describe('against a scripted Step 1 peer', () => {
    async function call() {
      const host = { crypt: provider(BRANCH, { partner: OFFICE }) };
      const end = new End({ calls: peer('office', { encryption: 256 }), crypt: 'step1', host });
      return end.openLcp('0007 024350 01 01');
    }

    it.each([
      ['encryption-refused', 'rejects ECP', (end) => end.feed(LCP, PROTOCOL_REJECT, ECP)],
      ['encryption-refused', 'rejects Twofish', (end) => end.reply(ECP, REJECT).then(() => end.negotiate(ECP))],
      ['timeout', 'ignores ECP', () => {}],
      ['timeout', 'sends no key', (end) => end.negotiate(ECP)],
      [
        'encryption-refused',
        'insists on a smaller key',
        async (end) => {
          for (let round = 0; round < 10; round++) await end.reply(ECP, NAK, '0007 024350 01 10');
          expect(new Set(end.all(ECP, REQUEST).map(({ data }) => data))).toEqual(new Set(['00070243500120']));
        },
      ],
      [
        'negotiation-failed',
        'sends an endless message',
        async (end) => {
          await end.negotiate(ECP);
          for (const digit of '0123456789abcdef')
            await end.feed(ECP, 0, `00000000 024350 04 0${digit} 01 ${'00'.repeat(1400)}`);
        },
      ],
    ])('%s, if it %s', async (cause, _, misbehave) => {
      const end = await call();
      await end.feed(IPCP, REQUEST, '0306 0a0100fe');
      await misbehave(end);
      await end.clock.run(100_000);
      expect((await end.end()).cause).toBe(cause);
      expect(protocolsOf(end)).toEqual(new Set([LCP, ECP]));
    });
  });
});

describe('secrets', () => {
  it('that cannot be unwrapped all look alike to the peer', async () => {
    const views = [];
    for (const unwrapKey of [broken, () => new Uint8Array(5), () => new Uint8Array(32), never]) {
      const pair = connect({ peer: FULL }, { peer: FULL, provider: { unwrapKey } });
      const ends = await endsOf(pair);
      expect(ends.map(({ cause }) => cause)).toEqual(['key-exchange-failed', 'key-exchange-failed']);
      const { answerer } = pair;
      views.push([
        answerer
          .all(ECP)
          .map(({ size }) => size)
          .sort((a, b) => a - b),
        answerer.last(LCP, TERMINATE).data,
      ]);
    }
    for (const view of views) expect(view).toEqual(views[0]);
  });

  it("are zeroed after use, and never reach the line or a machine's snapshot", async () => {
    const start = vi.spyOn(Stage.prototype, 'start');
    const pair = await connected();
    pair.caller.bundle?.rekey();
    await pair.clock.run(100);
    const snapshots = start.mock.results.map(({ value }) => value.getPersistedSnapshot());
    start.mockRestore();
    expect(inspect(snapshots, { depth: null })).toContain('twoKeys');
    expect(inspect(snapshots, { depth: null })).not.toMatch(/Uint8Array|Int32Array|Buffer/);

    const secrets = pair.ends.flatMap((end) => end.crypt.secrets);
    const line = Buffer.concat(pair.ends.flatMap((end) => end.frames));
    expect(secrets.map(({ buffer }) => Buffer.from(buffer))).toEqual(Array(6).fill(bytes('00'.repeat(32))));
    expect(secrets.filter(({ value }) => line.includes(value))).toEqual([]);
  });
});

describe.each(['close', 'lineLost'])('%s() at any moment', (method) => {
  it.each([0, 1])('leaves nothing of end %i', async (role) => {
    const site = { peer: FULL, provider: { delay: 15 } };
    // Both ends take the same steps at the same time, so they share the moments.
    for (let moment = 10 * role; moment <= 510; moment += 20) {
      const pair = connect(site, site);
      pair.clock.setTimeout(() => pair.ends.forEach((end) => end.bundle?.rekey()), 420);
      await pair.clock.run(moment);
      if (moment >= 500) expect(pair.ends[role].events).toContain('key-changed outgoing');
      pair.ends[role].link[method]();
      await pair.clock.run(100);
      pair.ends[1 - role].link.lineLost();
      expect((await endsOf(pair))[role].cause).toBe(method === 'close' ? 'local-request' : 'line-lost');
      const secrets = pair.ends.flatMap((end) => end.crypt.secrets);
      expect(secrets.filter(({ buffer }) => buffer.some((octet) => octet !== 0))).toEqual([]);
    }
  });
});
