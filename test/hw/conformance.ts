// What every driver must do, as an application sees it. docs/drivers.md says how to run it on a driver.
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { type Call, Cause, Info, type Offer, type Runtime } from '../../api/index.js';
import { B1, B2 } from '../../wire/capi/b-protocol.js';
import { causeOf } from '../../wire/capi/info.js';
import { isVoice } from '../../wire/capi/service.js';
import { parseEcho } from '../../wire/ip/icmp.js';
import { eventually } from '../support/eventually.js';
import { ping, sites } from '../support/ppp.js';
import { seeded } from '../support/random.js';
import { leftovers } from '../support/runtime.js';

export interface End {
  readonly runtime: Runtime;
  readonly controller: number;
  /** What the other end dials to reach it, and sees as its caller id. */
  readonly number?: string;
}

export interface Harness {
  /**
   * Makes the controller under test, and a far one of any driver, in one runtime or two. Each can call the other.
   * It runs for every test, and ends what it started with `onTestFinished`.
   */
  start(): Promise<{ near: End; far: End }>;
  /** The B channels of each end. The suite fills them all, so keep them few. */
  readonly channels: number;
  /** A voice call arrives as one, and carries tones. */
  readonly voice?: boolean;
  /** An offer has the calling and the called number. */
  readonly callerId?: boolean;
  /** The cause with which a call is rejected reaches the caller. */
  readonly causes?: boolean;
  /** It carries X.75. If not, it must refuse it. */
  readonly x75?: boolean;
  /** `false` if only the near end can dial, or only the far one. */
  readonly outgoing?: boolean;
  readonly incoming?: boolean;
  /** Both ends have this driver, so an outgoing call is an incoming one too. */
  readonly symmetric?: boolean;
}

/** Some lines carry nothing but PPP, so each frame begins as an IP packet in PPP does. */
const frameOf = (payload) => Buffer.concat([Uint8Array.of(0xff, 0x03, 0x00, 0x21), Buffer.from(payload)]);

const dial = (from: End, to: End, options = {}) =>
  from.runtime.dial({ controller: from.controller, number: to.number, protocol: 'hdlc', ...options });

/** Dials, and resolves when it rings. */
async function ring(from: End, to: End, options = {}) {
  let offered: (offer: Offer) => void;
  const ringing = new Promise<Offer>((resolve) => (offered = resolve));
  const listener = await to.runtime.listen({ controller: to.controller }, (offer) => offered(offer));
  const dialled = dial(from, to, options);
  const offer = await Promise.race([ringing, dialled.then(() => ringing)]);
  await listener.close();
  return { dialled, offer };
}

async function connect(from: End, to: End, { protocol = 'hdlc', service = 'data' } = {}) {
  const { dialled, offer } = await ring(from, to, { protocol, service });
  const [caller, callee] = await Promise.all([dialled, offer.answer({ protocol })]);
  return { caller, callee, offer };
}

async function expectCarried(from: Call, to: Call, frames: Buffer[]) {
  const received = [];
  to.on('data', (frame) => received.push(frame.toString('hex')));
  for (const frame of frames) from.write(frame);
  await eventually(() => expect(received.length).toBeGreaterThanOrEqual(frames.length));
  expect(received).toEqual(frames.map((frame) => frame.toString('hex')));
}

async function expectIdle(...ends: End[]) {
  for (const { runtime } of ends) await eventually(async () => expect(await leftovers(runtime)).toEqual([]));
}

/** Declares the suite's tests for one driver. */
export function conformance(name: string, harness: Harness) {
  const { channels, voice = false, callerId = false, causes = false, x75 = false } = harness;

  async function start() {
    const { near, far } = await harness.start();
    for (const { runtime, controller } of [near, far]) {
      await eventually(() => expect(runtime.capi.controllers()).toContain(controller));
    }
    return { near, far };
  }

  describe(`${name} conforms`, () => {
    test('its profile says what it carries, and it refuses the rest', async () => {
      const { near, far } = await start();
      const { b1, b2, ...profile } = near.runtime.capi.getProfile(near.controller);
      const isTransparent = Boolean(b1 & (1 << B1.TRANSPARENT));
      expect(profile.channels).toBe(channels);
      expect(b1 & (1 << B1.HDLC) && b2 & (1 << B2.TRANSPARENT)).toBeTruthy();
      expect(Boolean(b2 & (1 << B2.X75))).toBe(x75);
      if (voice) expect(isTransparent).toBe(true);
      const refusal = (protocol) => dial(near, far, { protocol }).catch(({ info }) => info);
      if (!x75) expect(await refusal('x75')).toBe(Info.B2_UNSUPPORTED);
      if (!isTransparent) expect(await refusal('transparent')).toBe(Info.B1_UNSUPPORTED);
      await expectIdle(near, far);
    });

    for (const direction of ['outgoing', 'incoming'] as const) {
      if (harness[direction] === false) continue;
      const ends = async () => {
        const { near, far } = await start();
        return direction === 'outgoing' ? [near, far, near] : [far, near, near];
      };

      describe(`an ${direction} call`, () => {
        test('ends at both sides when the controller is detached', async () => {
          const [from, to, near] = await ends();
          const { caller, callee } = await connect(from, to);
          await near.runtime.capi.detach(near.controller);
          await Promise.all([caller.ended, callee.ended]);
          await expectIdle(from, to);
        });

        if (harness.symmetric && direction === 'incoming') return;

        test('carries frames whole and in order, both ways at once', async () => {
          const [from, to] = await ends();
          const { caller, callee, offer } = await connect(from, to);
          expect(isVoice(offer.cip)).toBe(false);
          if (callerId) expect(offer).toMatchObject({ callingNumber: from.number, calledNumber: to.number });
          const longest = Math.min(2048, ...[from, to].map((end) => traitsOf(end).maxFrame));
          const frames = (random) =>
            [
              [],
              Array.from({ length: 256 }, (_, byte) => byte),
              '\r\nNO CARRIER\r\n+++~}\x10\x10X',
              random.bytes(longest - 4),
              ...Array.from({ length: 30 }, () => random.bytes(random.below(40))),
            ].map(frameOf);
          await Promise.all([
            expectCarried(caller, callee, frames(seeded(1))),
            expectCarried(callee, caller, frames(seeded(2))),
          ]);
        });

        test('is cleared normally by either side, and the line takes the next', async () => {
          const [from, to] = await ends();
          for (const side of ['caller', 'callee']) {
            const { caller, callee } = await connect(from, to);
            const [first, second] = side === 'caller' ? [caller, callee] : [callee, caller];
            await expectCarried(second, first, [frameOf(side)]);
            expect(await first.hangUp()).toMatchObject({ isLocal: true });
            expect(await second.ended).toMatchObject({ isLocal: false, reason: 0x3490 });
            await expectIdle(from, to);
          }
        });

        test('ends when it is rejected', async () => {
          const [from, to] = await ends();
          const { dialled, offer } = await ring(from, to);
          offer.reject(Cause.USER_BUSY);
          // A line without signalling connects first.
          const { info, reason = info } = await dialled.then(
            (call) => call.ended,
            (error) => error,
          );
          expect(causeOf(reason)).toEqual(causes ? Cause.USER_BUSY : expect.any(Number));
          await expectIdle(from, to);
        });

        test('can be given up while it rings', async () => {
          const [from, to] = await ends();
          const giveUp = new AbortController();
          const { dialled, offer } = await ring(from, to, { signal: giveUp.signal });
          giveUp.abort();
          await dialled.catch(() => {});
          // Where the called side cannot tell that the caller has gone, it learns so by answering.
          await offer.answer({ protocol: 'hdlc' }).then(
            (call) => call.resume().ended,
            () => {},
          );
          await expectIdle(from, to);
          const { caller, callee } = await connect(from, to);
          await expectCarried(caller, callee, [frameOf('next')]);
        });

        test('keeps to its own channel, and finds none once all are busy', async () => {
          const [from, to] = await ends();
          const calls = [];
          while (calls.length < channels) calls.push(await connect(from, to));
          await expect(dial(from, to)).rejects.toMatchObject({ info: 0x3480 | Cause.NO_CHANNEL_AVAILABLE });
          await Promise.all(calls.map(({ caller, callee }, at) => expectCarried(caller, callee, [frameOf([at])])));
        });

        test('carries PPP', async () => {
          const [from, to] = await ends();
          const { targets, ...server } = sites({ target: { controller: from.controller, isdnNumber: to.number } });
          await to.runtime.config.import(server);
          await from.runtime.config.import({ targets });
          const { router } = from.runtime;
          const { localAddress, remoteAddress } = await router.dial('office');
          await eventually(() => expect(to.runtime.router.connections().at(-1)?.state).toBe('up'));
          const reply = once(router, 'packet');
          router.send(ping(localAddress, remoteAddress));
          expect(parseEcho((await reply)[0]).kind).toBe('reply');
          await router.hangUp('office');
          await expectIdle(from, to);
        });

        if (x75) {
          test('carries X.75', async () => {
            const [from, to] = await ends();
            const { caller, callee } = await connect(from, to, { protocol: 'x75' });
            const blocks = Array.from({ length: 20 }, (_, seed) => Buffer.from(seeded(seed).bytes(100)));
            await Promise.all([expectCarried(caller, callee, blocks), expectCarried(callee, caller, blocks)]);
          });
        }

        if (voice) {
          test('carries voice', async () => {
            const [from, to] = await ends();
            const { caller, callee, offer } = await connect(from, to, { service: 'voice', protocol: 'transparent' });
            expect(isVoice(offer.cip)).toBe(true);
            let heard = '';
            caller.resume();
            callee.resume().on('dtmf', (digits) => (heard += digits));
            await callee.detectDtmf();
            await caller.sendDtmf('4#');
            await eventually(() => expect(heard).toBe('4#'));
          });
        }
      });
    }
  });
}

function traitsOf({ runtime, controller }: End) {
  return runtime.capi.getLineTraits(controller);
}
