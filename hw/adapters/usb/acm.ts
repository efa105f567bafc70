// The abstract control model of the USB communications device class (PSTN subclass 1.2).

import { concat, EMPTY, setU32le, u8, u16le } from '../../../wire/bytes.js';
import type { Pipe, PipeEvents } from '../adapter.js';
import type { UsbDevice, UsbInterface } from './bus.js';
import { connectTo, endpointOf, succeeds } from './connection.js';

const Class = { COMMUNICATIONS: 0x02, DATA: 0x0a } as const;
const SUBCLASS_ACM = 0x02;
const Request = { SET_LINE_CODING: 0x20, SET_CONTROL_LINE_STATE: 0x22 } as const;
const Wire = { DTR: 1, RTS: 2, DCD: 1 } as const;
const Notification = { TYPE: 0xa1, SERIAL_STATE: 0x20, HEADER_LENGTH: 8 } as const;

export function openAcm(name: string, baudRate: number, events: PipeEvents): Promise<Pipe> {
  return connectTo(name, events, async (usb) => {
    const { configuration, control, data } = findInterfaces(usb.device);
    const output = endpointOf(data, 'out');
    const request = (code: number, value: number, bytes?: Uint8Array): Promise<boolean> =>
      succeeds(usb.control({ requestType: 'class', request: code, value, index: control.interfaceNumber }, bytes));
    const setDtr = (isOn: boolean): Promise<boolean> =>
      request(Request.SET_CONTROL_LINE_STATE, Wire.RTS | (isOn ? Wire.DTR : 0));

    await usb.claim(configuration, [control, data]);
    usb.read(endpointOf(data, 'in'), (packet) => events.data(packet));
    for (const endpoint of control.alternate.endpoints) usb.read(endpoint, notificationReader(events));
    await request(Request.SET_LINE_CODING, 0, lineCoding(baudRate));
    await setDtr(true);
    return { write: (bytes) => usb.write(output, bytes), setDtr };
  });
}

/** WebUSB hides the descriptor that pairs the two, so the data interface is taken to be the next one. */
function findInterfaces(device: UsbDevice): { configuration: number; control: UsbInterface; data: UsbInterface } {
  for (const { configurationValue: configuration, interfaces } of device.configurations) {
    const at = interfaces.findIndex(
      ({ alternate }) =>
        alternate.interfaceClass === Class.COMMUNICATIONS && alternate.interfaceSubclass === SUBCLASS_ACM,
    );
    const control = interfaces[at];
    const data = interfaces.slice(at + 1).find(({ alternate }) => alternate.interfaceClass === Class.DATA);
    if (control && data) return { configuration, control, data };
  }
  throw new Error('it is not a CDC-ACM device');
}

/** With 1 stop bit, no parity and 8 data bits. */
function lineCoding(baudRate: number): Uint8Array {
  const coding = Uint8Array.of(0, 0, 0, 0, 0, 0, 8);
  setU32le(coding, 0, baudRate);
  return coding;
}

/** A notification may span packets. Its length field limits it to 64 KiB. */
function notificationReader(events: PipeEvents): (packet: Uint8Array) => void {
  let bytes = EMPTY;
  return (packet) => {
    bytes = concat(bytes, packet);
    if (u8(bytes, 0) === Notification.TYPE) {
      if (bytes.length < Notification.HEADER_LENGTH + u16le(bytes, 6)) return;
      const state = u8(bytes, Notification.HEADER_LENGTH);
      if (u8(bytes, 1) === Notification.SERIAL_STATE) events.carrier((state & Wire.DCD) !== 0);
    }
    bytes = EMPTY;
  };
}
