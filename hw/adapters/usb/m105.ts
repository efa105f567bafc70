import type { Pipe, PipeEvents } from '../adapter.js';
import { connectTo, endpointOf, succeeds } from './connection.js';

const Request = { BAUD_RATE: 0x01, FORMAT: 0x03, MODEM_LINES: 0x07, PREPARE: 0x12, CHARACTERS: 0x19 } as const;
/** The high byte selects DTR and RTS, and the low one sets them. */
const MODEM_LINES = { on: 0x0303, off: 0x0300 } as const;
/** 115,200 baud, 8 data bits, no parity and 1 stop bit. */
const SETTINGS = [
  [Request.BAUD_RATE, 0x0020],
  [Request.FORMAT, 0x0800],
] as const;
const SPECIAL_CHARACTERS = Uint8Array.of(0, 0, 0, 0, 0x11, 0x13);

/** The serial bridge inside a Gigaset M105. */
export function openM105(name: string, events: PipeEvents): Promise<Pipe> {
  return connectTo(name, events, async (usb) => {
    const [configuration] = usb.device.configurations;
    const [bridge] = configuration?.interfaces ?? [];
    if (!configuration || bridge?.alternate.interfaceClass !== 0xff) throw new Error('it is not a Gigaset M105');
    const output = endpointOf(bridge, 'out');
    const control = (request: number, value: number, data?: Uint8Array): Promise<void> =>
      usb.control({ requestType: 'vendor', request, value, index: 0 }, data);

    await usb.claim(configuration.configurationValue, [bridge]);
    // The first byte of each packet is not data.
    usb.read(endpointOf(bridge, 'in'), (packet) => events.data(packet.subarray(1)));
    await control(Request.MODEM_LINES, MODEM_LINES.on);
    for (const [request, value] of SETTINGS) {
      await control(Request.PREPARE, 0x000f);
      await control(request, value);
      await control(Request.CHARACTERS, 0, SPECIAL_CHARACTERS);
    }
    return {
      write: (bytes) => usb.write(output, bytes),
      setDtr: (isOn) => succeeds(control(Request.MODEM_LINES, isOn ? MODEM_LINES.on : MODEM_LINES.off)),
    };
  });
}
