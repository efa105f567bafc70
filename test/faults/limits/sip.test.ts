// The refusals of SIP and RTP that no other test shows.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Media } from '../../../hw/sip/media/media.js';
import { Client } from '../../../hw/sip/signalling/client.js';
import { Server } from '../../../hw/sip/signalling/server.js';
import { openTcp } from '../../../hw/sip/signalling/transport.js';
import { reverseBits } from '../../../wire/bytes.js';
import { decodeSip } from '../../../wire/sip/message.js';
import { encodeRtp } from '../../../wire/sip/rtp.js';
import { scripted, sdp } from '../../hw/sip/scripted.js';
import { udpSocket } from '../../hw/sip/support.js';
import { SimulatedClock } from '../../support/clock.js';

const HOST = '127.0.0.1';
const PEER = { host: HOST, port: 5060 };
const soon = (check) => vi.waitFor(check, { timeout: 40_000 });

function options(number) {
  const headers = {
    Via: 'SIP/2.0/UDP a;branch=z9hG4bK1',
    From: 'sip:a',
    To: 'sip:b',
    'Call-ID': `${number}`,
    CSeq: '1 OPTIONS',
  };
  return { method: 'OPTIONS', uri: 'sip:b', headers: Object.entries(headers) };
}

test('8192 transactions are open each way', () => {
  const [send, served] = [vi.fn(), vi.fn()];
  const server = new Server(new SimulatedClock(), { protocol: 'UDP', send }, served);
  const client = new Client(new SimulatedClock(), { protocol: 'UDP', send() {} }, HOST);
  let begun = 0;
  while (!client.isFull && begun <= 8192) client.request(options(begun++), PEER, {});
  for (let number = 0; number <= 8192; number++) server.receive(options(number), PEER);
  expect([begun, served.mock.calls.length]).toEqual([8192, 8192]);
  expect(send.mock.calls.map(([bytes]) => decodeSip(bytes).status)).toEqual([503]);
});

async function tcp(peer) {
  const [log, received] = [vi.fn(), vi.fn()];
  const transport = await openTcp(
    { host: HOST, port: 0 },
    { peer, admits: () => true, received, disconnected() {} },
    log,
  );
  onTestFinished(() => transport.close());
  return { transport, log, received };
}

test('there are 64 TCP connections', async () => {
  const { transport, received } = await tcp(PEER);
  const open = () => connect(transport.port, HOST).on('error', () => {});
  for (let left = 64; left > 0; left--) open().write('OPTIONS sip:b SIP/2.0\r\n\r\n');
  await soon(() => expect(received).toHaveBeenCalledTimes(64));
  await once(open().resume(), 'close');
});

test('a TCP connection is closed when over 1 MiB is unsent', async () => {
  const server = createServer((socket) => socket.destroy()).listen(0, HOST);
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const peer = { host: HOST, port: server.address().port };
  const { transport, log } = await tcp(peer);
  for (const length of [2 ** 20, 1, 1]) transport.send(new Uint8Array(length), peer);
  await soon(() => expect(log.mock.calls[0][2].error).toBe('the peer does not read'));
});

test('16 answers of a forked INVITE are acknowledged', async () => {
  const peer = await scripted();
  const { invite } = await peer.dialled();
  for (let fork = 1; fork <= 17; fork++)
    peer.respond(invite, 200, { To: `<sip:500@far>;tag=${fork}` }, sdp(peer.rtp.port));
  expect((await peer.after()).filter((name) => name === 'ACK')).toHaveLength(16);
});

test('an RTP packet has 2048 bytes, and the last 100 wait for the call to connect', async () => {
  const [socket, clock, frames] = [await udpSocket(), new SimulatedClock(), []];
  const media = new Media(clock, 'data', 0, () => ({ frame: (frame) => frames.push(frame), sent() {} }));
  await media.open(HOST, 20_000, 30_000);
  onTestFinished(() => media.close());
  media.agree({
    address: HOST,
    port: socket.port,
    codec: 'CLEARMODE',
    type: 97,
    formats: new Map([[97, 'CLEARMODE']]),
  });
  const play = (sequence, length) => {
    const payload = new Uint8Array(length - 12).fill(sequence);
    socket.send(encodeRtp({ type: 97, source: 1, sequence, timestamp: sequence, payload }), media.port, HOST);
  };
  for (let sequence = 1; sequence <= 100; sequence++) play(sequence, 13);
  play(101, 2048);
  play(102, 2049);
  await soon(() => expect(media.summary).toContain('101 received, 1 foreign'));
  media.start();
  clock.advance(100);
  const heard = Buffer.concat(frames);
  expect([heard[0], heard.at(-1)].map(reverseBits)).toEqual([2, 101]);
});
