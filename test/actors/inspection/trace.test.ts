import { expect, test } from 'vitest';
import { masked } from '../../../actors/ppp/mask.js';
import { ping } from '../../support/ppp.js';
import { simulateSystem } from './support.js';

function read({ system }, options) {
  const entries = [];
  system.tracer.start(options, (entry) => entries.push(entry) > 0);
  return Object.assign(entries, { lines: () => entries.map(({ text }) => text) });
}

test('a trace is narrowed by controller, call and protocol', async () => {
  const runtime = await simulateSystem();
  const [chap, ppp, call] = [{ controller: 1, protocols: ['chap'] }, { protocols: ['ppp'] }, { plci: 0x0102 }].map(
    (options) => read(runtime, options),
  );
  await runtime.settle(runtime.router.dial('office'));
  expect(chap.lines()).toEqual([
    expect.stringMatching(/^CHAP Challenge received plci=0x0101 id=\d+ name="\w+"$/),
    expect.stringMatching(/^CHAP Response sent plci=0x0101 id=\d+ name="alice"$/),
    expect.stringMatching(/^CHAP Success received/),
  ]);
  expect(new Set(ppp.lines().map((line) => line.split(' ')[0]))).toEqual(new Set(['LCP', 'CHAP', 'IPCP']));
  expect(call.lines()[0]).toMatch(/^CONNECT_IND/);
  expect(call.lines().filter((line) => !/(address|plci)=0x\d*0102/.test(line))).toEqual([]);
  expect(call.lines().join()).toContain('IPCP Configure-Nak sent');
});

test('it joins a call in progress, and only a capture of data gets payloads', async () => {
  const runtime = await simulateSystem();
  const { id } = await runtime.settle(runtime.router.dial('office'));
  const options = { controller: 1, protocols: ['ppp'] };
  const [control, data, capture] = [{ capture: true }, { data: true }, { data: true, capture: true }].map((more) =>
    read(runtime, { ...options, ...more }),
  );
  runtime.router.send(ping('192.0.2.10', '192.0.2.1', Buffer.from('payload')), id);
  await runtime.run();
  expect(control.lines()).toEqual([]);
  expect(data.lines()).toEqual(['IP sent plci=0x0101 35 bytes', 'IP received plci=0x0101 35 bytes']);
  expect(data.map(({ frame }) => frame)).toEqual([undefined, undefined]);
  expect(capture.map(({ frame }) => Buffer.from(frame.bytes).includes('payload'))).toEqual([true, true]);
});

test('a reader that had no room learns how much it has missed', async () => {
  const runtime = await simulateSystem();
  const offered = [];
  runtime.system.tracer.start({}, ({ lost }) => offered.push(lost) > 3);
  await runtime.settle(runtime.router.dial('office'));
  expect(offered.slice(3, 5)).toEqual([3, 0]);
});

test('a PAP password is masked, also where a Protocol-Reject sends it back', () => {
  const request = '\xc0\x23\x01\x07\x00\x0c\x02al\x04pass';
  for (const frame of [request, `\xff\x03${request}`, `\xff\x03\xc0\x21\x08\x01\x00\x12${request}`]) {
    expect(Buffer.from(masked(Buffer.from(frame, 'latin1'))).toString('latin1')).toBe(frame.replace('pass', '****'));
  }
});
