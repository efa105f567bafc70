import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { resolveController } from '../../../config/schema/objects.js';
import { openPppoeLine, pppoeDriver } from '../../../hw/pppoe/driver.js';
import { concat, EMPTY } from '../../../wire/bytes.js';
import { BROADCAST, Code, encodePacket, encodeTags, parsePacket, parseTags } from '../../../wire/pppoe.js';
import { seeded } from '../../support/random.js';
import { expectClean, simulate } from '../../support/runtime.js';

const [OURS, A, B] = ['020000000001', '02000000000a', '02000000000b'];
const cable = { written: [], hasRoom: true, deliver: (_frame) => {} };

function openCable(onFrame) {
  Object.assign(cable, { written: [], hasRoom: true, deliver: onFrame });
  return { mac: OURS, mtu: 1500, write: (frame) => cable.hasRoom && cable.written.push(frame) > 0, close() {} };
}

function simulateOnCable(config) {
  const spy = vi.spyOn(pppoeDriver, 'addCard').mockImplementation((card, port) => openPppoeLine(card, port, openCable));
  onTestFinished(() => spy.mockRestore());
  return simulate(config);
}

const NAMES = Object.fromEntries(Object.entries(Code).map(([name, code]) => [code, name]));
const mapValues = (object, map) => Object.fromEntries(Object.entries(object).map(([key, it]) => [key, map(it)]));
const text = (bytes) => Buffer.from(bytes).toString('latin1');

/** A controller on a cable whose other stations the test plays. Tags are text here, and frames are padded. */
async function station(card = {}) {
  const runtime = await simulateOnCable({ controllers: [{ number: 17, ethernetInterface: 'cable', ...card }] });
  const offers = [];
  await runtime.listen({}, (offer) => offers.push(offer));
  /** What was sent since the last time. */
  async function sent(milliseconds = 0) {
    await runtime.run(milliseconds);
    return cable.written.splice(0).map((frame) => {
      const { destination: to, code, session, payload } = parsePacket(frame);
      const { services: _, ...tags } = code === Code.SESSION ? { data: payload } : parseTags(payload);
      return { name: NAMES[code], to, session, ...mapValues(tags, text) };
    });
  }
  function hear(name, source, { session = 0, to = name === 'PADI' ? BROADCAST : OURS, data = EMPTY, ...tags } = {}) {
    const payload = concat(encodeTags(mapValues(tags, (tag) => Buffer.from(tag, 'latin1'))), Buffer.from(data));
    const frame = encodePacket({ destination: to, source, code: Code[name], session, payload });
    cable.deliver(concat(frame, new Uint8Array(Math.max(0, 60 - frame.length)).fill(0xee)));
    return sent();
  }
  async function dial(options = {}) {
    const outcome = runtime.dial(options).catch(({ info }) => info);
    const [initiation] = await sent();
    return { outcome, initiation, hostUniq: initiation.hostUniq };
  }
  async function connect(server, session) {
    const { outcome, hostUniq } = await dial();
    await hear('PADO', server, { hostUniq });
    await hear('PADS', server, { hostUniq, session });
    return outcome;
  }
  /** The tags of a PADR that follows the offer. */
  async function solicit(host, tags = {}) {
    const [{ cookie }] = await hear('PADI', host, { service: '' });
    return { service: '', cookie, ...tags };
  }
  return { runtime, offers, sent, hear, dial, connect, solicit };
}

test.each([
  [{ number: 17 }, 'pppoe'],
  [{ number: 3, adslController: true }, 'pppoe'],
  [{ number: 16 }, 'virtual'],
  [{ number: 17, driver: 'virtual' }, 'virtual'],
  [{ number: 3, adslController: true, driver: 'remote' }, 'remote'],
])('the driver of %j is %s', (card, driver) => {
  expect(resolveController(card).driver).toBe(driver);
});

test.each([
  [undefined, 'needs `ethernetInterface`'],
  ['sixteen-letters!', 'is no interface name'],
  ['near:1', 'is no interface name'],
])('the interface %j is refused', async (ethernetInterface, why) => {
  await expect(simulate({ controllers: [{ number: 17, ethernetInterface }] })).rejects.toThrow(why);
});

describe('as a host', () => {
  test('it takes the first offer that fits, and returns its cookie and relay tag', async () => {
    const { dial, hear } = await station({ pppoeService: 'gold', pppoePeerName: 'west' });
    const { initiation, hostUniq } = await dial();
    expect(initiation).toEqual({ name: 'PADI', to: BROADCAST, session: 0, service: 'gold', hostUniq });
    const fitting = { hostUniq, service: 'gold', concentrator: 'west', cookie: 'c', relaySession: 'r' };
    const flaws = [
      { hostUniq: 'other' },
      { service: 'tin' },
      { concentrator: 'east' },
      { systemError: '' },
      { session: 1 },
    ];
    for (const flaw of flaws) expect(await hear('PADO', A, { ...fitting, ...flaw })).toEqual([]);
    expect(await hear('PADO', B, fitting)).toEqual([
      { name: 'PADR', to: B, session: 0, service: 'gold', hostUniq, cookie: 'c', relaySession: 'r' },
    ]);
    expect(await hear('PADO', A, fitting)).toEqual([]);
  });

  test('it repeats its PADI after 2 and 4 s more, and fails with cause 18 after 8 more', async () => {
    const { dial, sent, runtime } = await station();
    const { outcome, initiation } = await dial();
    for (const wait of [2000, 4000]) expect([await sent(wait - 1), await sent(1)]).toEqual([[], [initiation]]);
    expect([await sent(8000), await outcome]).toEqual([[], 0x3492]);
    await expectClean(runtime);
  });

  test('it searches once more when its PADR goes unanswered', async () => {
    const { dial, sent, hear, runtime } = await station();
    const { outcome, initiation, hostUniq } = await dial();
    const [first] = await hear('PADO', A, { hostUniq, cookie: 'a' });
    expect(await sent(14_000)).toEqual([first, first, initiation]);
    const [second] = await hear('PADO', B, { hostUniq });
    expect(second).toEqual({ name: 'PADR', to: B, session: 0, service: '', hostUniq });
    expect([await sent(14_000), await outcome]).toEqual([[second, second], 0x3493]);
    await expectClean(runtime);
  });

  test.each([
    ['serviceError', 0x3481],
    ['systemError', 0x3495],
  ])('a PADS with a %s fails the call, and its text is logged', async (tag, info) => {
    const { dial, hear, runtime } = await station();
    const { outcome, hostUniq } = await dial();
    await hear('PADO', A, { hostUniq });
    await hear('PADS', B, { hostUniq, [tag]: 'not from the chosen one' });
    await hear('PADS', A, { hostUniq, [tag]: 'no\0' });
    expect(await outcome).toBe(info);
    expect(runtime.logged('PPPoE session refused')).toMatchObject([{ peer: '02:00:00:00:00:0a', because: 'no' }]);
  });

  test('a PADS with an error fails the call even if it names a session, and that is ended', async () => {
    const { dial, hear } = await station();
    const { outcome, hostUniq } = await dial();
    await hear('PADO', A, { hostUniq });
    const sent = await hear('PADS', A, { hostUniq, session: 7, genericError: '' });
    expect([sent, await outcome]).toEqual([[{ name: 'PADT', to: A, session: 7 }], 0x3495]);
  });

  test("the old server's padded PADT leaves the new session alone", async () => {
    const { connect, hear, runtime } = await station();
    const call = await connect(B, 0x0e08);
    await hear('PADT', A, { session: 0x0101 });
    await hear('PADT', A, { session: 0x0e08 });
    await hear('PADT', B, { session: 0x0101 });
    await hear('PADT', B, { session: 0x0e08, to: BROADCAST });
    await hear('SESSION', A, { session: 0x0e08, data: '\0!stranger' });
    await hear('SESSION', B, { session: 0x0e08, data: '\0!alive' });
    expect(text(call.read())).toBe('\xff\x03\0!alive');
    // Section 5.5: nothing is sent after a PADT.
    expect(await hear('PADT', B, { session: 0x0e08 })).toEqual([]);
    expect(await call.ended).toMatchObject({ reason: 0x3490 });
    await expectClean(runtime);
  });

  test("it ends a session that it no longer wants, but not another program's", async () => {
    const { dial, hear, runtime } = await station();
    const giveUp = new AbortController();
    const { hostUniq } = await dial({ signal: giveUp.signal });
    await hear('PADO', A, { hostUniq });
    giveUp.abort();
    await runtime.run();
    expect(await hear('PADS', A, { hostUniq: 'pppd', session: 4 })).toEqual([]);
    expect(await hear('PADS', A, { hostUniq, session: 5 })).toEqual([{ name: 'PADT', to: A, session: 5 }]);
    await expectClean(runtime);
  });

  test('of a request that is granted twice, it keeps the first session', async () => {
    const { dial, hear } = await station();
    const { hostUniq } = await dial();
    await hear('PADO', A, { hostUniq });
    for (const session of [0xffff, 1, 1]) expect(await hear('PADS', A, { hostUniq, session })).toEqual([]);
    expect(await hear('PADS', A, { hostUniq, session: 2 })).toEqual([{ name: 'PADT', to: A, session: 2 }]);
  });

  test('a number that a restarted server gives out again passes to the new call', async () => {
    const { connect, hear, sent } = await station();
    const [old, call] = [await connect(A, 1), await connect(A, 1)];
    expect([await old.resume().ended, await sent()]).toMatchObject([{ reason: 0x34a9 }, []]);
    await hear('SESSION', A, { session: 1, data: '\0!' });
    expect(call.read()).toHaveLength(4);
  });

  test('frames wait in order while the interface has no room', async () => {
    const { connect, sent } = await station();
    const call = await connect(A, 1);
    cable.hasRoom = false;
    for (const frame of ['\xff\x03\0!one', '\0!two']) call.write(Buffer.from(frame, 'latin1'));
    expect(await sent(100)).toEqual([]);
    cable.hasRoom = true;
    expect(await sent(5)).toMatchObject([{ data: '\0!one' }, { data: '\0!two' }]);
  });
});

describe('as a concentrator', () => {
  const NAMED = { pppoeOwnName: 'west', pppoeService: 'gold' };

  test('it is silent unless it has a name', async () => {
    const { hear } = await station();
    expect(await hear('PADI', A, { service: '' })).toEqual([]);
  });

  test('it offers only its service, and returns the tags of host and relay', async () => {
    const { hear } = await station(NAMED);
    const tags = { service: 'gold', hostUniq: 'h', relaySession: 'r' };
    expect(await hear('PADI', A, tags)).toEqual([
      { name: 'PADO', to: A, session: 0, concentrator: 'west', cookie: expect.any(String), ...tags },
    ]);
    expect(await hear('PADI', A, { service: 'tin' })).toEqual([]);
    expect(await hear('PADI', A, {})).toEqual([]);
  });

  test("a request needs its own host's cookie, and a known service", async () => {
    const { hear, solicit, offers } = await station(NAMED);
    const request = await solicit(A);
    expect(await hear('PADR', B, request)).toEqual([]);
    expect(await hear('PADR', A, { service: '' })).toEqual([]);
    expect(await hear('PADR', A, { ...request, service: 'tin' })).toEqual([
      { name: 'PADS', to: A, session: 0, service: 'tin', serviceError: '' },
    ]);
    expect(offers).toEqual([]);
  });

  test('a repeated request is the same call, until the host has used the session', async () => {
    const { hear, solicit, sent, offers } = await station(NAMED);
    const request = await solicit(A);
    expect([await hear('PADR', A, request), await hear('PADR', A, request)]).toEqual([[], []]);
    await offers[0].answer();
    const [confirmation] = await sent();
    expect([await hear('PADR', A, request), offers.length]).toEqual([[confirmation], 1]);
    await hear('SESSION', A, { session: confirmation.session, data: '\0!' });
    expect([await hear('PADR', A, request), offers.length]).toEqual([[], 2]);
  });

  test('with every channel busy it makes no offer, and refuses requests', async () => {
    const { hear, solicit } = await station({ ...NAMED, channels: 1 });
    const late = await solicit(B);
    await hear('PADR', A, await solicit(A));
    expect(await hear('PADI', B, { service: '' })).toEqual([]);
    expect(await hear('PADR', B, late)).toMatchObject([{ name: 'PADS', session: 0, systemError: expect.any(String) }]);
  });

  test('a call stops ringing 30 s after its last request', async () => {
    const { hear, solicit, runtime } = await station(NAMED);
    const request = await solicit(A);
    for (const _ of [1, 2]) {
      await hear('PADR', A, request);
      await runtime.run(29_999);
    }
    expect((await runtime.status()).controllers[0].summary).toMatch(/^1 of 2/);
    await runtime.run(1);
    await expectClean(runtime);
  });

  test('damaged packets leave nothing behind', async () => {
    const { runtime, offers } = await station(NAMED);
    const random = seeded(1);
    const payload = encodeTags({ service: EMPTY, hostUniq: random.bytes(4), cookie: random.bytes(16) });
    for (let round = 0; round < 3000; round++) {
      const frame = encodePacket({
        destination: OURS,
        source: A,
        code: Object.values(Code)[round % 6],
        session: 0,
        payload,
      });
      frame[12 + random.below(frame.length - 12)] = random.below(256);
      cable.deliver(frame.subarray(0, frame.length - random.below(2) * random.below(frame.length)));
    }
    await expectClean(runtime);
    expect(offers).toEqual([]);
  });
});

describe('a target that names no controller', () => {
  const DSL = { number: 2, adslController: true, ethernetInterface: 'cable' };
  async function dialled(controllers, target) {
    const runtime = await simulateOnCable({ controllers, targets: [{ name: 'far', ...target }] });
    const used = new Set();
    runtime.router.on('ended', ({ controller }) => controller && used.add(controller));
    const failure = runtime.router.dial('far').catch(({ message }) => message);
    await runtime.run(20_000);
    return { failure: await failure, controllers: [...used] };
  }

  test.each([
    [{ isdnNumber: '999' }, [DSL, { number: 3 }], 3],
    [{}, [{ number: 1 }, DSL], 2],
  ])('with %j, is dialled on the line that suits it', async (target, controllers, chosen) => {
    expect((await dialled(controllers, target)).controllers).toEqual([chosen]);
  });

  test.each([
    [{ isdnNumber: '999' }, DSL, 'no running controller dials a number'],
    [{}, { number: 1 }, 'no running controller dials without a number'],
  ])('with %j, is not dialled on the other kind', async (target, card, why) => {
    expect(await dialled([card], target)).toEqual({ failure: expect.stringContaining(why), controllers: [] });
  });
});
