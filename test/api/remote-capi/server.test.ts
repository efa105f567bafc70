import { Server } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { deferred } from '../../../actors/deferred.js';
import { OUTBOX_LIMIT } from '../../../api/remote-capi/client.js';
import { MAX_CLIENTS, serveRemoteCapi } from '../../../api/remote-capi/server.js';
import { Stage } from '../../../machines/stage.js';
import { Info } from '../../../wire/capi/info.js';
import { ALL_CALLS, application } from '../../support/application.js';
import { SimulatedClock, settle } from '../../support/clock.js';
import { startRuntime } from '../../support/runtime.js';
import { freePort } from '../../support/scratch.js';
import { attachDevice, eventually, openClient, PROTOCOLS, serve } from './bench.js';

const DROPPED = 'remote CAPI client dropped';
const because = (pattern) => [{ because: expect.stringMatching(pattern) }];

/** Has the device send a client about 200 KB. */
async function flood(device) {
  for (let count = 0; count < 100; count++) device.say('INFO_IND', { address: 3, InfoElement: new Uint8Array(2000) });
  await settle();
}

describe.each(PROTOCOLS)('%s', (protocol) => {
  test('logs who connects, registers and leaves', async () => {
    const { runtime, registered } = await serve(protocol);
    const { socket } = await registered();
    const client = `${protocol} 127.0.0.1:${socket.localPort}`;
    socket.resetAndDestroy();
    const story = () => runtime.logs.filter(({ fields }) => fields?.client === client).map(({ message }) => message);
    await eventually(story).toEqual(['connected', 'registered', 'left'].map((event) => `remote CAPI client ${event}`));
    expect(runtime.logs.filter(({ level }) => level === 'warn')).toEqual([]);
  });

  test('a broken framing costs only that connection', async () => {
    const { runtime, registered, remoteApplications } = await serve(protocol);
    const [broken, other] = [await registered(), await registered()];
    broken.socket.write('GET / HTTP/1.1\r\n\r\n');
    await broken.closed;
    expect(await other.ask('LISTEN', { address: 1 })).toMatchObject({ Info: Info.OK });
    expect(await remoteApplications()).toHaveLength(1);
    expect(runtime.logged(DROPPED)).toMatchObject(because(/^a frame has/));
  });
});

describe('with either protocol', () => {
  const protocol = 'rcapi';

  test('stops reading while a controller is suspended, and loses nothing', async () => {
    const { runtime, open, registered } = await serve(protocol);
    const [device, client] = [await attachDevice(runtime), await registered()];
    const requests = (count) => Array.from({ length: count }, () => client.encode('FACILITY_REQ', { address: 3 }));
    device.port.suspendOutput();
    client.write(...requests(OUTBOX_LIMIT - 1));
    expect(await client.profile(3)).toMatchObject({ channels: 1 });

    client.write(...requests(OUTBOX_LIMIT));
    const receivedAtAnswer = client.profile(3).then(() => device.received.length);
    // Two exchanges on another connection, by which time the server has seen all of the above.
    const other = await open();
    for (const controller of [1, 2]) await other.profile(controller);
    device.port.resumeOutput();
    expect(await receivedAtAnswer).toBeGreaterThan(0);
    await eventually(() => device.received.length).toBe(2 * OUTBOX_LIMIT - 1);
    expect(device.received.every(({ messageNumber }, index) => messageNumber === index + 1)).toBe(true);
  });

  test('refuses what waits for a controller that goes down', async () => {
    const { runtime, registered } = await serve(protocol);
    const [device, client] = [await attachDevice(runtime), await registered()];
    device.port.suspendOutput();
    client.send('LISTEN_REQ', { address: 3 });
    await client.profile(3);
    device.port.down();
    expect(await client.next()).toMatchObject({ name: 'LISTEN_CONF', Info: Info.NOT_INSTALLED });
  });

  test('releases a client that leaves while it is not being read', async () => {
    const { runtime, registered, remoteApplications } = await serve(protocol);
    const [device, client] = [await attachDevice(runtime), await registered()];
    device.port.suspendOutput();
    client.write(...Array.from({ length: 2 * OUTBOX_LIMIT }, () => client.encode('FACILITY_REQ', { address: 3 })));
    client.socket.end();
    await eventually(remoteApplications).toEqual([]);
  });

  test('cuts off a client that stops reading', async () => {
    const { runtime, registered, remoteApplications } = await serve(protocol);
    const other = await registered();
    const [device, client] = [await attachDevice(runtime), await registered()];
    client.socket.pause();
    for (let round = 0; round < 500 && runtime.logged(DROPPED).length === 0; round++) await flood(device);
    expect(runtime.logged(DROPPED)).toMatchObject(because(/bytes unread/));
    expect(await remoteApplications()).toHaveLength(1);
    expect(await other.ask('LISTEN', { address: 1 })).toMatchObject({ Info: Info.OK });
  });

  test('turns away clients above its limit, until one leaves', async () => {
    const { runtime, open } = await serve(protocol);
    const first = await open();
    for (let count = 1; count < MAX_CLIENTS; count++) await open();
    await (await open()).closed;
    expect(runtime.logged(DROPPED)).toMatchObject(because(/256 connections/));
    first.socket.end();
    await first.closed;
    expect(await (await open()).register()).toBe(Info.OK);
  });

  test.each([0, 1])('with workers: %i, closing ends calls before connections', async (workers) => {
    const { runtime, registered } = await serve(protocol, { workers });
    const client = await registered();
    await client.ask('LISTEN', { address: 2, CIPmask: ALL_CALLS });
    await (await application(runtime)).dial();
    const { address } = await client.next();
    await runtime.close();
    await client.closed;
    expect(await client.next()).toMatchObject({ name: 'DISCONNECT_IND', address });
  });

  test('closes although clients neither read nor leave', async () => {
    const { runtime, open, registered } = await serve(protocol);
    const [device, idle, deaf] = [await attachDevice(runtime), await open(), await registered()];
    deaf.socket.pause();
    await flood(device);
    await runtime.close();
    await idle.closed;
    await eventually(() => runtime.logged('remote CAPI client left')).toHaveLength(2);
  });
});

test.each([
  ['0.0.0.0', 1],
  ['::', 1],
  ['192.0.2.1', 1],
  ['127.8.8.8', 0],
  ['::1', 0],
  ['::ffff:127.0.0.1', 0],
])('bound to %s, it gives %i warnings', async (address, count) => {
  const rcapi = String(await freePort());
  // The port really opens on loopback, for it has no login.
  const bound = vi.spyOn(Server.prototype, 'address').mockReturnValue({ address });
  onTestFinished(() => bound.mockRestore());
  const runtime = await startRuntime({ workers: 0, rcapi });
  expect(runtime.logs.filter(({ level, message }) => level === 'warn' && /no login/.test(message))).toHaveLength(count);
});

test('closes although a registration never finishes', async () => {
  const [port, asked] = [await freePort(), deferred()];
  const register = () => new Promise(() => asked.resolve());
  const server = await serveRemoteCapi('rcapi', String(port), { register }, new Stage(new SimulatedClock(), () => {}));
  const client = await openClient('rcapi', port);
  client.write(client.registerRequest());
  await asked.promise;
  await server.close();
  await client.closed;
  expect(client.socket.bytesRead).toBe(0);
});

test('a port that is in use is named', async () => {
  const address = `127.0.0.1:${await freePort()}`;
  await expect(startRuntime({ workers: 0, fritzbox: address, rcapi: address })).rejects.toThrow(
    `cannot listen on ${address}: it is in use`,
  );
});
