import type { Card } from '../config/schema.js';
import { errorText } from '../wire/error-text.js';
import type { DriverLabel } from './driver.js';
import type { Driver } from './line.js';
import { virtualDriver } from './virtual/driver.js';

/** Apart from the default driver, a thread loads only those that its controllers use. */
export const BUILT_IN_DRIVERS: readonly (DriverLabel & { load(): Promise<Driver> })[] = [
  { name: 'virtual', revision: '1', load: async () => virtualDriver },
  { name: 'stream', revision: '1', load: async () => (await import('./stream/driver.js')).streamDriver },
  { name: 'gigaset', revision: '1', load: async () => (await import('./adapters/drivers.js')).gigasetDriver },
  { name: 'acm', revision: '1', load: async () => (await import('./adapters/drivers.js')).acmDriver },
  { name: 'serial', revision: '1', load: async () => (await import('./adapters/drivers.js')).serialDriver },
  { name: 'sip', revision: '1', load: async () => (await import('./sip/driver.js')).sipDriver },
  { name: 'pppoe', revision: '1', load: async () => (await import('./pppoe/driver.js')).pppoeDriver },
  { name: 'remote', revision: '1', load: async () => (await import('./remote/driver.js')).remoteDriver },
];

/** What the built-in drivers would refuse in these settings, found without opening anything. */
export async function faultsOf(cards: readonly (Card & { number: number })[]): Promise<string[]> {
  const faults: string[] = [];
  for (const card of cards) {
    const driver = await BUILT_IN_DRIVERS.find(({ name }) => name === card.driver)?.load();
    try {
      driver?.check?.(card);
    } catch (error) {
      faults.push(`controller ${card.number}: ${errorText(error)}`);
    }
  }
  return faults;
}

/** A built-in driver by its name, or a user's by the URL of its module. */
export async function loadDriver(source: string): Promise<Driver> {
  const builtIn = BUILT_IN_DRIVERS.find((driver) => driver.name === source);
  if (builtIn) return builtIn.load();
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
