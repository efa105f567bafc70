import type { Capi } from '../../actors/capi/capi.js';
import { CapiError, Info } from '../../wire/capi/info.js';
import type { Description } from '../../wire/remote-capi/protocol.js';

const NO_ABILITIES = { controllers: 0, channels: 0, options: 0, b1: 0, b2: 0, b3: 0 } as const;

/**
 * Programs ask for the number of controllers, count from 1 to it, and give up at the first error. So they are told
 * the highest number, and one below it that is not running appears as a controller without B channels.
 */
export function describeController(capi: Capi, controller: number): Description {
  const controllers = Math.max(capi.getProfile(0).controllers, ...capi.controllers());
  try {
    const { major, minor, manufacturerMajor, manufacturerMinor } = capi.getVersion(controller);
    return {
      info: Info.OK,
      profile: { ...capi.getProfile(controller), controllers },
      manufacturer: capi.getManufacturer(controller),
      version: [major, minor, manufacturerMajor, manufacturerMinor],
      serial: capi.getSerialNumber(controller),
    };
  } catch (error) {
    if (!(error instanceof CapiError)) throw error;
    const vacant = { profile: NO_ABILITIES, manufacturer: '', version: [2, 0, 0, 0], serial: '' } as const;
    if (controller > controllers) return { ...vacant, info: error.info };
    return { ...vacant, info: Info.OK, profile: { ...NO_ABILITIES, controllers } };
  }
}
