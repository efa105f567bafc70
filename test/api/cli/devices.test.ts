import { SerialPort } from 'serialport';
import { beforeAll, expect, test, vi } from 'vitest';
import { EmulatedUsbDevice } from '../../hw/adapters/emulators/usb.js';
import { emulateUsb } from '../../hw/adapters/support.js';
import { projectText } from '../../support/built.js';
import { capitan, doctor, save } from './support.js';

emulateUsb();
beforeAll(() => {
  const spy = vi.spyOn(SerialPort, 'list').mockResolvedValue([{ path: '/dev/ttyUSB0', manufacturer: 'FTDI' }]);
  return () => spy.mockRestore();
});

const RULES = projectText('deploy/70-capitan.rules');

const devices = async (...flags) => (await capitan('devices', ...flags)).stdout;
const plug = (...ids) => ids.map((id) => new EmulatedUsbDevice(undefined, id >>> 16, id & 0xffff).plug());

test('it names the driver for each adapter, or why there is none, and opens nothing', async () => {
  const attached = plug(0x0681_0009, 0x0959_2bd0, 0x057c_1000, 0x046d_c077);
  const text = await devices();
  expect(text).toMatch(/0681:0009@1-2 +Siemens Gigaset M105 Data +gigaset\n/);
  expect(text).toMatch(/0959:2bd0@1-2 .* none +its HFC-S chip needs isochronous transfers/);
  expect(text).toMatch(/057c:1000@1-2 +AVM FRITZ!Card USB +none +AVM never published/);
  expect(text).toMatch(/\/dev\/ttyUSB0 +FTDI +serial\n/);
  expect(text).not.toContain('046d');
  expect(attached.map(({ opens }) => opens)).toEqual([0, 0, 0, 0]);
});

test('--all lists other devices too, and one of the communications class may be an adapter', async () => {
  plug(0x046d_c077, 0x1234_5678)[1].deviceClass = 2;
  expect(JSON.parse(await devices('--all', '--json')).usb.devices).toEqual([
    { device: '046d:c077@1-2' },
    expect.objectContaining({ device: '1234:5678@1-2', driver: 'acm' }),
  ]);
});

test('doctor opens a USB adapter without claiming it, and names the cure for one that is missing or forbidden', async () => {
  const config = save({ controllers: [{ number: 1, driver: 'gigaset', device: '0681:0009' }] });
  const check = async () => (await doctor('--config', config))['Controller 1'];
  expect(await check()).toMatchObject({ status: 'fail', found: '0681:0009: it is not plugged in' });

  const [adapter] = plug(0x0681_0009);
  expect(await check()).toEqual({ status: 'ok', found: '0681:0009@1-2 opens' });
  expect(adapter).toMatchObject({ opens: 1, isOpen: false, claimed: new Set(), controls: [] });

  adapter.isPermitted = false;
  const { status, cure } = await check();
  expect([status, cure]).toEqual(['fail', expect.stringContaining('join the group dialout')]);
  expect(RULES).toContain(/SUBSYSTEM.*/.exec(cure)[0]);
});

test('the udev rules are for just those adapters that a USB driver takes', async () => {
  const idsIn = (text, pattern) => [...text.matchAll(pattern)].map(([, vendor, product]) => `${vendor}:${product}`);
  const known = idsIn(projectText('hw/adapters/usb/known.ts'), /'(\w{4}):(\w{4})'/g);
  plug(...known.map((id) => Number.parseInt(id.replace(':', ''), 16)));
  const driven = idsIn(await devices(), /(\w{4}):(\w{4})@.* {2}(?:gigaset|acm)\b/g);
  expect(driven).toContain('0681:0009');
  expect(idsIn(RULES, /idVendor}=="(\w+)", ATTR{idProduct}=="(\w+)"/g)).toEqual(driven);
});
