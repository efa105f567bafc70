import { expect, test } from 'vitest';
import { decodePartyNumber, encodeCallingNumber } from '../../../api/index.js';
import { InfoMask, InfoNumber } from '../../../wire/capi/service.js';
import { application } from '../../support/application.js';
import { bench, emulateUsb } from './support.js';

emulateUsb();

async function ready() {
  const parts = await bench('gigaset');
  await parts.plug();
  parts.adapter.commands.length = 0;
  return parts;
}

test('it starts with the control requests, and a second later with the commands', async () => {
  const { adapter, device, run, plug } = await bench('gigaset');
  await plug(1999);
  const setting = (request) => ['vendor 12 f 0', `vendor ${request} 0`, 'vendor 19 0 0 000000001113'];
  expect(device.controls).toEqual(['vendor 7 303 0', ...setting('1 20'), ...setting('3 800')]);
  expect(adapter.commands).toEqual([]);
  await run(1);
  expect(adapter.commands).toEqual(['ATZ', 'AT^SGCI=1']);
});

test('an adapter that was left in DLE mode is brought back', async () => {
  const { runtime, adapter, plug } = await bench('gigaset');
  adapter.isDleMode = true;
  await plug(8000);
  expect([adapter.commands, runtime.capi.controllers()]).toEqual([['AT^SDLE=0', 'ATZ', 'AT^SGCI=1'], [1]]);
});

test.each([
  [(command) => [command === 'ATZ' ? 'ERROR' : 'OK'], 'the adapter is in its configuration mode'],
  [() => [], 'the adapter does not answer ATZ'],
])('an adapter that cannot be used says why (%#)', async (override, trouble) => {
  const { adapter, plug, summary } = await bench('gigaset');
  adapter.override = override;
  await plug(30_000);
  expect(await summary()).toContain(trouble);
});

test.each(['\r', '\n', '\r\n'])('a voice call, with lines that end in %j, has its bits reversed', async (lineEnd) => {
  const { exchange, adapter, run, after, dial } = await ready();
  adapter.lineEnd = lineEnd;
  const phone = exchange.phone('200');
  const call = await dial('200', { service: 'voice', protocol: 'transparent' });
  call.write(Uint8Array.of(0x08, 0x01));
  phone.send(Uint8Array.of(0x10, 0x0a, 0xc0));
  await run();
  expect([phone.frames.join(''), call.read().toString('hex')]).toEqual(['1080', '085003']);
  await after(0, call.hangUp());
  expect(adapter.commands.join(' ')).toBe(
    'AT^SGCI? AT5^SBC=8090A3;^SHLC=9181 AT5^SBPR=2 AT5^SCTP=1 AT5^SMSN=100 AT5^SCLIP=1 AT5^SISO=1 AT5+VLS=17 AT5D200 ' +
      'AT^SDLE=1 AT5+VLS=0 AT^SDLE=0',
  );
});

test('a call to a handset, with the number withheld, reports its progress and who answered', async () => {
  const { runtime, exchange, adapter, run } = await ready();
  exchange.phone('12');
  const app = await (await application(runtime)).listen(1, 0, InfoMask.PROGRESS);
  await app.dial('**12', { CallingPartyNumber: encodeCallingNumber({ digits: '101', presentation: 'restricted' }) });
  await run();
  expect(adapter.commands).toEqual(expect.arrayContaining(['AT5^SCTP=0', 'AT5^SMSN=101', 'AT5^SCLIP=0', 'AT5D12']));
  const [proceeding, alerting, active] = app.take();
  expect([proceeding.InfoNumber, alerting.InfoNumber]).toEqual([InfoNumber.CALL_PROCEEDING, InfoNumber.ALERTING]);
  expect(decodePartyNumber(active.ConnectedNumber).digits).toBe('12');
});

test("the network's cause reaches the caller, and the call is released", async () => {
  const { adapter, dial } = await ready();
  expect(await dial('999')).toMatchObject({ info: 0x3481 });
  expect(adapter.commands.at(-1)).toBe('AT5+VLS=0');
});

test.each([
  ['ERROR', ['ERROR;5'], 'refuses'],
  ['silence', [], 'does not answer'],
])('%s in mid-dialogue costs that call alone', async (_name, lines, text) => {
  const { runtime, exchange, adapter, after, dial } = await ready();
  exchange.phone('200');
  adapter.override = (command) => (command === 'AT5^SISO=1' ? lines : undefined);
  expect(await after(5000, runtime.dial({ number: '200' }))).toMatchObject({ info: 0x34a9 });
  expect(runtime.logged('an adapter failed a call')).toMatchObject([{ error: `the adapter ${text} AT5^SISO=1` }]);
  expect(await dial('200')).toMatchObject({ calledNumber: '200' });
});

test('a call that is given up at any step of the dialogue leaves the adapter free', async () => {
  const { runtime, exchange, adapter, device, after, dial } = await ready();
  const phone = exchange.phone('200');
  for (let step = 1; step <= 10; step++) {
    const giveUp = new AbortController();
    adapter.commands.length = 0;
    adapter.override = () => (adapter.commands.length === step ? giveUp.abort() : undefined);
    await after(0, runtime.dial({ number: '200', protocol: 'hdlc', signal: giveUp.signal }));
    expect([step, phone.isConnected, adapter.isDleMode]).toEqual([step, false, false]);
    expect(adapter.commands).toContain(`AT${4 + step}+VLS=0`);
  }
  expect([await dial('200'), device.opens]).toMatchObject([{ calledNumber: '200' }, 1]);
});

test('of the frames that come before a call is connected, 64 are kept', async () => {
  const { runtime, exchange, adapter, run, after, plug } = await bench('gigaset');
  await plug();
  exchange.phone('200');
  adapter.override = (command) => (command.endsWith('D200') ? ['OK', 'ZDLE=1'] : undefined);
  const dialling = runtime.dial({ number: '200', protocol: 'hdlc' });
  await run();
  Object.assign(adapter, { isDleMode: true, override: () => undefined });
  for (let count = 0; count < 100; count++) adapter.frame(Uint8Array.of(0, count));
  adapter.connected();
  const frames = [];
  (await after(0, dialling)).on('data', (frame) => frames.push(frame));
  await run();
  expect(Buffer.concat(frames)).toHaveLength(2 * 64);
});

test('if it does not hang up, it is initialised again', async () => {
  const { runtime, exchange, adapter, after, dial } = await ready();
  const phone = exchange.phone('200');
  const call = await dial('200');
  adapter.override = (command) => (command === 'AT5+VLS=0' ? [] : undefined);
  await after(20_000, call.hangUp());
  expect([phone.causes, adapter.commands.at(-1), runtime.capi.controllers()]).toEqual([[16], 'AT^SGCI=1', [1]]);
});

test.each([
  ['on the RING line', (fields) => [['RING', ...fields].join(',')], { callingNumber: '200', cip: 2 }],
  ['as lines of their own', (fields) => ['RING', 'ZMWI=1', ...fields], { callingNumber: '200', cip: 2 }],
  ['missing, as from a handset', () => ['RING'], { callingNumber: '', calledNumber: '100', cip: 1 }],
  ['not what they should be', () => ['RING,NMBR=1 ATZ,ZBC=8'], { callingNumber: '', cip: 1 }],
])("an incoming call's details may be %s", async (_how, ringLines, details) => {
  const { exchange, adapter, run, after, offers } = await ready();
  adapter.ringLines = ringLines;
  const offered = await offers();
  exchange.phone('200').dial('100');
  await run(300);
  expect(await after(0, offered[0].answer({ protocol: 'hdlc' }))).toMatchObject(details);
  expect(adapter.commands).toEqual(['AT5^SBPR=1', 'AT5^SISO=1', 'AT5+VLS=17', 'AT^SDLE=1']);
});

test('a call that a handset answers is forgotten, and not hung up', async () => {
  const { exchange, adapter, run, offers, summary } = await ready();
  const offered = await offers();
  exchange.phone('200').dial('100');
  await run(300);
  adapter.say('ZSAU=ACTIVE;5');
  await run();
  expect([offered.length, await summary(), adapter.commands]).toEqual([1, expect.stringContaining('0 of 1'), []]);
});

test('a second call does not disturb the first, and is offered if it still rings after it', async () => {
  const { exchange, adapter, run, after, dial, offers } = await ready();
  const offered = await offers();
  const phone = exchange.phone('200');
  const call = await dial('200');
  adapter.say('RING,NMBR=300;8', 'RING,NMBR=400;9', 'ZSAU=NULL;8');
  await run(1000);
  expect([offered, phone.isConnected]).toEqual([[], true]);
  await after(300, call.hangUp());
  expect(offered).toMatchObject([{ callingNumber: '400' }]);
});

test('of the calls that an adapter reports, the last 8 are known', async () => {
  const { exchange, adapter, run, after, dial, offers } = await ready();
  const offered = await offers();
  exchange.phone('200');
  const call = await dial('200');
  adapter.say(...Array.from({ length: 8 }, (_, index) => `RING,NMBR=30${index};${11 + index}`));
  await run(1000);
  await after(300, call.hangUp());
  expect(offered[0]).toMatchObject({ callingNumber: '301' });
});
