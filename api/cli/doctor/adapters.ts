// Access to USB and serial adapters. Nothing is sent to either.
import { explain, findDevice, fullNameOf, usbDevices } from '../../../hw/adapters/usb/bus.js';
import { errorText } from '../../../wire/error-text.js';
import { checkAccess, READ_WRITE } from './files.js';
import { Lack } from './finding.js';
import { checkPackage } from './software.js';

const NAME_IT = 'plug it in, and set `device` to what "capitan devices" lists';

export async function checkUsbBus(): Promise<string> {
  await checkPackage('usb');
  const devices = await usbDevices().catch(() => {
    const cure = 'give a container /dev/bus/usb and /sys/bus/usb, and a virtual machine a USB controller';
    throw new Lack('this host has no USB bus', cure);
  });
  return `devices on the bus: ${devices.length}`;
}

/** Opening claims no interface, so it disturbs neither a kernel driver nor a daemon. */
export async function checkUsbAdapter(name: string | undefined): Promise<string> {
  if (name === undefined) throw new Lack('no device is named', NAME_IT);
  await checkUsbBus();
  const device = await findDevice(name).catch((error: unknown) => {
    throw new Lack(`${name}: ${errorText(error)}`, NAME_IT);
  });
  await device.open().catch((error: unknown) => {
    const [, rule] = /^permission is denied: (.*)/.exec(errorText(explain(error, device))) ?? [];
    throw new Lack(`${name} does not open (${errorText(error)})`, rule ?? 'give the service its adapters.conf');
  });
  await device.close();
  return `${fullNameOf(device)} opens`;
}

/** The port stays shut, since opening and closing it would drop DTR. */
export async function checkSerialPort(path: string | undefined): Promise<string> {
  if (path === undefined) throw new Lack('no device is named', NAME_IT);
  await checkPackage('serialport');
  const denied = "join the group that owns it, usually dialout, as the service's adapters.conf does";
  return checkAccess(path, READ_WRITE, { missing: NAME_IT, denied });
}
