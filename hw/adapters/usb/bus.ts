import { OutOfReach } from '../../../machines/lines/adapter.js';
import { hex } from '../../../wire/bytes.js';
import { errorText } from '../../../wire/error-text.js';

export interface UsbEndpoint {
  readonly endpointNumber: number;
  readonly direction: string;
  readonly type: string;
  readonly packetSize: number;
}

export interface UsbInterface {
  readonly interfaceNumber: number;
  readonly alternate: {
    readonly interfaceClass: number;
    readonly interfaceSubclass: number;
    readonly endpoints: readonly UsbEndpoint[];
  };
}

export interface UsbConfiguration {
  readonly configurationValue: number;
  readonly interfaces: readonly UsbInterface[];
}

export interface ControlSetup {
  readonly requestType: 'class' | 'vendor';
  readonly recipient: 'interface';
  readonly request: number;
  readonly value: number;
  readonly index: number;
}

export interface Transferred {
  readonly status: string;
  readonly data?: DataView;
}

/** What is used of a device of the `usb` package. Its own types lack the transfers' time limits. */
export interface UsbDevice {
  readonly vendorId: number;
  readonly productId: number;
  readonly deviceClass: number;
  readonly bus: string;
  readonly ports: readonly number[];
  /** Reading either opens the device. */
  readonly configurations: readonly UsbConfiguration[];
  readonly configuration?: UsbConfiguration | null;
  open(): Promise<void>;
  close(): Promise<void>;
  selectConfiguration(value: number): Promise<void>;
  claimInterface(number: number): Promise<void>;
  releaseInterface(number: number): Promise<void>;
  detachKernelDriver(number: number): Promise<void>;
  attachKernelDriver(number: number): Promise<void>;
  clearHalt(direction: 'in' | 'out', endpoint: number): Promise<void>;
  controlTransferOut(setup: ControlSetup, data: Uint8Array, limit?: number): Promise<unknown>;
  transferIn(endpoint: number, length: number, limit?: number): Promise<Transferred>;
  transferOut(endpoint: number, data: Uint8Array, limit?: number): Promise<Transferred>;
}

let loading: Promise<typeof import('usb')> | undefined;

/** Every attached device. None is opened. */
export async function usbDevices(): Promise<UsbDevice[]> {
  loading ??= import('usb');
  const { usb } = await loading.catch((error: unknown) => {
    throw new Error(`the usb package does not load on this platform: ${errorText(error)}`, { cause: error });
  });
  const devices: unknown[] = await usb.getDevices().catch((error: unknown) => {
    const cure =
      'a container needs /dev/bus/usb and /sys/bus/usb from its host, and a virtual machine a USB controller';
    throw new Error(`this host has no USB bus (${errorText(error)}): ${cure}`, { cause: error });
  });
  return devices as UsbDevice[];
}

export function idOf({ vendorId, productId }: UsbDevice): string {
  return `${hex(vendorId, 4)}:${hex(productId, 4)}`;
}

/** The id and the socket, which tells two devices of one kind apart. */
export function fullNameOf(device: UsbDevice): string {
  return `${idOf(device)}@${device.bus.replace(/^0+(?=.)/, '')}-${device.ports.join('.')}`;
}

export function checkUsbName(name: string): void {
  if (/^[\da-f]{4}:[\da-f]{4}(@.+)?$/i.test(name)) return;
  throw new Error(`device: expected a USB id such as 0681:0009 or 0681:0009@1-2, not ${JSON.stringify(name)}`);
}

/** The one device of that name. */
export async function findDevice(name: string): Promise<UsbDevice> {
  const isNamed = (device: UsbDevice): boolean =>
    [idOf(device), fullNameOf(device)].some((own) => own.toLowerCase() === name.toLowerCase());
  const [device, ...others] = (await usbDevices()).filter(isNamed);
  if (!device) throw new OutOfReach('it is not plugged in');
  if (others.length === 0) return device;
  throw new OutOfReach(`several are plugged in: name one of ${[device, ...others].map(fullNameOf).join(', ')}`);
}

/** An error of the package, with its cure if there is one. */
export function explain(error: unknown, device: UsbDevice): unknown {
  const text = errorText(error);
  if (/Disconnected/i.test(text)) return new Error('it was pulled out', { cause: error });
  if (/busy/.test(text)) return new Error('another program or controller has it open', { cause: error });
  if (!/permission denied|errno 13/i.test(text)) return error;
  const [vendor, product] = idOf(device).split(':');
  const rule = `SUBSYSTEM=="usb", ATTR{idVendor}=="${vendor}", ATTR{idProduct}=="${product}", GROUP="dialout", MODE="0660"`;
  const cure = `join the group dialout, put this in /etc/udev/rules.d/70-capitan.rules and plug it in again: ${rule}`;
  return new OutOfReach(`permission is denied: ${cure}`, { cause: error });
}
