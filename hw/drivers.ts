import { ADAPTER_DRIVERS } from './adapters/drivers.js';
import type { DriverLabel } from './driver.js';
import type { Driver } from './line.js';
import { pppoeDriver } from './pppoe/driver.js';
import { remoteDriver } from './remote/driver.js';
import { sipDriver } from './sip/driver.js';
import { streamDriver } from './stream/driver.js';
import { virtualDriver } from './virtual/driver.js';

export const BUILT_IN_DRIVERS: readonly Driver[] = [
  virtualDriver,
  streamDriver,
  ...ADAPTER_DRIVERS,
  sipDriver,
  pppoeDriver,
  remoteDriver,
];

/** A built-in driver by its name, or a user's by the URL of its module. */
export async function loadDriver(source: string): Promise<Driver> {
  const builtIn = BUILT_IN_DRIVERS.find((driver) => driver.name === source);
  if (builtIn) return builtIn;
  const { default: driver }: { default?: Driver } = await import(source);
  if (driver?.kind !== 'line' && driver?.kind !== 'capi') {
    throw new Error(`${source} must export a driver by default, with the kind 'line' or 'capi'`);
  }
  for (const field of ['name', 'revision'] satisfies (keyof DriverLabel)[]) {
    if (typeof driver[field] !== 'string' || !/^[ -~]{1,31}$/.test(driver[field])) {
      throw new Error(`${source}: a driver's ${field} is 1 to 31 printable ASCII characters`);
    }
  }
  return driver;
}
