import type { Card } from '../config/schema.js';
import type { LineTraits } from '../machines/ppp/contract.js';
import type { Stage } from '../machines/stage.js';
import type { Profile } from '../wire/capi/profile.js';

/** What an application registered with. */
export interface ApplicationLimits {
  /** The most logical connections (NCCIs) that the device may give it at a time. */
  readonly maxConnections: number;
  /** The receive window: DATA_B3_INDs that may be unanswered on one NCCI. */
  readonly maxBlocks: number;
  /** The longest payload, in both directions. */
  readonly maxBlockLength: number;
  /** Offer it only the calls that every other application has ignored. */
  readonly lastResort: boolean;
}

/** What the CAPI_GET_* queries answer for a controller. */
export interface Identity {
  readonly manufacturer: string;
  /** The manufacturer's major and minor version. */
  readonly version: readonly [number, number];
  readonly serial: string;
  readonly profile: Omit<Profile, 'controllers'>;
  /** By default, synchronous frames of up to 2048 bytes. */
  readonly traits?: LineTraits;
}

/** What every kind of device may offer. A callback that throws gets its controller restarted. */
export interface DeviceBasics {
  /** May return early: the load is complete when the device reports ready. */
  loadFirmware?(firmware: Uint8Array, configuration?: Uint8Array): void | Promise<void>;
  /** May return early: the reset is complete when the device reports down. */
  reset?(): void | Promise<void>;
  /**
   * Takes on changed settings for the calls to come, and says whether it could. If not, the controller is made
   * anew once its calls have ended.
   */
  reconfigure?(card: Card): boolean | Promise<boolean>;
  /** One line for the table of controllers. */
  summary?(): string;
  details?(): string;
  /** Frees sockets, timers and hardware. The controller was detached, or crashed. */
  close?(): void | Promise<void>;
  /** Bytes that another controller of the same driver sent through its port's `neighbours`. */
  fromNeighbour?(controller: number, bytes: Uint8Array): void;
  neighbourDown?(controller: number): void;
}

/** A device that speaks CAPI messages itself. */
export interface Device extends DeviceBasics {
  /** No two calls of `registerAppl` or `releaseAppl` overlap, in the whole runtime. Each has 5 s. */
  registerAppl(applId: number, limits: ApplicationLimits): void | Promise<void>;
  releaseAppl(applId: number): void | Promise<void>;
  /** Returns an info value. On 0 the device owns the buffer; otherwise it must not have changed it. Re-entrant. */
  sendMessage(message: Uint8Array): number;
  /** The controller is to be detached once it has no call, so it should take no new one. */
  drain?(): void;
}

/** The other controllers of the same driver, on whichever thread they run. */
export interface Neighbours {
  list(): { readonly number: number; readonly msn?: string; readonly isRunning: boolean }[];
  /** Copies the bytes. In order, and never refused: the driver's own flow control must bound it. */
  send(controller: number, bytes: Uint8Array): void;
}

/** What every kind of device can ask of the runtime. */
export interface PortBasics {
  readonly number: number;
  /** The thread's clock and log. */
  readonly stage: Stage;
  readonly neighbours: Neighbours;
  /** The device is unusable until it reports ready again. Its calls are cleared and its applications forgotten. */
  down(): void;
  /** Withdraws the device and frees its number. */
  detach(): void;
}

/** A `Device`'s way to the dispatcher. */
export interface ControllerPort extends PortBasics {
  /** Called again while it is ready, it only updates the identity. */
  ready(identity: Identity): void;
  suspendOutput(): void;
  resumeOutput(): void;
  /** Passes one message up to the application that it names. The buffer is no longer the device's. */
  handleMessage(message: Uint8Array): void;
}

/** Names a driver: each is 1 to 31 printable ASCII characters. */
export interface DriverLabel {
  readonly name: string;
  readonly revision: string;
}

/** A driver whose devices speak CAPI messages themselves. */
export interface CapiDriver extends DriverLabel {
  readonly kind: 'capi';
  /** @internal Throws what `addCard` would for settings that cannot work. */
  check?(card: Card): unknown;
  /** Makes a device from card parameters, on the thread that is to host it. */
  addCard?(card: Card, port: ControllerPort): Device | Promise<Device>;
}
