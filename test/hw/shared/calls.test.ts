import { describe, expect, test } from 'vitest';
import { decodePartyNumber, encodeCalledNumber, encodeCallingNumber } from '../../../api/index.js';
import { B_PROTOCOLS } from '../../../wire/capi/b-protocol.js';
import { activeCall, answerAll, application, dataCall } from '../../support/application.js';
import { expectClean, lines, simulate } from '../../support/runtime.js';

const hdlc = { BProtocol: B_PROTOCOLS.hdlc };
const bytes = (...values) => Uint8Array.from(values);

test('a call brings each side exactly the standard messages', async () => {
  const runtime = await simulate();
  const { caller, callee } = await dataCall(runtime);
  expect([caller.plci, caller.ncci, callee.plci, callee.ncci]).toEqual([0x101, 0x10101, 0x102, 0x10102]);
  expect((await runtime.status()).actors).toEqual(
    expect.arrayContaining(['controller/1', 'controller/1/plci/0101', 'controller/2/plci/0102/ncci/00010102']),
  );
  await caller.ask('DISCONNECT_B3', { address: caller.ncci });
  expect((await caller.accept('DISCONNECT_B3_IND')).Reason_B3).toBe(0);
  await caller.ask('DISCONNECT', { address: caller.plci });
  expect((await caller.accept('DISCONNECT_IND')).Reason).toBe(0x3490);
  expect((await callee.accept('DISCONNECT_B3_IND')).Reason_B3).toBe(0x3301);
  expect((await callee.accept('DISCONNECT_IND')).Reason).toBe(0x3490);
  await expectClean(runtime);
  expect([caller.inbox, callee.inbox]).toEqual([[], []]);
});

test('the offer carries what the caller gave', async () => {
  const runtime = await simulate();
  const callee = await (await application(runtime)).listen(2);
  const elements = {
    LLC: bytes(0x88, 0x90),
    CalledPartySubaddress: bytes(0x80, 0x50, 0x31),
    CallingPartySubaddress: bytes(0xa0, 1),
  };
  await (await application(runtime)).dial('200', {
    CIPValue: 17,
    ...elements,
    AdditionalInfo: { Useruserdata: bytes(4, 65) },
  });
  expect(await callee.next('CONNECT_IND')).toMatchObject({
    ...elements,
    CIPValue: 17,
    BC: bytes(0x90, 0x90, 0xa3),
    HLC: bytes(0x91, 0x84),
    CalledPartyNumber: bytes(0x80, 0x32, 0x30, 0x30),
    AdditionalInfo: { Useruserdata: bytes(4, 65) },
  });
});

describe('several listeners', () => {
  async function offered(masks = [4, 4], CIPValue = 2) {
    const runtime = await simulate();
    const apps = [];
    for (const mask of masks) apps.push(await (await application(runtime)).listen(2, mask));
    const caller = await (await application(runtime)).listen(1, 0, 0x10);
    await caller.dial('200', { CIPValue });
    await caller.accept('INFO_IND');
    await runtime.run();
    return { runtime, caller, apps, offers: apps.map((app) => app.take()[0]) };
  }

  test('share the PLCI; the first to accept wins, and the others are told', async () => {
    const { runtime, caller, apps, offers } = await offered();
    expect(offers.map(({ address }) => address)).toEqual([0x102, 0x102]);
    expect((await apps[0].ask('ALERT', { address: 0x102 })).Info).toBe(0);
    expect((await apps[1].ask('ALERT', { address: 0x102 })).Info).toBe(3);
    expect((await caller.accept('INFO_IND')).InfoNumber).toBe(0x8001);
    apps[1].respond(offers[1], hdlc);
    apps[0].respond(offers[0], hdlc);
    expect((await apps[0].accept('DISCONNECT_IND')).Reason).toBe(0x3304);
    expect(await answerAll(runtime, caller, ...apps)).toEqual([
      ['CONNECT_ACTIVE_IND'],
      [],
      ['CONNECT_ACTIVE_IND', 'CONNECT_B3_IND', 'CONNECT_B3_ACTIVE_IND'],
    ]);
  });

  test('each is told its own CIP value, before any answer is handled', async () => {
    const runtime = await simulate();
    const told = [];
    const listener = async (name, CIPmask) => {
      const app = await application(runtime, {
        onMessage(message) {
          if (message[5] !== 0x82) return;
          told.push([name, message[4], message[12]]);
          if (name === 'A' && message[4] === 0x02) app.send('CONNECT_RESP', { address: 0x102, ...hdlc });
        },
      });
      app.send('LISTEN_REQ', { address: 2, CIPmask });
    };
    await listener('A', 1 << 1);
    await listener('B', (1 << 1) | (1 << 16));
    await (await application(runtime)).dial('200', { CIPValue: 16 });
    await runtime.run();
    expect(told.slice(0, 2)).toEqual([
      ['A', 0x02, 1],
      ['B', 0x02, 16],
    ]);
  });

  test('a mask that does not match brings no offer; bit 0 takes everything', async () => {
    const { offers } = await offered([1 << 1, 1], 2);
    expect(offers.map((offer) => offer?.CIPValue)).toEqual([undefined, 2]);
  });

  test.each([
    [[1, 1], 0x3492],
    [[3, 1], 0x3491],
    [[1, 0x3495], 0x3495],
    [[2, 8], 0x349b],
  ])('with the rejects %j the call stays on offer until the last, and ends with %d', async (rejects, reason) => {
    const { runtime, caller, apps, offers } = await offered();
    apps[0].respond(offers[0], { Reject: rejects[0] });
    expect(await answerAll(runtime, caller, ...apps)).toEqual([[], ['DISCONNECT_IND'], []]);
    apps[1].respond(offers[1], { Reject: rejects[1] });
    expect((await caller.accept('DISCONNECT_IND')).Reason).toBe(reason);
    await answerAll(runtime, ...apps);
    await expectClean(runtime);
  });

  test('the last resort is offered a call that all have ignored, and not one that was rejected', async () => {
    const runtime = await simulate();
    const first = await (await application(runtime)).listen(2);
    const last = await (await application(runtime, { lastResort: true })).listen(2);
    const caller = await application(runtime);
    for (const [Reject, expected] of [
      [3, []],
      [1, ['CONNECT_IND']],
    ]) {
      await caller.dial();
      await first.accept('CONNECT_IND', { Reject });
      await first.accept('DISCONNECT_IND');
      await runtime.run();
      expect(last.take().map(({ name }) => name)).toEqual(expected);
      caller.take();
    }
  });

  test("an application cannot touch another's call", async () => {
    const runtime = await simulate();
    const { caller } = await dataCall(runtime);
    const other = await application(runtime);
    expect((await other.ask('DISCONNECT', { address: caller.plci })).Info).toBe(0x2002);
    expect((await other.ask('DATA_B3', { address: caller.ncci, data: bytes(1) })).Info).toBe(0x2002);
  });
});

describe('what is not supported', () => {
  const stack = (B1protocol, B2protocol, B3protocol, more) => ({
    BProtocol: { B1protocol, B2protocol, B3protocol, ...more },
  });
  test.each([
    [stack(4, 4, 4), 0x3001],
    [stack(32, 1, 0), 0x3001],
    [stack(0, 5, 0), 0x3002],
    [stack(0, 0, 2), 0x3003],
    [stack(0, 0, 0, { B2configuration: bytes(3, 1, 9, 7, 0) }), 0x3005],
    [stack(1, 0, 0), 0x3007],
    [stack(0, 0, 0, { Globalconfiguration: bytes(3, 0) }), 0x2007],
    [{ CIPValue: 12 }, 0x3009],
    [{ CIPValue: 0 }, 0x3009],
    [{ AdditionalInfo: { BChannelinformation: bytes(1, 0) } }, 0x300b],
    [{ AdditionalInfo: { Keypadfacility: bytes(0x2a) } }, 0x300b],
    [{ CalledPartyNumber: bytes(0x80, 0x0d, 0x41) }, 0x2007],
    [{ CallingPartyNumber: bytes(0, 0x80, 0x0a) }, 0x2007],
  ])('CONNECT_REQ with %j gets %d, and no PLCI', async (fields, info) => {
    const runtime = await simulate();
    const app = await application(runtime);
    expect((await app.dial('200', fields)).Info).toBe(info);
    await expectClean(runtime);
    expect(app.inbox).toEqual([]);
  });

  test('is absent from the profile', async () => {
    const { capi } = await simulate({ controllers: lines({ channels: 30 }) });
    expect(capi.getProfile(1)).toEqual({ controllers: 2, channels: 30, options: 0x49, b1: 3, b2: 3, b3: 1 });
  });

  test('facilities, manufacturer requests and wrong addresses', async () => {
    const runtime = await simulate();
    const { caller } = await dataCall(runtime);
    const info = async (command, fields) => (await caller.ask(command, fields)).Info;
    expect(await info('FACILITY', { address: 1, FacilitySelector: 3 })).toBe(0x300b);
    expect(await info('FACILITY', { address: caller.plci, FacilitySelector: 5 })).toBe(0x300b);
    expect(await info('FACILITY', { address: caller.plci, FacilitySelector: 1 })).toBe(0x300b);
    expect((await caller.ask('MANUFACTURER', { address: 1, ManuID: 7 })).Class).toBe(0x300b);
    expect(await info('DISCONNECT', { address: 0x901 })).toBe(0x2002);
    expect(await info('DISCONNECT', { address: 1 })).toBe(0x2002);
    expect(await info('DISCONNECT', { address: caller.ncci })).toBe(0x2002);
    expect(await info('DISCONNECT_B3', { address: caller.plci })).toBe(0x2002);
    expect(await info('LISTEN', { address: caller.plci })).toBe(0x2002);
    expect(await info('ALERT', { address: caller.plci })).toBe(0x2001);
    expect(await info('CONNECT_B3', { address: caller.plci })).toBe(0x2004);
    expect(await info('SELECT_B_PROTOCOL', { address: caller.plci, ...hdlc })).toBe(0x2001);
  });

  test('an answer with such a protocol clears the call as incompatible', async () => {
    const runtime = await simulate();
    const [caller, callee] = [await application(runtime), await (await application(runtime)).listen(2)];
    await caller.dial();
    await callee.accept('CONNECT_IND', stack(4, 4, 4));
    for (const app of [caller, callee]) expect((await app.accept('DISCONNECT_IND')).Reason).toBe(0x34d8);
  });

  test('a request whose parameter is cut short costs only itself', async () => {
    const runtime = await simulate();
    const app = await application(runtime);
    const request = app.encode('CONNECT_REQ', { address: 1, CalledPartyNumber: encodeCalledNumber('200') });
    request[14] = 200;
    expect(app.putMessage(request)).toBe(0);
    expect((await app.next('CONNECT_CONF')).Info).toBe(0x2007);
    expect((await app.dial()).Info).toBe(0);
  });
});

describe('information', () => {
  const infos = (app) =>
    app.take().map(({ name, InfoNumber, InfoElement }) => (name === 'INFO_IND' ? [InfoNumber, ...InfoElement] : name));

  test('the cause comes only with its bit in the info mask', async () => {
    const runtime = await simulate();
    for (const [mask, expected] of [
      [0, []],
      [1, [[0x08, 0x80, 0x81]]],
    ]) {
      const app = await (await application(runtime)).listen(1, 0, mask);
      await app.dial('999');
      await runtime.run();
      expect(infos(app)).toEqual([...expected, 'DISCONNECT_IND']);
    }
  });

  test('overlap dialling, and digits after the number', async () => {
    const runtime = await simulate();
    const caller = await (await application(runtime)).listen(1, 0, 0x10);
    const callee = await (await application(runtime)).listen(2, 4, 0x1080);
    const { address } = await caller.dial('', { CalledPartyNumber: bytes() });
    const more = async (digits, AdditionalInfo = null) => {
      caller.send('INFO_REQ', { address, CalledPartyNumber: encodeCalledNumber(digits), AdditionalInfo });
      await runtime.run(14_000);
    };
    await more('20');
    expect([infos(caller), infos(callee)]).toEqual([[[0x800d], 'INFO_CONF'], []]);
    await more('0');
    expect([infos(caller), infos(callee)]).toEqual([['INFO_CONF', [0x8002]], ['CONNECT_IND']]);
    await more('7', { SendingComplete: bytes(1, 0) });
    expect(infos(callee)).toEqual([[0x70, 0x80, 0x37], [0xa1]]);
  });

  test('charge pulses reach the caller alone', async () => {
    const runtime = await simulate({ controllers: lines({ chargeInterval: 60 }) });
    const { caller, callee } = await activeCall(runtime, { protocol: 'x75', infoMask: 0x40 });
    await runtime.run(120_000);
    expect(infos(caller)).toEqual([1, 2, 3].map((units) => [0x4000, units, 0, 0, 0]));
    expect(infos(callee)).toEqual([]);
  });

  test.each([
    [undefined, { digits: '100', presentation: 'allowed', screening: 'network' }],
    ['555', { digits: '555', presentation: 'allowed', screening: 'unscreened' }],
    [
      { digits: '555', presentation: 'restricted' },
      { digits: '', presentation: 'restricted' },
    ],
  ])('caller id: %j is shown as %j', async (given, shown) => {
    const runtime = await simulate();
    const callee = await (await application(runtime)).listen(2);
    await (await application(runtime)).dial('200', {
      CallingPartyNumber: given ? encodeCallingNumber(given) : bytes(),
    });
    expect(decodePartyNumber((await callee.next('CONNECT_IND')).CallingPartyNumber)).toMatchObject(shown);
  });
});

describe('a side that stays silent', () => {
  test('an unanswered call is cleared after three minutes, and the unanswered indication is given up', async () => {
    const runtime = await simulate();
    const [caller, callee] = [await application(runtime), await (await application(runtime)).listen(2)];
    await caller.dial();
    await runtime.run(179_999);
    expect(caller.inbox).toEqual([]);
    await runtime.run(1);
    expect(caller.take()).toMatchObject([{ name: 'DISCONNECT_IND', Reason: 0x34e6 }]);
    expect(callee.take().map(({ name }) => name)).toEqual(['CONNECT_IND', 'DISCONNECT_IND']);
    await runtime.run(30_000);
    await expectClean(runtime);
    expect((await caller.dial()).address).toBe(0x101);
  });

  test('a PLCI is not given out again before its DISCONNECT_RESP', async () => {
    const runtime = await simulate();
    const app = await application(runtime);
    for (let index = 1; index <= 255; index++) {
      expect((await app.dial('999')).address).toBe((index << 8) | 1);
      await app.next('DISCONNECT_IND');
    }
    expect((await app.dial('999')).Info).toBe(0x2003);
  });
});

describe.each(['hdlc', 'x75'])('ending a call with %s in every state', (protocol) => {
  const BProtocol = B_PROTOCOLS[protocol];
  const steps = {
    dialled: async ({ caller }) => void (caller.plci = (await caller.dial('200', { BProtocol })).address),
    offered: async ({ callee }) => void (callee.offer = await callee.next('CONNECT_IND')),
    alerting: ({ callee }) => callee.ask('ALERT', { address: 0x102 }),
    accepted: ({ callee }) => callee.respond(callee.offer, { BProtocol }),
    active: async ({ caller, callee }) =>
      (await callee.accept('CONNECT_ACTIVE_IND')) && caller.accept('CONNECT_ACTIVE_IND'),
    'B3 requested': ({ caller }) => caller.ask('CONNECT_B3', { address: caller.plci }),
    'B3 offered': async ({ callee }) => void (callee.offer = await callee.next('CONNECT_B3_IND')),
    'B3 accepted': ({ callee }) => callee.respond(callee.offer),
    'B3 active': async ({ caller, callee }) =>
      (await callee.accept('CONNECT_B3_ACTIVE_IND')) && caller.accept('CONNECT_B3_ACTIVE_IND'),
    sending: ({ caller }) => caller.send('DATA_B3_REQ', { address: 0x10101, data: new Uint8Array(2000) }),
    resetting: ({ caller }) => caller.send('RESET_B3_REQ', { address: 0x10101 }),
    'B3 clearing': ({ callee }) => callee.send('DISCONNECT_B3_REQ', { address: 0x10102 }),
  };
  const endings = {
    'the caller hangs up': ({ caller }) => caller.send('DISCONNECT_REQ', { address: 0x101 }),
    'the callee hangs up': async ({ runtime, callee }) =>
      (await runtime.run()) ?? callee.send('DISCONNECT_REQ', { address: 0x102 }),
    'the caller is released': ({ caller }) => caller.release(),
    'the callee is released': ({ callee }) => callee.release(),
    "the caller's controller goes": ({ runtime }) => runtime.capi.detach(1),
    "the callee's controller goes": ({ runtime }) => runtime.capi.detach(2),
  };

  describe.each(Object.keys(endings))('%s', (ending) => {
    test.each(Object.keys(steps))('%s', async (last) => {
      const runtime = await simulate({ controllers: lines({ paced: true }) });
      const sides = {
        runtime,
        caller: await application(runtime),
        callee: await (await application(runtime)).listen(2),
      };
      for (const [name, step] of Object.entries(steps)) {
        const done = step(sides);
        if (name !== last) await runtime.run(5);
        await done;
        if (name === last) break;
      }
      await endings[ending](sides);
      const seen = await answerAll(runtime, sides.caller, sides.callee);
      await expectClean(runtime);
      for (const [index, side] of ['caller', 'callee'].entries()) {
        if (ending === `the ${side} is released` || seen[index].length === 0) continue;
        expect(seen[index].filter((name) => name === 'DISCONNECT_IND')).toHaveLength(1);
        expect(seen[index].filter((name) => name.endsWith('_IND')).at(-1)).toBe('DISCONNECT_IND');
      }
    });
  });
});

test('after the NCCI has gone, a clearing by the network brings one DISCONNECT_IND and frees the channel', async () => {
  const runtime = await simulate({ controllers: lines({ channels: 1 }) });
  const { caller, callee } = await dataCall(runtime);
  caller.send('DISCONNECT_B3_REQ', { address: caller.ncci });
  await answerAll(runtime, caller);
  callee.send('DISCONNECT_REQ', { address: callee.plci });
  expect((await answerAll(runtime, caller, callee))[0]).toEqual(['DISCONNECT_IND']);
  await expectClean(runtime);
  await caller.dial();
  await callee.next('CONNECT_IND');
});
