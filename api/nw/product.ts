import { setTimeout as sleep } from 'node:timers/promises';
import { connectLocally, type LocalPeer } from '../../actors/local-socket.js';
import { MODULES, type Module } from '../../actors/modules.js';
import type { Asking, MethodsOf } from '../../actors/threads/rpc.js';
import { systemClock, within } from '../../actors/time.js';
import type { Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { CONTROL, CONTROL_SOCKET } from '../control/protocol.js';
import {
  AVMNW_ERROR_FAILED,
  AVMNW_ERROR_NONE,
  AVMNW_ERROR_PARTLY,
  eProductModulesAdmin,
  eProductModulesAll,
  eProductModulesRoutingRuntime,
  eProductModulesRoutingRuntimeAndAdmin,
  eProductModulesRuntime,
} from './constants.js';
import { illegal, NwError } from './convention.js';
import { Launch } from './launch.js';

/** Milliseconds for the runtime's answer to a request. Requests wait while it starts, so it bounds a start too. */
const ANSWER_LIMIT = 30_000;
/** Milliseconds that a daemon whose last module has stopped gets to exit. */
const EXIT_LIMIT = 3000;
const POLL_INTERVAL = 50;

type Control = Asking<MethodsOf<typeof CONTROL>>;

/** Resolves to true once none of the modules runs, or to false if the client unregisters first. */
export type StopHandle = Promise<boolean>;

const MODULE_SETS = new Map<unknown, Module[]>([
  [eProductModulesAll, [...MODULES]],
  [eProductModulesRoutingRuntime, ['routing']],
  [eProductModulesRuntime, ['routing', 'access-server']],
  [eProductModulesAdmin, ['admin']],
  [eProductModulesRoutingRuntimeAndAdmin, ['routing', 'admin']],
]);

export function readModules(given: unknown): Module[] {
  const modules = MODULE_SETS.get(given);
  if (!modules) throw illegal('eProductModules', 'one of the eProductModules constants');
  return modules;
}

/** The runtime in a state folder, whether or not it is running. */
export class Product {
  /** One for each set of modules. Its connection keeps the process alive. */
  readonly #handles = new Map<Module[], { runtime: LocalPeer; handle: StopHandle }>();

  constructor(
    private readonly folder: string,
    private readonly redis: string | undefined,
    private readonly log: Log,
  ) {}

  /** Undefined if no runtime is there, or if it goes before it has answered. */
  async ask<Answer>(request: (control: Control, gone: Promise<void>) => Promise<Answer>): Promise<Answer | undefined> {
    const runtime = await this.#connect();
    if (!runtime) return undefined;
    try {
      return await within(systemClock, ANSWER_LIMIT, 'the request', request(runtime.ask(CONTROL), runtime.closed));
    } catch (error) {
      if (runtime.isClosed) return undefined;
      throw error;
    } finally {
      runtime.close();
    }
  }

  /** The handle is boxed, or awaiting this would await it too. */
  async start(modules: Module[]): Promise<{ value: StopHandle }> {
    await this.#bringUp(modules).catch(failed);
    const runtime = this.#handles.has(modules) ? undefined : await this.#connect();
    if (runtime) this.#handles.set(modules, { runtime, handle: this.#untilStopped(runtime, modules) });
    return { value: this.#handles.get(modules)?.handle ?? Promise.resolve(true) };
  }

  async stop(modules: Module[]): Promise<void> {
    await this.ask((control) => control.stopModules(modules)).catch(failed);
  }

  /** Throws unless all of the modules run. */
  async status(modules: Module[]): Promise<{ version: string; runInfo: string }> {
    const info = await this.ask((control) => control.runInfo());
    const stopped = modules.filter((module) => !info?.modules.includes(module));
    if (!info || stopped.length > 0) {
      const result = stopped.length < modules.length ? AVMNW_ERROR_PARTLY : AVMNW_ERROR_NONE;
      throw new NwError(result, `not running: ${stopped.join(', ')}`);
    }
    const since = new Date(info.startedAt).toISOString();
    return {
      version: `Capitan ${info.version}`,
      runInfo: `process ${info.pid} since ${since}: ${info.modules.join(', ')}`,
    };
  }

  closeHandles(): void {
    for (const { runtime } of this.#handles.values()) runtime.close();
    this.#handles.clear();
  }

  async #bringUp(modules: Module[]): Promise<void> {
    const deadline = performance.now() + ANSWER_LIMIT;
    let launch: Launch | undefined;
    let pid: number | undefined;
    try {
      while (performance.now() < deadline) {
        // A launch also ends if another has won the folder, so there is one more look after its end.
        const ended = launch?.hasEnded ? launch : undefined;
        pid = await this.ask((control, gone) => startModules(control, gone, modules));
        if (pid !== undefined) return;
        if (ended) throw new Error(`the daemon did not start: ${await ended.lastWords()}`);
        launch ??= new Launch(this.folder, this.redis, modules);
        await sleep(POLL_INTERVAL);
      }
      throw new Error(`the daemon did not start within ${ANSWER_LIMIT / 1000} s`);
    } finally {
      launch?.yieldTo(pid);
    }
  }

  async #untilStopped(runtime: LocalPeer, modules: Module[]): StopHandle {
    // If the runtime has gone, so have its modules.
    await runtime
      .ask(CONTROL)
      .untilStopped(modules)
      .catch(() => {});
    runtime.close();
    return this.#handles.get(modules)?.runtime === runtime && this.#handles.delete(modules);
  }

  #connect(): Promise<LocalPeer | undefined> {
    return connectLocally(this.folder, CONTROL_SOCKET, this.log);
  }
}

/** Gives the runtime's process ID. With no module left, a daemon is about to exit; a program's own runtime stays. */
async function startModules(control: Control, gone: Promise<void>, modules: Module[]): Promise<number> {
  const { pid, modules: running } = await control.runInfo();
  if (running.length === 0 && pid !== process.pid)
    await within(systemClock, EXIT_LIMIT, 'exiting', gone).catch(() => {});
  await control.startModules(modules);
  return pid;
}

function failed(error: unknown): never {
  throw new NwError(AVMNW_ERROR_FAILED, errorText(error));
}
