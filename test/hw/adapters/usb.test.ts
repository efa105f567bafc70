import { describe, expect, test, vi } from 'vitest';
import { encodeCallingNumber, Info } from '../../../api/index.js';
import { application } from '../../support/application.js';
import { leftovers, startRuntime } from '../../support/runtime.js';
import { EmulatedUsbDevice } from './emulators/usb.js';
import { bench, CARDS, emulateUsb } from './support.js';

emulateUsb();

const troubles = (runtime) => runtime.logged('adapter not ready').map(({ error }) => error);

describe.each(['gigaset', 'acm'])('%s', (driver) => {
  test('is ready while it is plugged in; pulling it out clears its call, and the listen comes back', async () => {
    const { runtime, exchange, adapter, device, run, plug, dial, offers, summary } = await bench(driver);
    await run(10_000);
    expect(runtime.capi.controllers()).toEqual([]);
    expect(await summary()).toContain('it is not plugged in');
    await plug();
    const offered = await offers();
    const phone = exchange.phone('200');
    const call = await dial('200');

    device.unplug();
    await run();
    expect(await call.ended).toMatchObject({ isLocal: false, reason: 0x3301 });
    expect([runtime.capi.controllers(), await leftovers(runtime), device.isOpen]).toEqual([[], [], false]);
    expect(troubles(runtime)).toEqual(['it is not plugged in', 'it was pulled out']);

    Object.assign(adapter, { isDleMode: false, mode: 'command' });
    await plug();
    phone.dial('100');
    await run(300);
    expect(offered).toMatchObject([{ callingNumber: '200' }]);
  });

  test('idle reads, a stall and a device that is full for a while lose nothing', async () => {
    const { runtime, exchange, device, run, plug, dial } = await bench(driver);
    await plug();
    const phone = exchange.phone('200');
    const call = await dial('200');
    await run(60_000);
    device.isFull = true;
    call.write(Buffer.alloc(300, 1));
    for (const number of [1, 2, 4, 5]) device.stall(number);
    await run(5000);
    expect(phone.frames).toEqual([]);
    device.isFull = false;
    phone.send(Buffer.from('back'));
    await run(1000);
    expect([phone.frames, String(call.read())]).toEqual([['01'.repeat(300)], 'back']);
    expect([device.opens, troubles(runtime).length]).toEqual([1, 1]);
  });

  test('an endpoint that stays stalled takes it down', async () => {
    const { runtime, device, run, plug } = await bench(driver);
    await plug();
    device.clearHalt = async () => {};
    for (const number of [2, 5]) device.stall(number);
    await run();
    expect([runtime.capi.controllers(), troubles(runtime).at(-1)]).toEqual([[], 'transferIn error: Stall']);
  });

  test('closing hangs up, gives the device back to the kernel and leaves no timer', async () => {
    const { runtime, exchange, device, after, plug, dial } = await bench(driver);
    device.kernelDrivers.add(0);
    await plug();
    const phone = exchange.phone('200');
    await dial('200');
    await after(3000, runtime.close());
    expect([phone.causes, device.isOpen, device.claimed.size, [...device.kernelDrivers]]).toEqual([
      [16],
      false,
      0,
      [0],
    ]);
    expect(device.clock.pending).toBe(0);
  });

  test('a call that is dialled while the last is being cleared waits for that', async () => {
    const { runtime, exchange, after, plug, dial } = await bench(driver);
    await plug();
    const [first, second] = [exchange.phone('200'), exchange.phone('300')];
    const call = await dial('200');
    const redial = call.hangUp().then(() => runtime.dial({ number: '300', protocol: 'hdlc' }));
    expect(await after(1000, redial)).toMatchObject({ calledNumber: '300' });
    expect([first.isConnected, second.isConnected]).toEqual([false, true]);
  });

  test('a new budget leaves it running, and a new number opens it anew once its call has ended', async () => {
    const { runtime, exchange, device, run, after, plug, dial } = await bench(driver);
    const change = (card) => after(5000, runtime.config.import({ controllers: [{ number: 1, ...card }] }));
    await plug();
    exchange.phone('200');
    await change({ dailyCalls: 5 });
    const call = await dial('200');
    await change({ msn: '101' });
    expect([device.opens, call.destroyed]).toEqual([1, false]);
    await after(0, call.hangUp());
    await run(10_000);
    expect([device.opens, runtime.capi.controllers()]).toEqual([2, [1]]);
  });

  test('a number cannot add a command', async () => {
    const { runtime, adapter, run, plug, dial } = await bench(driver);
    await plug();
    const app = await application(runtime);
    adapter.commands.length = 0;
    for (const number of ['1\rATZ', '1;H', '1\x10)', '1\b\bZ']) {
      expect((await app.dial(number)).Info).toBe(Info.BAD_CODING);
      expect((await app.dial('1', { CallingPartyNumber: encodeCallingNumber(number) })).Info).toBe(Info.BAD_CODING);
    }
    expect(await dial('')).toMatchObject({ info: 0x349c });
    await run();
    expect(adapter.commands).toEqual([]);
  });

  test('calls to another number of the bus are left alone', async () => {
    const { exchange, run, plug, offers } = await bench(driver, { msn: '+49 30 100' });
    await plug();
    const offered = await offers();
    const phone = exchange.phone('200');
    for (const to of ['101', '100', '030100']) {
      phone.dial('100', { to });
      await run(1000);
      phone.clear();
      await run(10_000);
    }
    expect(offered.map(({ calledNumber }) => calledNumber)).toEqual(['100', '030100']);
  });
});

test('a stall that is given as a status loses no packet either', async () => {
  const { exchange, device, run, plug, dial } = await bench('acm');
  await plug();
  const phone = exchange.phone('200');
  const call = await dial('200');
  vi.spyOn(device, 'transferOut').mockResolvedValueOnce({ status: 'stall' });
  const clearHalt = vi.spyOn(device, 'clearHalt');
  call.write('up');
  await run();
  expect([phone.frames, clearHalt.mock.calls]).toEqual([['7570'], [['out', 4]]]);
});

test('a missing permission is told once, with the udev rule, and its cure takes effect', async () => {
  const { runtime, device, run, plug } = await bench('gigaset');
  device.isPermitted = false;
  await plug(10_000);
  expect(troubles(runtime).slice(1)).toEqual([
    expect.stringContaining('ATTR{idVendor}=="0681", ATTR{idProduct}=="0009"'),
  ]);
  device.isPermitted = true;
  await run(2000);
  expect(runtime.capi.controllers()).toEqual([1]);
});

test('only the named device is opened, and of two alike neither', async () => {
  const { runtime, device, run, plug, summary } = await bench('acm');
  const other = new EmulatedUsbDevice(device.clock, 0x2341, 0x0043, device.configurations).plug();
  const twin = Object.assign(new EmulatedUsbDevice(device.clock, 0x04c1, 0x008f).plug(), { ports: [3, 1] });
  await plug();
  expect(await summary()).toContain('name one of 04c1:008f@1-3.1, 04c1:008f@1-2');
  twin.unplug();
  await run(1000);
  expect([runtime.capi.controllers(), other.opens, twin.opens, device.opens]).toEqual([[1], 0, 0, 1]);
});

test.each([
  ['acm', 'gigaset', 'it is not a CDC-ACM device'],
  ['gigaset', 'acm', 'so it is not for this driver'],
])('the %s driver gives back a device for %s', async (driver, kind, trouble) => {
  const { device, plug, summary } = await bench(kind, { ...CARDS[driver], device: CARDS[kind].device });
  await plug();
  expect(await summary()).toContain(trouble);
  expect([device.isOpen, device.controls]).toEqual([false, []]);
});

test.each([
  [{ driver: 'gigaset' }, 'the gigaset driver needs `device`'],
  [{ driver: 'acm', device: '/dev/ttyACM0' }, 'expected a USB id such as 0681:0009'],
  [{ driver: 'acm', device: '04c1:008f' }, 'needs `atProfile` (zyxel, elsa,'],
  [{ driver: 'serial', device: 'tty', atCommands: 'ATB40 B41' }, 'not "B41"'],
  [{ driver: 'serial', device: 'tty', atCommands: 'ATB40\rATD1' }, 'one line of printable text'],
])('%j is refused', async (card, reason) => {
  await expect(startRuntime({ workers: 0, config: { controllers: [{ number: 1, ...card }] } })).rejects.toThrow(reason);
});
