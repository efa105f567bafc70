import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Capi } from '../actors/capi/capi.js';
import type { TraceOptions } from '../actors/capi/trace.js';
import { deferred } from '../actors/deferred.js';
import { createLog, formatRecord, LOG_LEVELS, type LogRecord } from '../actors/log.js';
import type { Router } from '../actors/ppp/router.js';
import { type Status, System } from '../actors/system.js';
import { MAX_WORKERS } from '../actors/threads/pool.js';
import { systemClock } from '../actors/time.js';
import { type Config, openDatabase } from '../config/database.js';
import type { ConfigFile } from '../config/file.js';
import { resolveController } from '../config/schema/objects.js';
import type { CardInput, ConfigDocument } from '../config/schema.js';
import type { DriverLabel } from '../hw/driver.js';
import type { Clock, LogLevel } from '../machines/stage.js';
import { serveControl } from './control/server.js';
import type { Call } from './streams/call.js';
import { Calls, type DialOptions, type Listener, type ListenOptions, type OfferHandler } from './streams/calls.js';

export interface RuntimeOptions {
  /** By default one for each processor, up to 4. With 0, everything runs on the calling thread. */
  readonly workers?: number;
  /** Merged into the stored configuration by key. */
  readonly config?: ConfigDocument | ConfigFile;
  /** The folder for the control socket and, without Redis, the configuration. With neither, nothing is stored. */
  readonly stateDir?: string;
  /** The URL of the Redis that holds the configuration. */
  readonly redis?: string;
  /** Driver modules, as paths or URLs, to register before the configured controllers are attached. */
  readonly drivers?: readonly (string | URL)[];
  /** Where to serve remote CAPI for libcapi20's module of that name: `HOST:PORT`, or a port on loopback. No login. */
  readonly fritzbox?: string;
  readonly rcapi?: string;
  /** By default `warn`. */
  readonly logLevel?: LogLevel;
  /** By default, records go to standard error as lines. */
  readonly log?: (record: LogRecord) => void;
  /** A simulated clock for tests. It needs `workers: 0`. */
  readonly clock?: Clock;
}

/** CAPI on the main thread, which can also manage drivers and controllers. */
export interface MainCapi extends Capi {
  /** Loads a module that exports a `Driver` by default. Each worker that needs it loads it too. */
  registerDriver(module: string | URL): Promise<DriverLabel>;
  /** Detaches the driver's controllers too. */
  unregisterDriver(name: string): Promise<void>;
  /** Has a driver make a controller on a worker, and gives its number. It is not stored. */
  addCard(card: CardInput): Promise<number>;
  /** For a controller in the state `detected`. Resolves when it runs. */
  loadFirmware(controller: number, firmware: Uint8Array, configuration?: Uint8Array): Promise<void>;
  /** Resolves when the controller is down. */
  reset(controller: number): Promise<void>;
  /** Runs a module that exports a `Program` on a worker, by default the first, and again if that restarts. */
  spawn(module: string | URL, options?: { worker?: number; data?: unknown }): Promise<{ stop(): Promise<void> }>;
  /** Reports each message as a line, until the returned function is called. */
  trace(options: TraceOptions, onLine: (line: string) => void): () => void;
}

export interface Runtime {
  readonly capi: MainCapi;
  readonly router: Router;
  readonly config: Config;
  /** Places a call. Rejects with a `CapiError` that names the cause. */
  dial(options: DialOptions): Promise<Call>;
  /** Takes calls, ahead of the PPP router. Of several listeners that match a call, the oldest gets it. */
  listen(options: ListenOptions, onOffer: OfferHandler): Promise<Listener>;
  status(): Promise<Status>;
  /** Ends every call, worker and socket. Nothing keeps the process alive afterwards. */
  close(): Promise<void>;
}

/** Starts the workers and the configured controllers, and resolves once they take calls. */
export async function createRuntime(options: RuntimeOptions = {}): Promise<Runtime> {
  const {
    workers = Math.min(availableParallelism(), 4),
    clock = systemClock,
    logLevel = 'warn',
    stateDir,
    redis,
  } = options;
  if (!Number.isInteger(workers) || workers < 0 || workers > MAX_WORKERS) {
    throw new RangeError(`workers must be a number from 0 to ${MAX_WORKERS}`);
  }
  if (!LOG_LEVELS.includes(logLevel)) throw new RangeError(`logLevel must be one of ${LOG_LEVELS.join(', ')}`);
  if (options.clock && workers > 0) throw new RangeError('a clock of your own needs workers: 0');
  const log = options.log ?? ((record) => void process.stderr.write(`${formatRecord(record)}\n`));

  // What has been opened, to be closed last first.
  const opened: { close(): Promise<void> }[] = [];
  const closeAll = async (): Promise<void> => {
    for (const part of opened.splice(0).reverse()) await part.close();
  };
  let closed: Promise<void> | undefined;
  try {
    const started = deferred<System>();
    if (stateDir !== undefined) opened.push(await serveControl(stateDir, createLog(logLevel, log), started.promise));
    const warn = createLog(logLevel, log).bind(undefined, 'warn');
    const config = await openDatabase({ stateDir, redis, warn });
    opened.push(config);
    if (options.config) await config.import(options.config);

    const system = new System({ workers, config, clock, logLevel, log });
    const calls = new Calls(system.host);
    opened.push(calls.client, system);
    await system.start((options.drivers ?? []).map(moduleUrl));
    await calls.client.open();
    started.resolve(system);
    return {
      capi: mainCapi(system, workers),
      router: system.router,
      config,
      dial: (dialOptions) => calls.dial(dialOptions),
      listen: (listenOptions, onOffer) => calls.listen(listenOptions, onOffer),
      status: () => system.status(),
      close: () => (closed ??= closeAll()),
    };
  } catch (error) {
    await closeAll();
    throw error;
  }
}

function mainCapi({ host, registry, programs, tracer }: System, workers: number): MainCapi {
  return {
    ...host.capi,
    registerDriver: (module) => registry.registerDriver(moduleUrl(module)),
    unregisterDriver: (name) => registry.unregisterDriver(name),
    addCard: async (card) => registry.addCard(resolveController(card)),
    loadFirmware: async (controller, ...data) => registry.hostOf(controller).loadFirmware(controller, ...data),
    reset: async (controller) => registry.hostOf(controller).reset(controller),
    spawn: async (module, { worker = Math.min(workers, 1), data } = {}) => ({
      stop: await programs.spawn(workers === 0 ? 0 : worker, moduleUrl(module), data),
    }),
    trace: (options, onLine) => tracer.start(options, onLine),
  };
}

function moduleUrl(module: string | URL): string {
  return module instanceof URL || module.startsWith('file:') ? String(module) : pathToFileURL(resolve(module)).href;
}
