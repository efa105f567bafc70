import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Accounting } from '../actors/accounting/accounting.js';
import { deferred } from '../actors/deferred.js';
import { sinkFor } from '../actors/inspection/stand-ins.js';
import { createLog, formatRecord, LOG_LEVELS, type LogRecord } from '../actors/log.js';
import { MODULES, type Module } from '../actors/modules.js';
import { between, checkOptions, FUNCTION, OBJECT, oneOf, type Rule, type Rules, TEXT } from '../actors/options.js';
import { System } from '../actors/system.js';
import { MAX_WORKERS } from '../actors/threads/pool.js';
import { systemClock } from '../actors/time.js';
import { type ConfigDatabase, openDatabase } from '../config/database.js';
import { resolveController } from '../config/schema/objects.js';
import { Stage } from '../machines/stage.js';
import { serveControl } from './control/server.js';
import { OwnProviders } from './providers.js';
import { serveRemoteCapi } from './remote-capi/server.js';
import type { MainCapi, Runtime, RuntimeOptions } from './runtime.js';
import { Calls } from './streams/calls.js';
import { TOKEN, Web } from './web/web.js';

/** What the daemon decides beyond `RuntimeOptions`. */
interface DaemonOptions {
  readonly modules?: readonly Module[];
  /** Runs once the state folder is claimed and the store is open. */
  readonly prepare?: (config: ConfigDatabase) => Promise<unknown>;
}

interface Part {
  close(): Promise<void>;
}

type Guard = <Result>(work: () => Promise<Result>) => Promise<Result>;

export const MAX_GRACE_SECONDS = 86_400;

const ADDRESS: Rule = ['HOST:PORT, PORT or unix:PATH', (value) => ['string', 'number'].includes(typeof value)];
const RULES: Rules<RuntimeOptions> = {
  workers: between(0, MAX_WORKERS),
  config: ['an object; readConfigFile makes one from a file', OBJECT[1]],
  stateDir: TEXT,
  redis: TEXT,
  hostName: TEXT,
  drivers: [
    'a list of paths or URLs',
    (value) => Array.isArray(value) && value.every((module) => typeof module === 'string' || module instanceof URL),
  ],
  fritzbox: ADDRESS,
  rcapi: ADDRESS,
  http: ['HOST:PORT or PORT', ADDRESS[1]],
  httpToken: TOKEN,
  keys: OBJECT,
  logLevel: oneOf(LOG_LEVELS),
  log: FUNCTION,
  clock: OBJECT,
  inspect: [
    'a function, or an observer with a next method',
    (value) => typeof value === 'function' || typeof Object(value).next === 'function',
  ],
};

/** Starts the workers and the configured controllers, and resolves once they take calls. */
export async function createRuntime(options: RuntimeOptions = {}): Promise<Runtime> {
  return (await start(options, {})).runtime;
}

export async function start(
  options: RuntimeOptions,
  daemon: DaemonOptions,
): Promise<{ runtime: Runtime; system: System }> {
  const settings = settingsOf(options);
  const { stateDir, redis, hostName } = options;
  const log = createLog(settings.logLevel, settings.log);
  const web = new Web(options.httpToken);
  const parts: Part[] = [];
  let system: System | undefined;
  let closed: Promise<void> | undefined;
  const closeAll = async (): Promise<void> => {
    await web.close();
    // The system goes before the other parts, so that they see their calls end.
    await system?.close();
    for (const part of parts.reverse()) await part.close();
  };
  try {
    const started = deferred<System>();
    const folder = stateDir === undefined ? join(tmpdir(), `capitan-${randomUUID()}`) : resolve(stateDir);
    // Without a state folder, one is made only if a provider registers, for its socket.
    if (stateDir === undefined) parts.push({ close: () => rm(folder, { recursive: true, force: true }) });
    else parts.push(await serveControl(folder, log, started.promise, web));
    const config = await openDatabase({
      stateDir,
      redis,
      hostName,
      warn: (message, fields) => log('warn', message, fields),
    });
    parts.push(config);
    if (options.config) await config.import(options.config);
    await daemon.prepare?.(config);

    const stage = new Stage(settings.clock, log);
    const cluster = config.redis && (await (await import('../actors/cluster/cluster.js')).Cluster.open(config, stage));
    if (cluster) parts.push(cluster);
    const accounting = await Accounting.open(config, stage, {
      folder: stateDir && folder,
      now: wallClock(options.clock),
      others: cluster?.usage,
    });
    parts.push(accounting);

    const { keys = {} } = options;
    system = new System({
      ...settings,
      stage,
      config,
      accounting,
      cluster,
      folder,
      keys,
      modules: daemon.modules ?? MODULES,
    });
    if (options.inspect) system.inspection.watch({}, sinkFor(options.inspect));
    const calls = new Calls(system.host);
    const providers = new OwnProviders(folder, log);
    parts.push(providers, calls.client);
    await system.start((options.drivers ?? []).map(moduleUrl));
    await calls.client.open();
    for (const protocol of ['fritzbox', 'rcapi'] as const) {
      const address = options[protocol];
      if (address) parts.push(await serveRemoteCapi(protocol, address, system.host.capi, system.host.stage));
    }
    if (options.http) await web.open(system, options.http);
    started.resolve(system);
    const whileOpen: Guard = async (work) => {
      if (closed) throw new Error('the runtime is closed');
      return work();
    };
    const runtime: Runtime = {
      capi: mainCapi(system, settings.workers, whileOpen),
      router: system.router,
      tunnels: system.tunnels,
      config,
      providers,
      dial: (dialOptions) => whileOpen(() => calls.dial(dialOptions)),
      listen: (listenOptions, onOffer) => whileOpen(() => calls.listen(listenOptions, onOffer)),
      status: system.status.bind(system),
      web: web.open.bind(web, system),
      drain: draining(system, whileOpen),
      close: () => (closed ??= closeAll()),
    };
    return { runtime, system };
  } catch (error) {
    await closeAll();
    throw error;
  }
}

function settingsOf(options: RuntimeOptions): Required<Pick<RuntimeOptions, 'workers' | 'clock' | 'logLevel' | 'log'>> {
  checkOptions('createRuntime', options, RULES);
  const { workers = Math.min(availableParallelism(), 4), clock = systemClock, logLevel = 'warn' } = options;
  if (options.clock && workers > 0) throw new RangeError('a clock of your own needs workers: 0');
  const toStandardError = (record: LogRecord): void => void process.stderr.write(`${formatRecord(record)}\n`);
  // Actors log from inside their transitions, so a logger that throws would end them.
  const log = (record: LogRecord): void => {
    try {
      (options.log ?? toStandardError)(record);
    } catch {
      toStandardError(record);
    }
  };
  return { workers, clock, logLevel, log };
}

/** Under a simulated clock the calendar starts now, and moves with it. */
function wallClock(clock: RuntimeOptions['clock']): () => number {
  if (!clock) return Date.now;
  const origin = Date.now() - clock.now();
  return () => origin + clock.now();
}

function mainCapi({ host, registry, programs, tracer }: System, workers: number, whileOpen: Guard): MainCapi {
  return {
    ...host.capi,
    registerDriver: (module) => registry.registerDriver(moduleUrl(module)),
    unregisterDriver: (name) => registry.unregisterDriver(name),
    addCard: (card) => whileOpen(() => registry.addCard(resolveController(card))),
    loadFirmware: async (controller, ...data) => registry.hostOf(controller).loadFirmware(controller, ...data),
    reset: async (controller) => registry.hostOf(controller).reset(controller),
    spawn: async (module, { worker = Math.min(workers, 1), data } = {}) => ({
      stop: await whileOpen(() => programs.spawn(workers === 0 ? 0 : worker, moduleUrl(module), data)),
    }),
    trace: (options, onLine) =>
      tracer.start(options, ({ text }) => {
        onLine(text);
        return true;
      }),
  };
}

function draining(system: System, whileOpen: Guard): Runtime['drain'] {
  return (graceSeconds) =>
    whileOpen(() => {
      checkOptions('drain', { graceSeconds: graceSeconds ?? null }, { graceSeconds: between(0, MAX_GRACE_SECONDS) });
      return system.drain(graceSeconds * 1000);
    });
}

function moduleUrl(module: string | URL): string {
  return module instanceof URL || module.startsWith('file:') ? String(module) : pathToFileURL(resolve(module)).href;
}
