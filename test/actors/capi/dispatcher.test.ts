import { describe, expect, test } from 'vitest';
import { answer, createMessage, decodeMessage, encodeMessage } from '../../../api/index.js';
import { answerAll, application, dataCall } from '../../support/application.js';
import { expectClean, simulate } from '../../support/runtime.js';

const IDENTITY = {
  manufacturer: 'ACME',
  version: [3, 4],
  serial: '4711',
  profile: { channels: 2, options: 1, b1: 3, b2: 2, b3: 1 },
};

/** A device on the test's own thread, which records its calls and does what the test says. */
async function attach(runtime, overrides = {}, { isReady = true } = {}) {
  const device = { calls: [], messages: [], verdict: 0, made: 0 };
  device.number = await runtime.capi.attach({ name: 'card', driver: 'test' }, (port) => {
    device.made++;
    device.port = port;
    if (isReady) port.ready(IDENTITY);
    return {
      registerAppl: (id, limits) => void device.calls.push(['register', id, limits]),
      releaseAppl: (id) => void device.calls.push(['release', id]),
      sendMessage(bytes) {
        const message = decodeMessage(bytes);
        if (device.verdict !== 0) return device.verdict;
        if (message.name === 'LISTEN_REQ') port.handleMessage(encodeMessage(answer(message)));
        if (message.name !== 'LISTEN_REQ' || message.InfoMask === 0) device.messages.push(message);
        return 0;
      },
      close: () => void device.calls.push(['close']),
      ...overrides,
    };
  });
  await runtime.run();
  device.emit = (name, fields) =>
    device.port.handleMessage(encodeMessage(createMessage(name, { address: device.number, ...fields })));
  return device;
}
const bare = () => simulate({ controllers: [] });
const stateOf = async (runtime) => (await runtime.status()).controllers[0].state;
const names = (messages) => messages.map(({ name }) => name);

async function incomingCall(device, app) {
  const emit = (name, address) => device.emit(name, { applId: app.id, address });
  emit('CONNECT_IND', 0x101);
  await app.accept('CONNECT_IND');
  emit('CONNECT_ACTIVE_IND', 0x101);
  await app.accept('CONNECT_ACTIVE_IND');
  emit('CONNECT_B3_IND', 0x10101);
  await app.accept('CONNECT_B3_IND');
  emit('CONNECT_B3_ACTIVE_IND', 0x10101);
  await app.accept('CONNECT_B3_ACTIVE_IND');
  device.messages.length = 0;
  return emit;
}

describe('register', () => {
  test('works with no controller; one that becomes ready learns of every application, in order', async () => {
    const runtime = await bare();
    const app = await application(runtime, { maxConnections: 3, maxBlocks: 4, maxBlockLength: 512 });
    const device = await attach(runtime, {}, { isReady: false });
    expect([device.calls, await stateOf(runtime), runtime.capi.isInstalled()]).toEqual([[], 'detected', false]);
    device.port.ready(IDENTITY);
    await runtime.run();
    expect(device.calls.map(([, id]) => id)).toEqual([1, 2, app.id]);
    expect(device.calls[2][2]).toEqual({ maxConnections: 3, maxBlocks: 4, maxBlockLength: 512, lastResort: false });
    await app.release();
    expect(device.calls.at(-1)).toEqual(['release', app.id]);
  });

  test.each([
    [{ maxBlockLength: 127 }, { info: 0x1002 }],
    [{ maxBlockLength: 65_536 }, { info: 0x1003 }],
    [{ maxConnections: 65_536 }, { info: 0x1005 }],
    [{ maxBlocks: 1.5 }, { message: 'register: maxBlocks must be a whole number' }],
    [{ onMessage: undefined }, { name: 'TypeError' }],
  ])('refuses %j', async (options, error) => {
    await expect(application(await bare(), options)).rejects.toMatchObject(error);
  });

  test('takes 1023 applications, and another when one has gone', async () => {
    const runtime = await bare();
    const apps = await Promise.all(Array.from({ length: 1021 }, () => application(runtime)));
    await expect(application(runtime)).rejects.toMatchObject({ info: 0x1001 });
    await apps[500].release();
    expect((await application(runtime)).id).toBe(apps[500].id);
  });

  test('a driver that misses the deadline is taken down; the queue moves on, and messages never waited for it', async () => {
    const runtime = await bare();
    let hangs = false;
    const stuck = await attach(runtime, { registerAppl: () => (hangs ? new Promise(() => {}) : undefined) });
    const sound = await attach(runtime);
    const early = await application(runtime);
    hangs = true;
    let late;
    void application(runtime).then((app) => (late = app));
    await runtime.run(4999);
    await early.listen(stuck.number);
    expect(late).toBeUndefined();
    hangs = false;
    await runtime.run(1);
    expect(sound.calls.at(-1)[1]).toBe(late.id);
    expect(runtime.capi.controllers()).toEqual([2]);
    expect(runtime.logged('controller failed')).toEqual([
      { controller: 1, error: 'registerAppl did not finish within 5 s' },
    ]);
    await runtime.run(100);
    expect([stuck.made, runtime.capi.controllers()]).toEqual([2, [1, 2]]);
  });
});

describe('putMessage', () => {
  test('refuses at once, and leaves the buffer as it was', async () => {
    const runtime = await bare();
    const device = await attach(runtime);
    const app = await application(runtime);
    const good = () => app.encode('INFO_REQ', { address: 1 });
    const verdict = (bytes) => {
      const before = bytes.slice();
      const info = app.putMessage(bytes);
      expect(bytes).toEqual(before);
      return info;
    };
    expect(verdict(good().subarray(0, 11))).toBe(0x1102);
    expect(verdict(good().subarray(0, 13))).toBe(0x1102);
    expect(verdict(good().fill(0x77, 4, 5))).toBe(0x1102);
    expect(verdict(app.encode('INFO_CONF', { address: 1 }))).toBe(0x1102);
    expect(verdict(app.encode('DATA_B3_REQ', { address: 0x10101, data: new Uint8Array(9) }).subarray(0, 30))).toBe(
      0x1102,
    );
    expect(app.putMessage('text')).toBe(0x1102);
    expect(verdict(app.encode('INFO_REQ', { address: 1, applId: app.id + 1 }))).toBe(0x1101);
    expect(verdict(app.encode('INFO_REQ', { address: 2 }))).toBe(0x1009);
    expect(verdict(app.encode('INFO_REQ', { address: 0 }))).toBe(0x1009);
    device.verdict = 0x1108;
    expect(verdict(good())).toBe(0x1108);
    device.verdict = 0;
    device.port.suspendOutput();
    expect([verdict(good()), await stateOf(runtime)]).toEqual([0x1103, 'suspended']);
    device.port.resumeOutput();
    expect(app.putMessage(good())).toBe(0);
    device.port.down();
    await runtime.run();
    expect(app.take()).toMatchObject([{ name: 'INFO_CONF', Info: 0x1009 }]);
  });

  test('a driver that never confirms fills the queue at 4096 requests', async () => {
    const runtime = await bare();
    await attach(runtime);
    const app = await application(runtime);
    const verdicts = Array.from({ length: 4097 }, () => app.putMessage(app.encode('INFO_REQ', { address: 1 })));
    expect([verdicts.lastIndexOf(0), verdicts.at(-1)]).toEqual([4095, 0x1103]);
  });

  test('a request that the driver refuses changes no state', async () => {
    const runtime = await bare();
    const [device, app] = [await attach(runtime), await application(runtime)];
    await incomingCall(device, app);
    device.verdict = 0x1103;
    expect(app.putMessage(app.encode('DISCONNECT_REQ', { address: 0x101 }))).toBe(0x1103);
    for (let count = 0; count < 9; count++)
      app.putMessage(app.encode('DATA_B3_REQ', { address: 0x10101, data: Uint8Array.of(1) }));
    device.verdict = 0;
    app.send('DATA_B3_REQ', { address: 0x10101, data: Uint8Array.of(1) });
    expect(names(device.messages)).toEqual(['DATA_B3_REQ']);
    expect((await runtime.status()).controllers[0].connections.map(({ state }) => state)).toEqual(['P-ACT', 'N-ACT']);
  });
});

describe("a driver's messages", () => {
  test('that are malformed, misaddressed or for nobody are dropped', async () => {
    const runtime = await bare();
    const [device, app] = [await attach(runtime), await application(runtime)];
    device.port.handleMessage(Uint8Array.of(1, 2, 3));
    device.emit('INFO_IND', { applId: app.id, address: 5 });
    device.emit('INFO_REQ', { applId: app.id });
    device.emit('INFO_IND', { applId: 999 });
    device.emit('INFO_IND', { applId: app.id, InfoNumber: 7 });
    expect(app.take()).toMatchObject([{ InfoNumber: 7 }]);
    expect(runtime.logged('driver message dropped')).toHaveLength(3);
  });

  test('end each connection exactly once, the NCCI first, even if the driver does not', async () => {
    const runtime = await bare();
    const [device, app] = [await attach(runtime), await application(runtime)];
    const emit = await incomingCall(device, app);
    emit('DISCONNECT_IND', 0x101);
    emit('DISCONNECT_IND', 0x101);
    expect(await answerAll(runtime, app)).toEqual([['DISCONNECT_B3_IND', 'DISCONNECT_IND']]);
    await expectClean(runtime);
  });

  test('a clearing that the driver never completes is completed for it', async () => {
    const runtime = await bare();
    const [device, app] = [await attach(runtime), await application(runtime)];
    await incomingCall(device, app);
    app.send('DISCONNECT_REQ', { address: 0x101 });
    await runtime.run(30_000);
    expect(app.inbox).toMatchObject([{ name: 'DISCONNECT_B3_IND' }, { name: 'DISCONNECT_IND', Reason: 0x34e6 }]);
    await answerAll(runtime, app);
    await expectClean(runtime);
  });

  test('an application that falls 32 MiB behind is released, and no other suffers', async () => {
    const runtime = await bare();
    const device = await attach(runtime);
    const overflows = [];
    const flood = () =>
      Array.from({ length: 600 }, () => device.emit('DATA_B3_IND', { applId: app.id, data: new Uint8Array(60_000) }));
    const app = await application(runtime, { onOverflow: ({ info }) => overflows.push(info) });
    const other = await application(runtime, { onMessage: flood });
    device.emit('INFO_IND', { applId: other.id });
    await runtime.run();
    expect([overflows, app.inbox.length]).toEqual([[0x1105], Math.ceil(2 ** 25 / 60_022)]);
    expect(app.putMessage(app.encode('INFO_REQ', { address: 1 }))).toBe(0x1105);
    expect(device.calls.at(-1)).toEqual(['release', app.id]);
    other.send('INFO_REQ', { address: 1 });
  });

  test('a handler that throws loses only that message', async () => {
    const runtime = await bare();
    const device = await attach(runtime);
    let calls = 0;
    const app = await application(runtime, { onMessage: () => expect(++calls).toBe(2) });
    device.emit('INFO_IND', { applId: app.id });
    device.emit('INFO_IND', { applId: app.id });
    expect([calls, runtime.logged("an application's handler threw").length]).toEqual([2, 1]);
  });
});

describe('down and up', () => {
  test('calls get their indications, nothing passes, and listens come back unseen', async () => {
    const runtime = await bare();
    const device = await attach(runtime);
    const news = [];
    const app = await (await application(runtime, { onController: (...change) => news.push(change) })).listen(1, 0x12);
    await incomingCall(device, app);
    device.port.down();
    device.emit('INFO_IND', { applId: app.id });
    await runtime.run();
    expect(app.take()).toMatchObject([
      { name: 'DISCONNECT_B3_IND', address: 0x10101, Reason_B3: 0x3301 },
      { name: 'DISCONNECT_IND', address: 0x101, Reason: 0x3301 },
    ]);
    device.calls.length = 0;
    await (await application(runtime)).release();
    expect(device.calls).toEqual([]);
    await expectClean(runtime);

    device.port.ready(IDENTITY);
    await runtime.run();
    expect(device.messages).toMatchObject([{ name: 'LISTEN_REQ', applId: app.id, CIPmask: 0x12 }]);
    expect([app.inbox, news]).toEqual([
      [],
      [
        [1, 'down'],
        [1, 'up'],
      ],
    ]);
    expect((await runtime.status()).controllers[0].listeners).toContain(app.id);
  });

  test('a B channel that was busy when the line was lost is free afterwards', async () => {
    const runtime = await simulate({ controllers: [{ number: 2, msn: '200', channels: 1, paced: false }] });
    await runtime.capi.addCard({ number: 1, channels: 1, paced: false });
    const { caller, callee } = await dataCall(runtime);
    const lost = runtime.capi.detach(1);
    caller.send('DISCONNECT_REQ', { address: caller.plci });
    await lost;
    await answerAll(runtime, caller, callee);
    await runtime.capi.addCard({ number: 1, channels: 1, paced: false });
    await caller.dial();
    await callee.next('CONNECT_IND');
  });

  test('a crashing driver is restarted with back-off, eight times in a row', async () => {
    const runtime = await bare();
    let crashes = false;
    const device = await attach(runtime, { sendMessage: () => (crashes ? expect.unreachable('crash') : 0) });
    const app = await application(runtime);
    crashes = true;
    expect((await app.ask('INFO', { address: 1 })).Info).toBe(0x1009);
    expect(await stateOf(runtime)).toBe('restarting');
    // The router's own LISTEN_REQ makes it crash again each time.
    for (let restart = 1; restart <= 8; restart++) {
      await runtime.run(50 * 2 ** restart - 1);
      expect(device.made).toBe(restart);
      await runtime.run(1);
      expect(device.made).toBe(restart + 1);
    }
    await runtime.run(3_600_000);
    expect([device.made, await stateOf(runtime)]).toEqual([9, 'abandoned']);
  });

  test('a device can detach itself; its number is the lowest free one again', async () => {
    const runtime = await bare();
    const [first, second] = [await attach(runtime), await attach(runtime)];
    first.port.detach();
    await runtime.run();
    expect([first.calls.at(-1), runtime.capi.controllers()]).toEqual([['close'], [second.number]]);
    expect((await attach(runtime)).number).toBe(1);
  });
});

describe('firmware and reset', () => {
  test('a load may return early and completes with ready; a reset completes with down', async () => {
    const runtime = await bare();
    const loads = [];
    const later = (report) => void runtime.clock.setTimeout(report, 1000);
    const device = await attach(
      runtime,
      {
        loadFirmware: (...data) =>
          loads.push(data.map((part) => [...part])) && later(() => device.port.ready(IDENTITY)),
        reset: () => later(() => device.port.down()),
      },
      { isReady: false },
    );
    const loading = runtime.capi.loadFirmware(1, Uint8Array.of(1, 2), Uint8Array.of(3));
    await runtime.run(999);
    expect([await stateOf(runtime), loads]).toEqual(['loading', [[[1, 2], [3]]]]);
    await Promise.all([loading, runtime.run(1)]);
    expect(runtime.capi.controllers()).toEqual([1]);
    await expect(runtime.capi.loadFirmware(1, Uint8Array.of(1))).rejects.toThrow(
      'controller 1 is running: reset it first',
    );
    await Promise.all([runtime.capi.reset(1), runtime.run(1000)]);
    expect(await stateOf(runtime)).toBe('detected');
  });

  test.each([
    [() => Promise.reject(new Error('bad checksum')), 'bad checksum'],
    [() => {}, 'did not become ready'],
    [undefined, 'takes no firmware'],
  ])('a load that fails leaves the controller detected (%#)', async (loadFirmware, text) => {
    const runtime = await bare();
    await attach(runtime, { loadFirmware }, { isReady: false });
    await Promise.all([
      expect(runtime.capi.loadFirmware(1, Uint8Array.of(1))).rejects.toThrow(text),
      runtime.run(60_000),
    ]);
    expect(await stateOf(runtime)).toBe('detected');
    await expect(runtime.capi.reset(1)).rejects.toThrow('cannot be reset');
    await expect(runtime.capi.reset(2)).rejects.toThrow('there is no controller 2');
  });
});

test('the CAPI_GET_* queries', async () => {
  const runtime = await bare();
  await attach(runtime);
  await attach(runtime, {}, { isReady: false });
  const { capi } = runtime;
  expect([capi.isInstalled(), capi.getManufacturer(1), capi.getSerialNumber(1)]).toEqual([true, 'ACME', '4711']);
  expect(capi.getVersion(1)).toEqual({ major: 2, minor: 0, manufacturerMajor: 3, manufacturerMinor: 4 });
  expect(capi.getProfile(1)).toEqual({ controllers: 2, ...IDENTITY.profile });
  expect([capi.getProfile(0).controllers, capi.getManufacturer(0)]).toEqual([2, 'Capitan']);
  for (const number of [2, 3, 200])
    expect(() => capi.getProfile(number)).toThrow(expect.objectContaining({ info: 0x1009 }));
});

test('statistics count only DATA_B3_REQ and DATA_B3_IND as data', async () => {
  const runtime = await bare();
  const device = await attach(runtime, { summary: () => 'one line', details: () => 'many\nlines' });
  const app = await application(runtime, { name: 'counted' });
  const emit = await incomingCall(device, app);
  app.send('DATA_B3_REQ', { address: 0x10101, data: Uint8Array.of(1) });
  for (const name of ['DATA_B3_CONF', 'DATA_B3_IND', 'DATA_B3_IND']) emit(name, 0x10101);
  const { controllers, applications } = await runtime.status();
  expect(applications.at(-1)).toMatchObject({
    name: 'counted',
    sent: { control: 4, data: 1 },
    received: { control: 5, data: 2 },
  });
  // The controller has also served the router's LISTEN_REQ.
  expect(controllers[0]).toMatchObject({ name: 'card', driver: 'test', summary: 'one line', details: 'many\nlines' });
  expect(controllers[0]).toMatchObject({ sent: { control: 5, data: 1 }, received: { control: 6, data: 2 } });
});
