import { expect, test } from 'vitest';
import { Info } from '../../../api/index.js';
import { ProfileOption } from '../../../wire/capi/profile.js';
import { bench, emulateUsb } from './support.js';

emulateUsb();

const COMMON = ['ATZ', 'ATE0V1Q0&C1&D2S0=0'];

async function ready(options = {}) {
  const parts = await bench('acm', {}, options);
  await parts.plug();
  parts.adapter.commands.length = 0;
  return parts;
}

test.each([
  [{ atProfile: 'zyxel' }, ['ATB40']],
  [{ atProfile: 'elsa' }, ['AT$IBP=HDLCP']],
  [{ atProfile: 'elsa-tl' }, ['AT\\N10%P1']],
  [{ atProfile: 'usr', atCommands: 'AT&K3' }, ['AT*PPP=1', 'AT&K3']],
  [{ atProfile: undefined, atCommands: 'AT+PPP  at&K3' }, ['AT+PPP', 'AT&K3']],
])('%j sets it up with %j', async (card, commands) => {
  const { runtime, adapter, device, plug } = await bench('acm', card);
  adapter.pppMode = commands[0];
  await plug();
  expect(adapter.commands).toEqual([...COMMON, ...commands]);
  expect(device.controls).toEqual(['class 20 0 0 00c20100000008', 'class 22 3 0']);
  expect(runtime.capi.controllers()).toEqual([1]);
});

test('a wrong profile and a silent adapter are named as such', async () => {
  const { runtime, adapter, run, plug, summary } = await bench('acm', { atProfile: 'hagenuk' });
  await plug();
  expect(await summary()).toContain('the adapter refuses ATB8');
  adapter.isMute = true;
  await run(20_000);
  expect(await summary()).toContain('the adapter does not answer ATE0');
  expect(runtime.capi.controllers()).toEqual([]);
});

test('an adapter that was left in a call is brought back', async () => {
  const { runtime, adapter, plug } = await bench('acm');
  adapter.mode = 'online';
  await plug(8000);
  expect([adapter.mode, runtime.capi.controllers()]).toEqual(['command', [1]]);
});

test('it has one channel whatever the card says, and neither tones nor voice', async () => {
  const { runtime, dial } = await ready();
  const { channels, options } = runtime.capi.getProfile(1);
  expect([channels, options & ProfileOption.DTMF]).toEqual([1, 0]);
  expect(await dial('200', { service: 'voice' })).toMatchObject({ info: Info.CIP_UNKNOWN });
});

test.each([
  [17, 0x3491],
  [19, 0x3493],
  [38, 0x34a6],
  [21, 0x349f],
])('the result for cause %d becomes the reason %d', async (cause, info) => {
  const { runtime, exchange, run, after } = await ready();
  const phone = exchange.phone('200', { answers: false });
  const dialled = runtime.dial({ number: '200' });
  await run();
  phone.clear(cause);
  expect(await after(0, dialled)).toMatchObject({ info });
});

test('a + is dialled as 00, and a dial that gets no result ends after two minutes', async () => {
  const { runtime, exchange, adapter, after } = await ready();
  const phone = exchange.phone('0049200', { answers: false });
  expect(await after(121_000, runtime.dial({ number: '+49200' }))).toMatchObject({ info: 0x34e6 });
  expect([adapter.commands, phone.causes]).toEqual([['ATD0049200', 'ATH'], [16]]);
});

test.each([
  ['dropping DTR', { hasDtr: true }, false, 300],
  ['+++, where there is no DTR', { hasDtr: false }, false, 2400],
  ['+++, where DTR is ignored', { hasDtr: true }, true, 5700],
])('it hangs up by %s', async (_way, options, ignoresDtr, time) => {
  const { exchange, adapter, run, dial, after } = await ready(options);
  if (ignoresDtr) adapter.dropDtr = () => {};
  const phone = exchange.phone('200');
  const call = await dial('200');
  call.write('last');
  await run();
  await after(time, call.hangUp());
  expect([phone.causes, adapter.commands]).toEqual([[16], ['ATD200', 'ATH']]);
  expect(await dial('200')).toMatchObject({ calledNumber: '200' });
});

test('without DTR, a character calls off the dialling', async () => {
  const { runtime, exchange, run, after } = await ready({ hasDtr: false });
  const phone = exchange.phone('200', { answers: false });
  const giveUp = new AbortController();
  const dialled = runtime.dial({ number: '200', signal: giveUp.signal });
  await run();
  giveUp.abort();
  await after(0, dialled);
  expect(phone.causes).toEqual([16]);
});

test.each(['DCD', 'NO CARRIER'])('%s alone ends a call, behind its last frame', async (sign) => {
  const { exchange, adapter, run, dial } = await ready();
  if (sign === 'DCD') adapter.saysNoCarrier = false;
  else adapter.onCarrier = () => {};
  const phone = exchange.phone('200');
  const call = await dial('200');
  phone.send(Buffer.alloc(1000, 1));
  phone.clear();
  await run(200);
  expect(Buffer.concat(await call.toArray())).toEqual(Buffer.alloc(1000, 1));
  expect(await call.ended).toMatchObject({ reason: 0x3490, isLocal: false });
});

test('a frame in the same packet as CONNECT arrives, and result codes in a payload are data', async () => {
  const { runtime, exchange, adapter, device, run } = await ready();
  exchange.phone('200', { answers: false });
  const dialled = runtime.dial({ number: '200' });
  await run();
  adapter.mode = 'online';
  device.emitPacket(5, Buffer.from('\r\nCONNECT\r\n~\xff}#\xc0!I,~!\r\nNO CARRIER\r\n~', 'latin1'));
  await run(1000);
  expect((await dialled).read()).toEqual(Buffer.from('ff03c021', 'hex'));
  expect((await runtime.status()).controllers[0].summary).toContain('1 of 1');
});

test('a call rings once, for as long as RING repeats', async () => {
  const { exchange, run, offers, summary } = await ready();
  const offered = await offers();
  const phone = exchange.phone('200');
  phone.dial('100');
  await run(20_000);
  phone.clear();
  await run(7999);
  expect(await summary()).toContain('1 of 1');
  await run(1);
  expect(await summary()).toContain('0 of 1');
  expect(offered).toMatchObject([{ callingNumber: '200', calledNumber: '100', cip: 2 }]);
});

test('an ignored call rings on for other terminals, and the next caller is offered at once', async () => {
  const { exchange, adapter, run, offers } = await ready();
  const offered = await offers();
  const [first, second] = [exchange.phone('200'), exchange.phone('300')];
  first.dial('100');
  await run(300);
  offered[0].ignore();
  await run(20_000);
  expect([offered.length, adapter.commands, first.causes]).toEqual([1, [], []]);
  first.clear();
  second.dial('100');
  await run(300);
  expect(offered.map(({ callingNumber }) => callingNumber)).toEqual(['200', '300']);
});

test("a caller's name reaches neither the application nor the adapter", async () => {
  const { exchange, adapter, run, after, offers } = await ready();
  adapter.callerId = () => ['RING', 'NAME=ATZ', 'NMBR=1;ATH'];
  const offered = await offers();
  exchange.phone('200').dial('100');
  await run(300);
  expect(await after(0, offered[0].answer())).toMatchObject({ callingNumber: '' });
  expect(adapter.commands).toEqual(['ATA']);
});
