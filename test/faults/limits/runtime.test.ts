// The refusals of the runtime and its sockets that no other test shows.
import { once } from 'node:events';
import { Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { connectLocally, LocalPeer, serveLocally } from '../../../actors/local-socket.js';
import { createMessage, createRuntime, encodeMessage } from '../../../api/index.js';
import { Offers } from '../../../hw/remote/offers.js';
import { Transmitter } from '../../../hw/shared/transmitter.js';
import { application } from '../../support/application.js';
import { SimulatedClock } from '../../support/clock.js';
import { simulate } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';

const quiet = () => {};

test('there is no 65th worker', async () => {
  await expect(createRuntime({ workers: 65 })).rejects.toThrow('workers must be a number from 0 to 64');
});

test('a registration is granted 32 blocks at most, of up to 65,535 bytes', async () => {
  const runtime = await simulate();
  await expect(application(runtime, { maxBlockLength: 65_536 })).rejects.toMatchObject({ name: 'CapiError' });
  await application(runtime, { maxBlocks: 33, maxBlockLength: 65_535 });
  expect((await runtime.status()).applications.at(-1)).toMatchObject({ maxBlocks: 32, maxBlockLength: 65_535 });
});

test('a CAPI message has 65,535 bytes at most', () => {
  const encode = (length) => encodeMessage(createMessage('INFO_IND', { InfoElement: new Uint8Array(length) }));
  expect(encode(65_518)).toHaveLength(65_535);
  expect(() => encode(65_519)).toThrow('65535');
});

test('a line holds 64 frames of a call', () => {
  const line = Object.assign(new Transmitter(2048), { call: { send: quiet, sendKeys: () => true } });
  expect(Array.from({ length: 65 }, () => line.sendKeys({})).indexOf(false)).toBe(64);
});

test('32 messages of a remote offer are held', () => {
  const [clock, passed] = [new SimulatedClock(), []];
  const offers = new Offers(clock, { toApplication: (message) => passed.push(message), toServer: quiet });
  const message = (name, applId, fields = {}) =>
    encodeMessage(createMessage(name, { applId, address: 0x101, ...fields }));
  offers.add(1, false);
  offers.add(2, true);
  offers.fromApplication(message('LISTEN_REQ', 1, { CIPmask: 1 }));
  for (const name of ['CONNECT_IND', ...Array(40).fill('INFO_IND')]) offers.fromServer(message(name, 2));
  clock.advance(1000);
  expect(passed).toHaveLength(32);
});

async function localServer() {
  const [folder, accepted] = [scratchFolder(), []];
  const server = await serveLocally(folder, 'test', quiet, (peer) => accepted.push(peer));
  onTestFinished(() => server.close());
  return { accepted, connect: () => connectLocally(folder, 'test', quiet) };
}

test('a local socket has 256 clients', async () => {
  const { accepted, connect } = await localServer();
  for (let left = 256; left > 0; left--) await connect();
  await (await connect()).closed;
  expect(accepted).toHaveLength(256);
});

test('a client that is turned away before it listens still learns of that', async () => {
  const socket = new Socket();
  await once(socket.destroy(), 'close');
  const peer = new LocalPeer(socket, 'runtime', () => {});
  await peer.closed;
  await expect(peer.ask({ name: 'sink' }).take()).rejects.toThrow('the runtime has gone');
});

test('a local peer has no room past 8 MiB, and is cut off past four times that', async () => {
  const peer = await (await localServer()).connect();
  // Within one turn of the event loop, the other side reads nothing.
  const rooms = Array.from({ length: 12 }, () => {
    peer.tell({ name: 'sink' }).take(new Uint8Array(3 * 2 ** 20));
    return peer.hasRoom;
  });
  expect(rooms.slice(0, 3)).toEqual([true, true, false]);
  await peer.closed;
});
