import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Accounting } from '../actors/accounting/accounting.js';
import { deferred } from '../actors/deferred.js';
import { sinkFor } from '../actors/inspection/stand-ins.js';
import { createLog } from '../actors/log.js';
import { MODULES, type Module } from '../actors/modules.js';
import { between, checkOptions } from '../actors/options.js';
import { System } from '../actors/system.js';
import { type ConfigDatabase, openDatabase } from '../config/database.js';
import { Stage } from '../machines/stage.js';
import { serveControl } from './control/server.js';
import { type Guard, mainCapi, moduleUrl } from './main-capi.js';
import { OwnProviders } from './providers.js';
import { serveRemoteCapi } from './remote-capi/server.js';
import type { Runtime, RuntimeOptions } from './runtime.js';
import { settingsOf } from './settings.js';
import { Calls } from './streams/calls.js';
import { Web } from './web/web.js';

/** What the daemon decides beyond `RuntimeOptions`. */
interface DaemonOptions {
  readonly modules?: readonly Module[];
  /** Runs once the state folder is claimed and the store is open. */
  readonly prepare?: (config: ConfigDatabase) => Promise<unknown>;
}

interface Part {
  close(): Promise<void>;
}

export const MAX_GRACE_SECONDS = 86_400;

/** Starts the workers and the configured controllers, and resolves once they take calls. */
export async function createRuntime(options: RuntimeOptions = {}): Promise<Runtime> {
  return (await start(options, {})).runtime;
}

export async function start(
  options: RuntimeOptions,
  daemon: DaemonOptions,
): Promise<{ runtime: Runtime; system: System }> {
  const settings = settingsOf(options);
  if (options.config instanceof Promise) throw new TypeError('createRuntime: config is a promise; await it first');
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

    system = new System({
      ...settings,
      stage,
      config,
      accounting,
      cluster,
      folder,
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
      if (address !== undefined) parts.push(await serveRemoteCapi(protocol, String(address), system.host.capi, stage));
    }
    if (options.http !== undefined) await web.open(system, options.http);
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
      drain: draining(system, calls, whileOpen),
      close: () => (closed ??= closeAll()),
    };
    return { runtime, system };
  } catch (error) {
    await closeAll();
    throw error;
  }
}

/** Under a simulated clock the calendar starts now, and moves with it. */
function wallClock(clock: RuntimeOptions['clock']): () => number {
  if (!clock) return Date.now;
  const origin = Date.now() - clock.now();
  return () => origin + clock.now();
}

function draining(system: System, calls: Calls, whileOpen: Guard): Runtime['drain'] {
  return (graceSeconds) =>
    whileOpen(() => {
      checkOptions('drain', { graceSeconds: graceSeconds ?? null }, { graceSeconds: between(0, MAX_GRACE_SECONDS) });
      calls.isDraining = true;
      return system.drain(graceSeconds * 1000);
    });
}
