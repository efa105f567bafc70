import { once } from 'node:events';
import { receiveMessageOnPort } from 'node:worker_threads';
import { expect, test, vi } from 'vitest';
import { Channel, CONGESTION_LIMIT, channelEnds } from '../../../actors/threads/channel.js';
import { Mesh } from '../../../actors/threads/mesh.js';
import { CapiError } from '../../../api/index.js';

test('a turn of messages is one buffer, which holds them and nothing else', async () => {
  const [near, far] = channelEnds();
  const channel = new Channel(() => {}, near);
  const pooled = [Buffer.from('hello world'), Buffer.from('a secret beside them'), Buffer.from('HELLO WORLD')];
  channel.send(1, 7, pooled[0]);
  channel.send(2, 0xffff_ffff, pooled[2]);
  const [batch] = await once(far.port, 'message');
  expect(batch.buffer.byteLength).toBe(2 * (9 + 11));
  expect(pooled.map(String)).toEqual(['hello world', 'a secret beside them', 'HELLO WORLD']);
  channel.close();
});

test('a full buffer leaves before the turn ends', () => {
  const [near, far] = channelEnds();
  const channel = new Channel(() => {}, near);
  for (let count = 0; count < 40; count++) channel.send(1, count, new Uint8Array(2048 - 9));
  expect(receiveMessageOnPort(far.port).message.byteLength).toBe(64 * 1024);
  expect(receiveMessageOnPort(far.port)).toBeUndefined();
  channel.close();
});

test('a nearly full buffer takes nothing of the one before it along', () => {
  const [near, far] = channelEnds();
  const channel = new Channel(() => {}, near);
  channel.send(1, 0, new Uint8Array(65_000).fill(1));
  channel.send(1, 0, new Uint8Array(60_000).fill(2));
  channel.hurry();
  const [first, second] = [receiveMessageOnPort(far.port).message, receiveMessageOnPort(far.port).message];
  expect([first.length, first.at(-1), second.length, second.at(-1)]).toEqual([65_009, 1, 60_009, 2]);
  expect(new Uint8Array(second.buffer, second.length).includes(1)).toBe(false);
  channel.close();
});

test('records of any size arrive in order, and congestion ends when they are read', async () => {
  const [near, far] = channelEnds();
  const received = [];
  const sender = new Channel(() => {}, near);
  const receiver = new Channel((lane, tag, bytes) => received.push([lane, tag, bytes.length, bytes.at(-1)]), far);
  const sizes = [0, 11, 70_000, CONGESTION_LIMIT, 1];
  for (const [index, size] of sizes.entries()) sender.send(index, 2 ** 31 + index, new Uint8Array(size).fill(index));
  expect(sender.isCongested).toBe(true);
  await vi.waitFor(() =>
    expect(received).toEqual(sizes.map((size, index) => [index, 2 ** 31 + index, size, size ? index : undefined])),
  );
  expect(sender.isCongested).toBe(false);
  sender.close();
  receiver.close();
});

test('a call between threads brings its result or its error, and fails when the thread goes', async () => {
  const [near, far] = channelEnds();
  const [main, worker] = [new Mesh(0, () => {}), new Mesh(1, () => {})];
  main.connect(1, near);
  worker.connect(0, far);
  const service = { name: 'test' };
  worker.services.provide(service, {
    add: (a, b) => a + b,
    refuse: () => Promise.reject(new CapiError(0x1001, 'here')),
    never: () => new Promise(() => {}),
  });
  const remote = main.ask(1, service);
  expect(await remote.add(1, 2)).toBe(3);
  await expect(remote.refuse()).rejects.toMatchObject({
    name: 'CapiError',
    info: 0x1001,
    message: expect.stringMatching(/^here: /),
  });
  await expect(remote.constructor()).rejects.toThrow('test.constructor is not available');
  const pending = remote.never();
  worker.close();
  await expect(pending).rejects.toThrow('worker 1 is not running');
  main.close();
});
