import type { Command } from 'commander';
import { loadSerialPort } from '../../hw/adapters/serial/package.js';
import { fullNameOf, usbDevices } from '../../hw/adapters/usb/bus.js';
import { type Recognition, recognise } from '../../hw/adapters/usb/known.js';
import { errorText } from '../../wire/error-text.js';
import { examples, jsonOption } from './options.js';
import { report, table } from './output.js';

type Row = { readonly device: string } & Partial<Recognition>;
/** What was found on one kind of bus, or why nothing could be. */
type Listing = { readonly devices: Row[]; readonly error?: string };

export function addDevices(program: Command): void {
  program
    .command('devices')
    .description('list the attached ISDN adapters and serial ports, without opening any')
    .option('--all', 'also list the USB devices that are not known as adapters')
    .addOption(jsonOption())
    .addHelpText('after', examples('capitan devices', 'capitan devices --all --json'))
    .action(async ({ all = false, json }: { all?: boolean; json?: boolean }) => {
      const [usb, serial] = await Promise.all([attempt(listUsb(all)), attempt(listSerial())]);
      report(json, { usb, serial }, [...section('USB adapters', usb), ...section('Serial ports', serial)].slice(0, -1));
    });
}

async function listUsb(all: boolean): Promise<Row[]> {
  const rows: Row[] = (await usbDevices()).map((device) => ({ device: fullNameOf(device), ...recognise(device) }));
  return rows.filter(({ model }) => all || model);
}

async function listSerial(): Promise<Row[]> {
  const ports = await (await loadSerialPort()).list().catch((error: unknown) => {
    throw new Error(`they cannot be listed (${errorText(error)}), but \`device\` may still name one`, { cause: error });
  });
  return ports.map(({ path, manufacturer }) => ({ device: path, model: manufacturer, driver: 'serial' }));
}

function attempt(listing: Promise<Row[]>): Promise<Listing> {
  return listing.then(
    (devices) => ({ devices }),
    (error: unknown) => ({ devices: [], error: errorText(error) }),
  );
}

function section(title: string, { devices, error }: Listing): string[] {
  if (error) return [`${title}: ${error}`, ''];
  const rows = devices.map(({ device, model = '', driver = 'none', remark = '' }) => [device, model, driver, remark]);
  return table(title, ['DEVICE', 'MODEL', 'DRIVER', 'REMARK'], rows);
}
