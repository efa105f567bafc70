// What the threads ask of each other to run the dispatcher.

import type { Card } from '../../config/schema.js';
import type { ApplicationLimits } from '../../hw/driver.js';
import type { Service } from '../threads/rpc.js';
import type { Counters } from './counters.js';

/** An application, as the registry and the controllers know it. */
export interface Registration {
  readonly id: number;
  readonly thread: number;
  readonly limits: ApplicationLimits;
}

export interface ControllerStatus extends Counters {
  readonly number: number;
  readonly driver: string;
  readonly name: string;
  /** 0 is the main thread. */
  readonly worker: number;
  readonly state: 'detected' | 'loading' | 'running' | 'suspended' | 'restarting' | 'abandoned';
  readonly summary: string;
  readonly details: string;
  /** The ApplIDs that listen for calls. */
  readonly listeners: number[];
  /** Each PLCI and NCCI, with its state. */
  readonly connections: { readonly applId: number; readonly address: number; readonly state: string }[];
}

export interface ApplicationStatus extends Counters, ApplicationLimits {
  readonly id: number;
  readonly name: string;
  readonly worker: number;
}

/** Offered by the main thread. */
export const REGISTRY: Service<{
  register(thread: number, limits: ApplicationLimits): Promise<number>;
  release(applId: number): Promise<void>;
  /** Registers every application with a controller that has become ready. */
  admit(controller: number): Promise<void>;
  /** Gives a number to a device that its own thread makes. */
  claim(thread: number, driver: string, controller: number | undefined): number;
  detach(controller: number): Promise<void>;
}> = { name: 'registry' };

/** Offered by every thread, for the controllers that it hosts. */
export const CONTROLLERS: Service<{
  /** `source` is a built-in driver's name or a module's URL. With `persists`, a failure is retried, not reported. */
  open(controller: number, source: string, card: Card, persists: boolean): Promise<void>;
  /** Whether the device has taken on the new settings. */
  reconfigure(controller: number, card: Card): Promise<boolean>;
  /** Resolves once the controller has no call. */
  drain(controller: number): Promise<void>;
  close(controller: number): Promise<void>;
  registerAppl(application: Registration, only?: number): Promise<void>;
  releaseAppl(applId: number): Promise<void>;
  loadFirmware(controller: number, firmware: Uint8Array, configuration?: Uint8Array): Promise<void>;
  reset(controller: number): Promise<void>;
  status(): ControllerStatus[];
}> = { name: 'controllers' };

/** Offered by every thread, for the applications that it hosts. */
export const APPLICATIONS: Service<{ status(): ApplicationStatus[] }> = { name: 'applications' };
