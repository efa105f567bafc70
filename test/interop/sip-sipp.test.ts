import { describe, expect, test } from 'vitest';
import { Cause } from '../../api/index.js';
import { offersOf, sipCard } from '../hw/sip/support.js';
import { describeWithPeer } from '../peers/require.js';
import { CLEARMODE, SIPP, startSipp, step } from '../peers/sipp.js';
import { eventually } from '../support/eventually.js';
import { seeded } from '../support/random.js';
import { startRuntime } from '../support/runtime.js';
import { freePort, freeUdpPort } from '../support/scratch.js';

const HUNG_UP_ON = [step.expect('BYE'), step.reply(200)];
const callWith = (media) => [
  step.request('INVITE', 1, media),
  step.expectStatus(100),
  step.expectStatus(200),
  step.request('ACK', 1),
];

/** SIPp is up before the controller, and waits for its request. */
async function sippAnswers(scenario, transport = 'udp', card = {}) {
  const port = await (transport === 'tcp' ? freePort() : freeUdpPort());
  const { result } = await startSipp(scenario, { port, transport });
  const controllers = [sipCard(0, port, { sipTransport: transport, ...card })];
  return { result, runtime: await startRuntime({ workers: 0, config: { controllers } }) };
}

async function sippCalls(scenario, transport = 'udp') {
  const free = transport === 'tcp' ? freePort : freeUdpPort;
  const [listen, port] = [await free(), await free()];
  const controllers = [sipCard(listen, port, { sipTransport: transport })];
  const nextOffer = await offersOf(await startRuntime({ workers: 0, config: { controllers } }));
  const { result } = await startSipp(scenario, { port, transport, calls: listen });
  return { result, offer: await Promise.race([nextOffer(), result.then((why) => Promise.reject(new Error(why)))]) };
}

async function expectEcho(call) {
  const random = seeded(1);
  const frames = [Buffer.alloc(300, 0xff), Buffer.alloc(300, 0x7e), random.bytes(2048), random.bytes(1)];
  const received = [];
  call.on('data', (frame) => received.push(frame));
  for (const frame of frames) call.write(frame);
  await eventually(() => expect(received).toEqual(frames.map((frame) => Buffer.from(frame))));
}

describeWithPeer('SIPp', SIPP, () => {
  describe.each(['udp', 'tcp'])('over %s', (transport) => {
    test('is called, and HDLC frames come back whole through its echo', async () => {
      const answer = [step.reply(180, { isFirst: true }), step.reply(200, { isFirst: true, media: CLEARMODE })];
      const scenario = [step.expect('INVITE'), ...answer, step.expect('ACK'), ...HUNG_UP_ON];
      const { runtime, result } = await sippAnswers(scenario, transport);
      const call = await runtime.dial({ number: '500', protocol: 'hdlc' });
      await expectEcho(call);
      await call.hangUp();
      expect(await result).toBe('');
    });

    test('calls, refreshes the call with re-INVITE and OPTIONS, and echoes', async () => {
      const again = [step.request('INVITE', 2, CLEARMODE), step.expectStatus(200), step.request('ACK', 2)];
      const options = [step.request('OPTIONS', 3), step.expectStatus(200)];
      const { offer, result } = await sippCalls(
        [...callWith(CLEARMODE), ...again, ...options, ...HUNG_UP_ON],
        transport,
      );
      expect(offer).toMatchObject({ callingNumber: '500', calledNumber: '400', cip: 2 });
      const call = await offer.answer();
      await expectEcho(call);
      await call.hangUp();
      expect(await result).toBe('');
    });

    test('accepts the digest in REGISTER', async () => {
      const header = 'WWW-Authenticate: Digest realm="sipp", nonce="47ebe028", qop="auth"';
      const challenge = [step.expect('REGISTER'), step.reply(401, { isFirst: true, header })];
      const scenario = [
        ...challenge,
        step.expectLogin('REGISTER', 'alice', 's3cret'),
        step.reply(200, { isFirst: true }),
      ];
      const account = { sipRegister: true, sipUser: 'alice', sipPassword: 's3cret' };
      const { runtime, result } = await sippAnswers(scenario, transport, account);
      expect(await result).toBe('');
      await eventually(() => expect(runtime.capi.controllers()).toEqual([1]));
    });
  });

  test('accepts the digest in INVITE, unless the password is wrong', async () => {
    const header = 'WWW-Authenticate: Digest realm="sipp", nonce="47ebe028"';
    const challenge = [step.expect('INVITE'), step.reply(401, { isFirst: true, header }), step.expect('ACK')];
    const scenario = [...challenge, step.expectLogin('INVITE', '400', 's3cret'), step.reply(486, { isFirst: true })];
    const right = await sippAnswers([...scenario, step.expect('ACK')], 'udp', { sipPassword: 's3cret' });
    await expect(right.runtime.dial({ number: '500' })).rejects.toMatchObject({ info: 0x3480 | Cause.USER_BUSY });
    expect(await right.result).toBe('');
    const wrong = await sippAnswers(scenario, 'udp', { sipPassword: 'wrong' });
    wrong.runtime.dial({ number: '500' }).catch(() => {});
    expect(await wrong.result).toContain('status 1');
  });

  test('its built-in caller completes a call in µ-law', async () => {
    const { offer, result } = await sippCalls('uac');
    offer.alert();
    const call = await offer.answer();
    expect(await call.resume().ended).toMatchObject({ reason: 0x3490, isLocal: false });
    expect(await result).toBe('');
  });

  test('its built-in answerer echoes keys as tones in µ-law', async () => {
    const { runtime } = await sippAnswers('uas');
    const call = await runtime.dial({ number: '500', service: 'voice' });
    let heard = '';
    call.resume().on('dtmf', (digits) => (heard += digits));
    await call.detectDtmf();
    await call.sendDtmf('19#');
    await eventually(() => expect(heard).toBe('19#'));
  });
});
