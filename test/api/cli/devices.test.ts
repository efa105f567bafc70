import { Command } from 'commander';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addDevices } from '../../../api/cli/devices.js';
import { EmulatedUsbDevice } from '../../hw/adapters/emulators/usb.js';
import { capitan } from '../../support/cli.js';

vi.mock('usb', async () => (await import('../../hw/adapters/emulators/usb.js')).usbPackage);
vi.mock('serialport', () => ({ SerialPort: { list: async () => [{ path: '/dev/ttyUSB0', manufacturer: 'FTDI' }] } }));

async function devices(...flags) {
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  const program = new Command();
  addDevices(program);
  await program.parseAsync(['devices', ...flags], { from: 'user' });
  return write.mock.calls.map(([text]) => text).join('');
}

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

test('with the real packages it reports on both kinds, whatever this host lacks', async () => {
  const stdout = expect.stringMatching(/^USB adapters.*\nSerial ports/s);
  expect(await capitan('devices')).toEqual({ status: 0, stdout, stderr: '' });
});
