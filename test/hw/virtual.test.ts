import { expect, test } from 'vitest';
import { answerAll, application, dataCall } from '../support/application.js';
import { expectClean, lines, simulate } from '../support/runtime.js';

async function reasonOf(runtime, number, fields) {
  const app = await application(runtime);
  await app.dial(number, fields);
  await runtime.run();
  return (await app.accept('DISCONNECT_IND')).Reason;
}

test.each([
  ['999', {}, 0x3481],
  ['2000', {}, 0x3481],
  ['20', { AdditionalInfo: { SendingComplete: Uint8Array.of(1, 0) } }, 0x349c],
  ['200', { CIPValue: 16 }, 0x34d8],
  ['200', {}, 0x3492],
])('dialling %s with %j, and nobody listening, ends with %d', async (number, fields, reason) => {
  const runtime = await simulate();
  expect(await reasonOf(runtime, number, fields)).toBe(reason);
  await expectClean(runtime);
});

test('half a number is given up after 15 s', async () => {
  const runtime = await simulate();
  const app = await application(runtime);
  await app.dial('2');
  await runtime.run(14_999);
  expect(app.inbox).toEqual([]);
  await runtime.run(1);
  expect(app.take()).toMatchObject([{ Reason: 0x349c }]);
});

test.each([2, 30])(
  'a line of %d channels takes that many calls; then it is busy, or has no channel',
  async (channels) => {
    const runtime = await simulate({ controllers: [...lines({ channels }), { number: 3, paced: false }] });
    await runtime.listen({}, (offer) => offer.answer());
    for (let count = 0; count < channels; count++) await runtime.dial({ controller: 1, number: '200' });
    await expect(runtime.dial({ controller: 3, number: '200' })).rejects.toMatchObject({ info: 0x3491 });
    await expect(runtime.dial({ controller: 1, number: '3' })).rejects.toMatchObject({ info: 0x34a2 });
  },
);

test('a controller can call itself, and one without an MSN has its number', async () => {
  const runtime = await simulate({ controllers: [{ number: 7, paced: false }] });
  await runtime.listen({}, async (offer) => (await offer.answer()).end(offer.callingNumber));
  const call = await runtime.dial({ number: '7' });
  const [chunks] = await Promise.all([call.toArray(), runtime.run(1000)]);
  expect(String(chunks)).toBe('7');
});

test.each([
  ['transparent', 160, 8000],
  ['transparent', 2048, 8000],
  ['hdlc', 97, 7760],
])('paced, %s blocks of %d bytes carry %d bytes a second', async (protocol, size, rate) => {
  const runtime = await simulate({ controllers: lines({ paced: true }) });
  let received = 0;
  await runtime.listen({}, async (offer) =>
    (await offer.answer({ protocol })).on('data', ({ length }) => (received += length)),
  );
  const call = await runtime.dial({ number: '200', protocol });
  for (let sent = 0; sent < 50_000; sent += size) call.write(new Uint8Array(size));
  await runtime.run(5120);
  expect(received).toBe(Math.floor((rate * 5.12) / size + 1e-9) * size);
});

test('delay holds each frame, and the hang-up behind it', async () => {
  const runtime = await simulate({ controllers: lines({ delay: 200 }) });
  const [{ caller, callee }] = await Promise.all([dataCall(runtime), runtime.run(400)]);
  caller.send('DATA_B3_REQ', { address: caller.ncci, data: Uint8Array.of(1) });
  caller.send('DISCONNECT_REQ', { address: caller.plci });
  await runtime.run(199);
  expect(callee.inbox).toEqual([]);
  await runtime.run(1);
  expect(callee.take().map(({ name }) => name)).toEqual(['DATA_B3_IND', 'DISCONNECT_B3_IND', 'DISCONNECT_IND']);
});

test('the same seed loses the same frames', async () => {
  const arrivals = async (seed) => {
    const runtime = await simulate({ controllers: lines({ lossPercent: 30, seed }) });
    const { caller, callee } = await dataCall(runtime);
    const got = [];
    for (let index = 0; index < 200; index++) {
      await caller.ask('DATA_B3', { address: caller.ncci, data: Uint8Array.of(index) });
      got.push(...callee.inbox.map(({ data }) => data[0]));
      await answerAll(runtime, callee);
    }
    return got;
  };
  const first = await arrivals(1);
  expect(first.length).toBeGreaterThan(120);
  expect(first.length).toBeLessThan(160);
  expect(await arrivals(1)).toEqual(first);
  expect(await arrivals(2)).not.toEqual(first);
});

test('unpaced, a block that made its reader hang up still counts as sent', async () => {
  const runtime = await simulate();
  await runtime.listen({}, async (offer) => {
    const call = await offer.answer();
    call.on('data', () => void call.hangUp());
  });
  const call = await runtime.dial({ number: '200', protocol: 'hdlc' });
  call.write('bye');
  expect(await call.ended).toMatchObject({ isLocal: false, hasUnsentData: false });
});
