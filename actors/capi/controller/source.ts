import type { Card } from '../../../config/schema.js';
import { loadDriver } from '../../../hw/drivers.js';
import type { LineDriver } from '../../../hw/line.js';
import { openLine } from '../../../hw/shared/controller.js';
import { errorText } from '../../../wire/error-text.js';
import type { DeviceSource } from './controller.js';

/** The members of `Line` and of `Device` that are not optional, with their types. */
const LINE = { traits: 'object', dial: 'function' };
const DEVICE = { registerAppl: 'function', releaseAppl: 'function', sendMessage: 'function' };

/** How a driver's module makes the device for a card. */
export async function sourceOf(module: string, card: Card): Promise<DeviceSource> {
  const driver = await loadDriver(module).catch(explainLoading);
  const source: DeviceSource = {
    driver: driver.name,
    name: driver.name,
    card,
    // The shared controller finishes its work first, so every listener is offered a call before any answers.
    mayReenter: driver.kind === 'capi',
    async create(port) {
      const present = source.card ?? card;
      if (!driver.addCard) throw new Error(`driver ${driver.name} makes no controllers from card parameters`);
      if (driver.kind === 'capi') return complete(driver.name, await driver.addCard(present, port), DEVICE);
      const addCard: LineDriver['addCard'] = async (...given) =>
        complete(driver.name, await driver.addCard(...given), LINE);
      return openLine({ ...driver, addCard }, present, port);
    },
  };
  return source;
}

/** A driver without types would otherwise fail later, with an error about the runtime's own code. */
function complete<Made>(driver: string, made: Made, members: Record<string, string>): Made {
  for (const [name, type] of Object.entries(members)) {
    if (typeof Object(made)[name] === type) continue;
    throw new TypeError(`addCard of driver ${driver} must return an object with the ${type} ${name}`);
  }
  return made;
}

/** The main thread has loaded the module already, so a loader that it has, such as tsx, does not reach this thread. */
function explainLoading(error: unknown): never {
  if (Object(error).code !== 'ERR_UNKNOWN_FILE_EXTENSION') throw error;
  const cure = 'a worker cannot load it; compile it to JavaScript, or use workers: 0';
  throw new Error(`${errorText(error)}: ${cure}`, { cause: error });
}
