import type { ControllerPort, Device, Identity } from '../../hw/driver.js';
import type { LineTraits } from '../../machines/ppp/contract.js';
import { CapiError, Info } from '../../wire/capi/info.js';
import type { Profile } from '../../wire/capi/profile.js';
import type { ThreadContext } from '../context.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import type { Applications, RegisterOptions } from './application/applications.js';
import type { Application } from './application/endpoint.js';
import { MAX_CONTROLLERS } from './board.js';
import type { Controllers } from './controller/controllers.js';
import { REGISTRY } from './services.js';

/** What controller 0, which stands for the dispatcher itself, answers. */
const OWN_IDENTITY: Identity = {
  manufacturer: 'Capitan',
  version: [1, 0],
  serial: '0000000',
  profile: { channels: 0, options: 0, b1: 0, b2: 0, b3: 0 },
};

export interface CapiVersion {
  readonly major: 2;
  readonly minor: 0;
  readonly manufacturerMajor: number;
  readonly manufacturerMinor: number;
}

export interface AttachOptions {
  readonly name: string;
  readonly driver: string;
  /** By default, the lowest free one. */
  readonly number?: number;
}

/** CAPI 2.0 on any thread. A query about a controller that is not running throws a `CapiError` (0x1009). */
export interface Capi {
  /** CAPI_REGISTER. Resolves once every running controller knows the application. */
  register(options: RegisterOptions): Promise<Application>;
  /** Whether any controller is running. */
  isInstalled(): boolean;
  /** The numbers of the running controllers. */
  controllers(): number[];
  /** For controller 0, only `controllers` is set: how many are attached. */
  getProfile(controller: number): Profile;
  getManufacturer(controller: number): string;
  getVersion(controller: number): CapiVersion;
  getSerialNumber(controller: number): string;
  getLineTraits(controller: number): LineTraits;
  /** Attaches a device that runs on the calling thread, and gives its number. `create` runs again after a crash. */
  attach(options: AttachOptions, create: (port: ControllerPort) => Device | Promise<Device>): Promise<number>;
  /** Clears the controller's calls, closes its device and frees its number. */
  detach(controller: number): Promise<void>;
}

export function createCapi(context: ThreadContext, applications: Applications, controllers: Controllers): Capi {
  const { directory, board, mesh } = context;
  const registry = mesh.ask(MAIN_THREAD, REGISTRY);
  const running = (): number[] => directory.list().flatMap(({ number }) => (directory.find(number) ? [number] : []));
  const identify = (controller: number): Identity => {
    const identity = controller === 0 ? OWN_IDENTITY : directory.find(controller)?.identity;
    if (identity) return identity;
    const isAttached = controller >= 1 && controller <= MAX_CONTROLLERS && board.isAttached(controller);
    const why = isAttached ? ' is down, or its driver has yet to report it ready' : '';
    throw new CapiError(Info.NOT_INSTALLED, `controller ${controller}${why}`);
  };
  return {
    register: (options) => applications.register(options),
    isInstalled: () => running().length > 0,
    controllers: running,
    getProfile: (controller) => ({ controllers: board.attachedCount, ...identify(controller).profile }),
    getManufacturer: (controller) => identify(controller).manufacturer,
    getSerialNumber: (controller) => identify(controller).serial,
    getLineTraits: (controller) => identify(controller).traits ?? { maxFrame: 2048, async: false },
    getVersion(controller) {
      const [manufacturerMajor, manufacturerMinor] = identify(controller).version;
      return { major: 2, minor: 0, manufacturerMajor, manufacturerMinor };
    },
    async attach({ name, driver, number: wanted }, create) {
      const number = await registry.claim(mesh.thread, driver, wanted);
      try {
        await controllers.open(number, { name, driver, mayReenter: true, create }, false);
        return number;
      } catch (error) {
        await registry.detach(number);
        throw error;
      }
    },
    detach: (controller) => registry.detach(controller),
  };
}
