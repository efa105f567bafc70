import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { AsyncDeframer, frameAsync } from '../../wire/hdlc.js';
import { eventually } from '../support/eventually.js';
import { seeded } from '../support/random.js';
import { leftovers, startRuntime } from '../support/runtime.js';
import { freePort, scratchFolder } from '../support/scratch.js';

const start = (card) =>
  startRuntime({ workers: 0, config: { controllers: [{ number: 1, driver: 'stream', ...card }] } });
const socketPath = () => join(scratchFolder(), 'line');
const framesIn = (chunks) =>
  new AsyncDeframer(4096).push(Buffer.concat(chunks)).map((frame) => Buffer.from(frame).toString());
const frame = (text) => frameAsync(Buffer.from(text));
const nextCall = (runtime, options) =>
  new Promise((resolve) => void runtime.listen({}, async (offer) => resolve(await offer.answer(options))));

test('a TCP connection is a call; a damaged frame costs only itself', async () => {
  const port = await freePort();
  const runtime = await start({ listen: `127.0.0.1:${port}`, msn: '300' });
  const answered = nextCall(runtime);
  const socket = connect(port, '127.0.0.1');
  const damaged = frame('damaged');
  damaged[3] ^= 1;
  socket.write(Buffer.concat([frame('one'), damaged, Buffer.alloc(5000, 65), frame('two\x7e\x7d')]));
  const call = await answered;
  expect(call).toMatchObject({ calledNumber: '300', callingNumber: '', protocol: 'hdlc' });
  const received = [];
  call.on('data', (chunk) => received.push(String(chunk)));
  call.end('reply');
  expect(framesIn(await socket.toArray())).toEqual(['reply']);
  expect(received).toEqual(['one', 'two\x7e\x7d']);
  await eventually(async () => expect(await leftovers(runtime)).toEqual([]));
});

test('all that the far end wrote before it closed arrives, however slowly it is read', async () => {
  const path = socketPath();
  const runtime = await start({ listen: path });
  const answered = nextCall(runtime);
  const data = Buffer.alloc(600_000, seeded(3).bytes(997));
  const socket = connect(path);
  for (let at = 0; at < data.length; at += 500) socket.write(frameAsync(data.subarray(at, at + 500)));
  socket.end();
  const call = await answered;
  await eventually(() => expect(call.readableLength).toBeGreaterThanOrEqual(call.readableHighWaterMark));
  expect(socket.writableLength).toBeGreaterThan(0);
  expect(Buffer.concat(await call.toArray()).equals(data)).toBe(true);
  expect(await call.ended).toMatchObject({ reason: 0x3490, isLocal: false });
});

test('it calls its peer, and carries transparent bytes unframed', async () => {
  const path = socketPath();
  const server = createServer((socket) => socket.pipe(socket)).listen(path);
  onTestFinished(() => void server.close());
  const accepted = once(server, 'connection');
  const call = await (await start({ peer: `unix:${path}` })).dial({ protocol: 'transparent' });
  const [socket] = await accepted;
  call.write('\x7e raw');
  expect(String(await once(socket, 'data'))).toBe('\x7e raw');
  expect(String(await once(call, 'data'))).toBe('\x7e raw');
});

test('X.75 runs over it', async () => {
  const path = socketPath();
  const runtime = await start({ listen: path, peer: path });
  const answered = nextCall(runtime, { protocol: 'x75' });
  const data = Buffer.alloc(100_000, seeded(4).bytes(997));
  (await runtime.dial({ protocol: 'x75' })).end(data);
  expect(Buffer.concat(await (await answered).toArray()).equals(data)).toBe(true);
});

test('a peer that is not there, and no peer at all, each give a cause', async () => {
  await expect((await start({ peer: `127.0.0.1:${await freePort()}` })).dial({})).rejects.toThrow('no user responding');
  await expect((await start({ listen: socketPath() })).dial({})).rejects.toThrow('no route');
});

test('a connection beyond the channels, or one that nobody takes, is closed', async () => {
  const path = socketPath();
  const runtime = await start({ listen: path, channels: 1 });
  expect(await connect(path).toArray()).toEqual([]);
  const answered = nextCall(runtime);
  const first = connect(path);
  await answered;
  expect(await connect(path).toArray()).toEqual([]);
  expect(first.readyState).toBe('open');
  await runtime.close();
  expect(await first.toArray()).toEqual([]);
});

test('settings that cannot work are refused with the reason', async () => {
  const path = socketPath();
  await start({ listen: path });
  await expect(start({ listen: path })).rejects.toThrow(`controller 1: cannot listen on ${path}: it is in use`);
  await expect(start({})).rejects.toThrow('needs `listen`, `peer` or both');
});

test('the socket file of a killed process is replaced', async () => {
  const path = socketPath();
  const script = 'net.createServer().listen(process.argv[1], () => process.kill(process.pid, "SIGKILL"))';
  await once(spawn(process.execPath, ['-e', script, path]), 'exit');
  expect((await start({ listen: path })).capi.controllers()).toEqual([1]);
});
