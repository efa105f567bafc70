import { EventEmitter, once } from 'node:events';

/**
 * The parts of the product that can be started and stopped: `routing` serves targets, `access-server` serves users,
 * and `admin` lets the command dial, hang up and trace. CAPI itself is always there.
 */
export const MODULES = ['routing', 'access-server', 'admin'] as const;
export type Module = (typeof MODULES)[number];

export class Modules extends EventEmitter<{ started: []; stopped: [] }> {
  private readonly started: Set<Module>;

  constructor(started: readonly Module[]) {
    super();
    this.setMaxListeners(0);
    this.started = new Set(started);
  }

  get running(): Module[] {
    return MODULES.filter((module) => this.started.has(module));
  }

  isRunning(module: Module): boolean {
    return this.started.has(module);
  }

  require(module: Module): void {
    if (!this.isRunning(module)) throw new Error(`the ${module} module is stopped`);
  }

  start(modules: readonly Module[]): void {
    for (const module of modules) this.started.add(module);
    this.emit('started');
  }

  stop(modules: readonly Module[]): void {
    for (const module of modules) this.started.delete(module);
    this.emit('stopped');
  }

  /** Resolves once none of these runs. */
  async untilStopped(modules: readonly Module[], signal?: AbortSignal): Promise<void> {
    while (modules.some((module) => this.isRunning(module))) await once(this, 'stopped', { signal });
  }
}
