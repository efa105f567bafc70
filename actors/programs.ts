import { type Log } from '../machines/stage.js';
import { errorText } from '../wire/error-text.js';
import type { Capi } from './capi/capi.js';
import type { ThreadContext } from './context.js';
import type { Service } from './threads/rpc.js';

/**
 * What a module for `spawn` exports by default. It may return a function that is called when it is stopped;
 * its applications are released after that.
 */
export type Program = (capi: Capi, data: unknown, log: Log) => unknown;

interface Launch {
  readonly id: number;
  readonly thread: number;
  readonly module: string;
  readonly data: unknown;
}

const PROGRAMS: Service<{ start(launch: Launch): Promise<void>; stop(id: number): Promise<void> }> = {
  name: 'programs',
};

/** Each thread's half: runs users' modules, with that thread's CAPI. */
export function hostPrograms({ mesh, stage }: ThreadContext, capi: Capi): void {
  const stoppers = new Map<number, () => Promise<void>>();
  mesh.services.provide(PROGRAMS, {
    async start({ id, module, data }) {
      const { default: program }: { default?: Program } = await import(module);
      if (typeof program !== 'function') throw new Error(`${module} must export a function by default`);
      const releases = new Set<() => Promise<void>>();
      const register: Capi['register'] = async (options) => {
        const application = await capi.register(options);
        const release = (): Promise<void> => application.release().finally(() => releases.delete(release));
        releases.add(release);
        return { ...application, release };
      };
      let onStop: unknown;
      stoppers.set(id, async () => {
        try {
          if (typeof onStop === 'function') await onStop();
        } finally {
          await Promise.all([...releases].map((release) => release()));
        }
      });
      onStop = await program({ ...capi, register }, data, stage.log);
    },
    async stop(id) {
      const stop = stoppers.get(id);
      stoppers.delete(id);
      await stop?.();
    },
  });
}

/** The main thread's half: remembers each program, to start it again with its worker. */
export class Programs {
  private readonly launches = new Map<number, Launch>();
  private lastId = 0;

  constructor(private readonly context: ThreadContext) {}

  /** Gives the function that stops it. */
  async spawn(thread: number, module: string, data: unknown): Promise<() => Promise<void>> {
    const launch = { id: ++this.lastId, thread, module, data };
    try {
      await this.context.mesh.ask(thread, PROGRAMS).start(launch);
    } catch (error) {
      await this.stop(launch).catch(() => {});
      throw error;
    }
    this.launches.set(launch.id, launch);
    return () => this.stop(launch);
  }

  async restore(thread: number): Promise<void> {
    const { mesh, stage } = this.context;
    for (const launch of [...this.launches.values()].filter((each) => each.thread === thread)) {
      await mesh
        .ask(thread, PROGRAMS)
        .start(launch)
        .catch((error: unknown) =>
          stage.log('error', 'program failed', { module: launch.module, error: errorText(error) }),
        );
    }
  }

  async stopAll(): Promise<void> {
    await Promise.allSettled([...this.launches.values()].map((launch) => this.stop(launch)));
  }

  private async stop({ id, thread }: Launch): Promise<void> {
    const { mesh } = this.context;
    this.launches.delete(id);
    if (mesh.threads.includes(thread)) await mesh.ask(thread, PROGRAMS).stop(id);
  }
}
