import { expect, test } from 'vitest';
import { JitterBuffer } from '../../../hw/sip/media/jitter-buffer.js';
import { Receiver } from '../../../hw/sip/media/receiver.js';
import { DtmfDetector, dtmfTones } from '../../../wire/audio/dtmf.js';
import { B_PROTOCOLS } from '../../../wire/capi/b-protocol.js';
import { BitFramer } from '../../../wire/hdlc-bits.js';
import { fromPayload, toPayload } from '../../../wire/sip/codecs.js';
import { encodeKey, encodeRtp } from '../../../wire/sip/rtp.js';
import { application } from '../../support/application.js';
import { CLEARMODE, G711, mediaPortIn, scripted, sdp } from './scripted.js';
import { udpSocket } from './support.js';

const hex = (bytes) => Buffer.from(bytes).toString('hex');
const filled = (octet) => new Uint8Array(160).fill(octet);
const nth = (sequence, payload, type = 96) => ({ sequence, timestamp: 160 * sequence, payload, type });
const framed = (text) => toPayload('CLEARMODE', new BitFramer().frame(Buffer.from(text)));
/** Each run of equal octets, as `ff*160`. */
const runsIn = (bytes) =>
  hex(bytes)
    .replace(/(..)\1*/g, (run, octet) => `${octet}*${run.length / 2} `)
    .trim();

test('a packet leaves every 20 ms, with flags between the frames and the first bit foremost', async () => {
  const peer = await scripted();
  const { call } = await peer.call();
  call.write(Uint8Array.of(0x01, 0x3f));
  await peer.after(1000);
  const [first, ...rest] = peer.packets;
  expect(hex(first.payload)).toBe(`7e80fa6beedf${'9f'.repeat(154)}`);
  expect(rest).toHaveLength(49);
  for (const [index, { payload, ...header }] of rest.entries()) {
    const sequence = (first.sequence + index + 1) & 0xffff;
    const timestamp = (first.timestamp + 160 * (index + 1)) >>> 0;
    expect(header).toEqual({ marker: false, type: 96, source: first.source, sequence, timestamp });
    expect(runsIn(payload)).toBe('9f*160');
  }
});

test('a stalled thread makes up for half a second at most', async () => {
  const peer = await scripted();
  await peer.call();
  const { clock } = peer.runtime;
  const { now } = clock;
  const timestamps = [];
  for (const [lateness, packets] of [
    [200, 11],
    [10_200, 26],
  ]) {
    clock.now = () => now() + lateness;
    await peer.after(20);
    const burst = peer.packets.splice(0);
    expect(burst).toHaveLength(packets);
    timestamps.push(burst.at(-1).timestamp);
  }
  expect((timestamps[1] - timestamps[0]) >>> 0).toBe(8 * 10_020);
});

test('a block is confirmed when its last octet leaves, and the framing can change in mid-call', async () => {
  const peer = await scripted();
  const app = await application(peer.runtime);
  const { address: plci } = await app.dial('500');
  peer.respond(await peer.next('INVITE'), 200, {}, sdp(peer.rtp.port));
  await app.accept('CONNECT_ACTIVE_IND');
  await peer.after(20);
  await app.ask('SELECT_B_PROTOCOL', { address: plci, BProtocol: B_PROTOCOLS.transparent });
  const { address } = await app.ask('CONNECT_B3', { address: plci });
  await app.accept('CONNECT_B3_ACTIVE_IND');
  app.send('DATA_B3_REQ', { address, data: new Uint8Array(400).fill(0x01) });
  await peer.after(59);
  expect(app.take()).toEqual([]);
  await peer.after(1);
  expect(app.take()).toMatchObject([{ name: 'DATA_B3_CONF', Info: 0 }]);
  expect(runsIn(Buffer.concat(peer.packets.map(({ payload }) => payload)))).toBe('7e*160 80*400 ff*80');
});

test('transparent data is put in order, and keeps its length through a loss', async () => {
  const peer = await scripted();
  const { call, play } = await peer.call(CLEARMODE, { protocol: 'transparent' });
  for (const sequence of [1, 3, 2, 2, 5]) play(nth(sequence, toPayload('CLEARMODE', filled(sequence))));
  await peer.after(60);
  expect(runsIn(call.read())).toBe('01*160 02*160 03*160');
  await peer.after(20);
  expect(runsIn(call.read())).toBe('ff*160 05*160');
  expect((await peer.runtime.status()).controllers[0].details).toMatch(/5 received, 0 foreign, 1 lost, 1 late$/);
});

test('media is taken only from the address and port that were negotiated', async () => {
  const peer = await scripted();
  const { call, play } = await peer.call();
  play(nth(1, framed('other port')), await udpSocket());
  play(nth(1, framed('other host')), await udpSocket('127.0.0.2', peer.rtp.port));
  play(nth(1, framed('other type'), 8));
  await peer.after();
  play(nth(2, framed('peer')));
  await peer.after(200);
  expect(String(call.read())).toBe('peer');
});

test('no frame is lost by overtaking the ACK, or by being overtaken by the BYE', async () => {
  const peer = await scripted();
  const { dialog, offer } = await peer.ring();
  const answered = offer.answer();
  const ok = await peer.next('200 INVITE');
  const play = (sequence, text) =>
    peer.rtp.send(encodeRtp({ source: 1, ...nth(sequence, framed(text)) }), mediaPortIn(ok), '127.0.0.1');
  play(1, 'early ');
  await peer.after();
  dialog.ends.To = ok.headers.find(([name]) => name === 'To')[1];
  dialog.request('ACK');
  const call = await answered;
  dialog.request('BYE');
  await peer.after(40);
  play(3, 'late');
  await peer.after(100);
  expect(Buffer.concat(await call.toArray()).toString()).toBe('early late');
});

test('µ-law reaches the application as A-law, and silence stands in while the peer sends nothing', async () => {
  const peer = await scripted();
  const { call, play, ok } = await peer.call(['0']);
  expect(ok.body).toContain('RTP/AVP 0\r\n');
  play(nth(1, filled(0x80), 0));
  await peer.after(1000);
  expect(runsIn(call.read())).toMatch(/^55\*160 ab\*\d{4}$/);
  expect(runsIn(peer.packets[0].payload)).toBe('fe*160');
  call.resume();
  // The pause was 50 packets long, and only what has not been filled yet is added.
  let length = 0;
  call.on('data', (chunk) => (length += chunk.length));
  play({ ...nth(52, filled(0x80), 0), sequence: 2 });
  await peer.after();
  expect(length).toBe((13 + 1) * 160);
});

test('keys go out as events, each with one timestamp and its end three times', async () => {
  const peer = await scripted();
  const { call, ok } = await peer.call(G711);
  expect(ok.body).toContain('RTP/AVP 8 100\r\n');
  await call.sendDtmf('1#');
  await peer.after(180);
  const start = peer.packets[0].timestamp;
  const seen = peer.packets.map(({ marker, type, timestamp, payload }) =>
    [marker, type, (timestamp - start) >>> 0, hex(payload.subarray(0, 4))].join(' '),
  );
  expect(seen).toEqual([
    'true 100 0 010a00a0',
    ...Array(3).fill('false 100 0 018a0140'),
    'true 100 640 0b0a00a0',
    ...Array(3).fill('false 100 640 0b8a0140'),
    'false 8 1280 d5d5d5d5',
  ]);
});

test('each press is reported once, even if its tone comes too', async () => {
  const peer = await scripted();
  const { call, play } = await peer.call(G711);
  let heard = '';
  call.resume().on('dtmf', (digits) => (heard += digits));
  await call.detectDtmf();
  for (let sequence = 0; sequence < 8; sequence++) {
    play({ type: 100, sequence, timestamp: 800 * (sequence >> 2), payload: encodeKey('5', 160, sequence % 4 > 0) });
  }
  play(nth(8, toPayload('PCMA', dtmfTones('5', 60, 40)), 8));
  await peer.after();
  expect(heard).toBe('55');
});

test.each([
  [
    'the end of one is repeated after the start of the next',
    [
      [0, '1'],
      [640, '2'],
      [0, '1'],
      [640, '2'],
    ],
    '12',
  ],
  [
    'a long press has segments',
    [
      [0, '1'],
      [0xffff, '1'],
      [2 * 0xffff, '1'],
      [3 * 0xffff, '2'],
    ],
    '12',
  ],
  [
    'one packet has several',
    [
      [0, '1'],
      [0, '112'],
      [320, '2'],
    ],
    '112',
  ],
  [
    'the timestamp wraps around',
    [
      [2 ** 32 - 160, '1'],
      [160, '1'],
    ],
    '11',
  ],
])('no press is lost or doubled if %s', (_, packets, expected) => {
  let heard = '';
  const receiver = new Receiver(0, { key: (key) => (heard += key) });
  for (const [timestamp, keys] of packets) {
    const payload = Buffer.concat(keys.split('').map((key) => encodeKey(key, 160, false)));
    receiver.push({ timestamp, payload }, 'telephone-event', 'next');
  }
  expect(heard).toBe(expected);
});

test('a key that the peer has not listed as an event goes as a tone', async () => {
  const peer = await scripted();
  const { call } = await peer.call([...G711, 'a=fmtp:100 0-9,11']);
  for (const key of '#*') await call.sendDtmf(key);
  await peer.after(200);
  const payloadsOf = (type) => peer.packets.filter((packet) => packet.type === type).map(({ payload }) => payload);
  expect(new Set(payloadsOf(100).map(([event]) => event))).toEqual(new Set([11]));
  expect(new DtmfDetector().push(fromPayload('PCMA', Buffer.concat(payloadsOf(8))))).toBe('*');
});

test('without events, keys travel as tones both ways', async () => {
  const peer = await scripted();
  const { call, play } = await peer.call(['8']);
  let heard = '';
  call.resume().on('dtmf', (digits) => (heard += digits));
  await call.detectDtmf();
  await call.sendDtmf('7');
  play(nth(1, toPayload('PCMA', dtmfTones('D', 60, 40)), 8));
  await peer.after(100);
  const sent = fromPayload('PCMA', Buffer.concat(peer.packets.map(({ payload }) => payload)));
  expect([heard, new DtmfDetector().push(sent)]).toEqual(['D', '7']);
});

test.each([
  ['the numbers wrap around', [65_534, 0, 65_535, 1], 'new 65534, next 65535, next 0, next 1'],
  ['each gap has its own wait', [1, 3, 'tick', 5, 'tick', 2, 4], 'new 1, gap 3, next 4, next 5'],
  ['a jump begins a new stream', [1, 3, 20_000, 20_001, 7], 'new 1, gap 3, new 20000, next 20001, new 7'],
])('in the jitter buffer, %s', (_, steps, expected) => {
  const delivered = [];
  const buffer = new JitterBuffer(1, ({ sequence }, continuity) => delivered.push(`${continuity} ${sequence}`));
  for (const step of steps) {
    if (step === 'tick') buffer.tick();
    else buffer.push({ source: 1, sequence: step });
  }
  expect(delivered.join(', ')).toBe(expected);
});

test('the jitter buffer holds 128 packets at most', () => {
  let delivered = 0;
  const buffer = new JitterBuffer(50, () => delivered++);
  for (let sequence = 0; sequence < 1000; sequence += 2) buffer.push({ source: 1, sequence });
  expect(delivered).toBe(500 - 128);
});
