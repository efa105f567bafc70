import { once } from 'node:events';
import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { describe, expect, test, vi } from 'vitest';
import { seeded } from '../support/random.js';
import { expectClean, leftovers, lines, simulate, startRuntime } from '../support/runtime.js';

async function echo(offer) {
  const call = await offer.answer();
  call.pipe(call);
}

async function connected(runtime, options = {}) {
  const answered = new Promise((resolve) => void runtime.listen({}, (offer) => resolve(offer.answer())));
  return [await runtime.dial({ number: '200', ...options }), await answered];
}

test('between two workers, data comes back through an echo, and a call ends with the runtime', async () => {
  const runtime = await startRuntime();
  const listening = runtime.listen({ controller: 2 }, echo);
  const data = Buffer.from(seeded(1).bytes(200_000));
  for (const protocol of ['x75', 'hdlc']) {
    const call = await runtime.dial({ controller: 1, number: '200', protocol });
    let received = Buffer.alloc(0);
    call.write(data);
    for await (const chunk of call) if ((received = Buffer.concat([received, chunk])).length === data.length) break;
    expect(received.equals(data)).toBe(true);
    expect(await call.ended).toEqual({ reason: 0x3490, text: 'normal clearing', isLocal: true, hasUnsentData: false });
    await vi.waitFor(async () => expect(await leftovers(runtime)).toEqual([]), { timeout: 30_000 });
  }

  await (await listening).close();
  const closed = (await connected(runtime)).map((call) => once(call, 'close'));
  await runtime.close();
  await Promise.all(closed);
  expect(await runtime.status()).toMatchObject({ workers: [], controllers: [], actors: [] });
});

test('a runtime that is closed says so', async () => {
  const runtime = await simulate();
  await runtime.close();
  await expect(runtime.dial({ number: '200' })).rejects.toThrow('the runtime is closed');
  await expect(runtime.listen({}, echo)).rejects.toThrow('the runtime is closed');
  await expect(runtime.capi.addCard({})).rejects.toThrow('the runtime is closed');
  await expect(runtime.capi.registerDriver('driver.js')).rejects.toThrow('the runtime is closed');
});

test('so does one that has been drained', async () => {
  const runtime = await simulate();
  await runtime.drain(0);
  await expect(runtime.dial({ number: '200' })).rejects.toThrow('the runtime is closed to new calls');
});

test('data events keep the frames apart, and a reader that pulls gets them joined', async () => {
  const runtime = await simulate();
  const [call, far] = await connected(runtime);
  for (const end of [call, far]) for (const frame of ['a', 'b']) end.write(frame);
  await runtime.run();
  const frames = [];
  far.on('data', (frame) => frames.push(String(frame)));
  await runtime.run();
  expect([frames, String(call.read())]).toEqual([['a', 'b'], 'ab']);
});

test('end() waits for the reply, so a call can stand in the middle of a pipeline', async () => {
  const runtime = await simulate({ controllers: lines({ paced: true }) });
  await runtime.listen({}, echo);
  const [call] = await Promise.all([runtime.dial({ number: '200' }), runtime.run(100)]);
  const received = [];
  const sink = new Writable({ write: (chunk, _, done) => done(void received.push(chunk)) });
  await Promise.all([pipeline(Readable.from([Buffer.alloc(20_000, 1)]), call, sink), runtime.run(10_000)]);
  expect(Buffer.concat(received)).toEqual(Buffer.alloc(20_000, 1));
  await expectClean(runtime);
});

test.each([
  [{}, 'x75', 2],
  [{ protocol: 'hdlc' }, 'hdlc', 2],
  [{ service: 'voice' }, 'transparent', 16],
])('a call dialled with %j is offered with the protocol %s', async (options, protocol, cip) => {
  const [call, far] = await connected(await simulate(), options);
  expect(call).toMatchObject({ protocol, cip, controller: 1, calledNumber: '200' });
  expect(far).toMatchObject({ protocol, cip, controller: 2, calledNumber: '200', callingNumber: '100' });
});

test.each(['x75', 'hdlc'])(
  'with %s, a reader that waits holds the writer back, and loses nothing',
  async (protocol) => {
    const runtime = await simulate();
    const [writer, reader] = await connected(runtime, { protocol });
    expect(writer.write(Buffer.alloc(500_000, 7))).toBe(false);
    writer.end();
    await runtime.run(600_000);
    expect(writer.writableFinished).toBe(false);
    expect(reader.readableLength).toBeLessThan(reader.readableHighWaterMark + 8 * 2048);
    const [chunks] = await Promise.all([reader.toArray(), runtime.run(1000)]);
    expect(Buffer.concat(chunks).length).toBe(500_000);
    await expectClean(runtime);
  },
);

test.each(['x75', 'hdlc'])(
  'with %s, end() does not take its own slow reader for the end of the reply',
  async (protocol) => {
    const runtime = await simulate();
    const [call, far] = await connected(runtime, { protocol });
    call.end('request');
    far.write(Buffer.alloc(500_000));
    await runtime.run(10_000);
    const [chunks] = await Promise.all([call.toArray(), runtime.run(1000)]);
    expect(Buffer.concat(chunks).length).toBe(500_000);
    await expectClean(runtime);
  },
);

test('a data handler that throws loses its block, and the call goes on', async () => {
  const runtime = await simulate();
  const [call, far] = await connected(runtime);
  far.on('data', () => expect.unreachable('bug'));
  await runtime.run();
  for (let count = 0; count < 20; count++) call.write('x');
  await runtime.run();
  expect(runtime.logged("an application's handler threw")).toHaveLength(20);
});

describe('a call that ends', () => {
  test('keeps what has arrived readable', async () => {
    const runtime = await simulate();
    const [call, far] = await connected(runtime);
    far.end('last words');
    await runtime.run(1000);
    expect(await call.ended).toMatchObject({ isLocal: false });
    expect(String(await call.toArray())).toBe('last words');
  });

  test('with data unsent fails a pipeline into it, and emits no error', async () => {
    const runtime = await simulate();
    const [call, far] = await connected(runtime);
    const piping = pipeline(Readable.from([Buffer.alloc(500_000), Buffer.alloc(1)]), call);
    await runtime.run();
    far.destroy();
    await expect(piping).rejects.toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
    expect(await call.ended).toMatchObject({ hasUnsentData: true });
  });

  test('closes an echo that is blocked in both directions', async () => {
    const runtime = await simulate();
    const [call, far] = await connected(runtime);
    far.pipe(far);
    call.write(Buffer.alloc(500_000));
    await runtime.run();
    const closed = once(far, 'close');
    await runtime.capi.detach(2);
    await closed;
    expect(await far.ended).toMatchObject({ reason: 0x3301, hasUnsentData: true });
  });
});

describe('AbortSignal', () => {
  test('calls off the dialling', async () => {
    const runtime = await simulate();
    const offers = [];
    await runtime.listen({}, (offer) => offers.push(offer));
    await expect(runtime.dial({ number: '200', signal: AbortSignal.abort() })).rejects.toMatchObject({
      name: 'AbortError',
    });
    const abort = new AbortController();
    const dialling = runtime.dial({ number: '200', signal: abort.signal });
    await runtime.run();
    abort.abort(new Error('enough'));
    await expect(dialling).rejects.toThrow('enough');
    await runtime.run();
    await expect(offers[0].answer()).rejects.toThrow('normal clearing');
    await expectClean(runtime);
  });

  test('hangs up, and stops a listener', async () => {
    const runtime = await simulate();
    const abort = new AbortController();
    await runtime.listen({ signal: abort.signal }, echo);
    const call = await runtime.dial({ number: '200', signal: abort.signal });
    abort.abort();
    expect(await call.ended).toMatchObject({ isLocal: true });
    await expect(runtime.dial({ number: '200' })).rejects.toThrow('no user responding');
    await expectClean(runtime);
  });
});

test.each([
  [(offer) => offer.reject(), 'call to 200: call rejected (0x3495)'],
  [(offer) => offer.reject(17), 'call to 200: user busy (0x3491)'],
  [(offer) => offer.ignore(), 'no user responding'],
  [() => Promise.reject(new Error('bug')), 'temporary failure'],
])('an offer that is not answered tells the caller why (%#)', async (handler, text) => {
  const runtime = await simulate();
  await runtime.listen({}, handler);
  await expect(runtime.dial({ number: '200' })).rejects.toThrow(text);
});

test('listeners choose by controller, number and service; the oldest wins', async () => {
  const runtime = await simulate();
  const by = [];
  const listen = (name, options) => runtime.listen(options, (offer) => by.push(name) && offer.reject());
  const voice = await listen('voice', { service: 'voice' });
  await listen('100', { number: '100' });
  await listen('second', { controller: 2 });
  const dial = (options) => runtime.dial({ number: '200', ...options }).catch(() => {});
  for (const options of [{ service: 'voice' }, { number: '100' }, {}]) await dial(options);
  await voice.close();
  await dial({ service: 'voice' });
  expect(by).toEqual(['voice', '100', 'second', 'second']);
});

test('DTMF and charges are events', async () => {
  const runtime = await simulate({ controllers: lines({ chargeInterval: 10 }) });
  const [call, far] = await connected(runtime, { service: 'voice' });
  await far.detectDtmf();
  const [[digits]] = await Promise.all([once(far, 'dtmf'), call.sendDtmf('42#')]);
  const [[units]] = await Promise.all([once(call, 'charge'), runtime.run(10_000)]);
  expect([digits, units]).toEqual(['42#', 2]);
  for (const slip of ['x', 1]) await expect(call.sendDtmf(slip)).rejects.toThrow('DTMF is a string of 1 to 64 of');
  await call.hangUp();
  await expect(call.sendDtmf('1')).rejects.toThrow('DTMF on a call that has been hung up');
});

test('a far end that does not speak X.75 is named as the likely cause', async () => {
  const runtime = await simulate();
  await runtime.listen({}, (offer) => offer.answer({ protocol: 'hdlc' }));
  const failed = runtime.dial({ number: '200' }).catch(String);
  await runtime.run(60_000);
  expect(await failed).toContain('may expect another protocol than x75: layer 2 protocol error (0x3302)');
});

test('DTMF on a data call says what it needs', async () => {
  const [call] = await connected(await simulate());
  const text = 'DTMF needs the protocol transparent, as voice calls have, not x75';
  await expect(call.sendDtmf('1')).rejects.toThrow(text);
  await expect(call.detectDtmf()).rejects.toThrow(text);
});

test('a handler that throws after it has answered hangs up', async () => {
  const runtime = await simulate();
  await runtime.listen({}, async (offer) => {
    await once(await offer.answer(), 'data');
    throw new Error('bug');
  });
  const call = await runtime.dial({ number: '200' });
  call.write('x');
  expect(await call.ended).toMatchObject({ text: 'normal clearing', isLocal: false });
});

test.each([
  [{ number: '2\r\nATH' }, 'number must be a string of up to 32'],
  [{ number: 200 }, 'number must be a string'],
  [{ callingNumber: 'me' }, 'callingNumber must be'],
  [{ controller: 128 }, 'controller must be a number from 1 to 127'],
  [{ controller: 9 }, 'controller 9'],
  [{ protocol: 'toString' }, 'protocol must be one of x75, hdlc, transparent'],
  [{ service: 'fax' }, 'service must be one of data, voice'],
  [{ numbr: '200' }, 'dial: unknown option "numbr"; there are controller, number,'],
  [{ signal: new AbortController() }, 'signal must be an AbortSignal'],
  ['200', 'dial: expected an object of options'],
])('dial refuses %j', async (options, text) => {
  await expect((await simulate()).dial(options)).rejects.toThrow(text);
});

test('listen refuses a controller that is not there', async () => {
  await expect((await simulate()).listen({ controller: 9 }, echo)).rejects.toThrow('there is no controller 9');
});

test('a slip in the options of a listener or an offer is refused', async () => {
  const runtime = await simulate();
  await expect(runtime.listen({ msn: '200' }, echo)).rejects.toThrow('listen: unknown option "msn"');
  const offers = [];
  await runtime.listen({}, (offer) => offers.push(offer));
  const dialling = runtime.dial({ number: '200' });
  await runtime.run();
  for (const cause of ['busy', 0, 300]) expect(() => offers[0].reject(cause)).toThrow('a number from 1 to 127');
  await expect(offers[0].answer({ protocol: 'fax' })).rejects.toThrow('answer: protocol must be one of');
  offers[0].reject(17);
  await expect(dialling).rejects.toThrow('user busy');
});
