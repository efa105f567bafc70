import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, mkdirSync, openSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Module } from '../../actors/modules.js';
import { parseRedisUrl } from '../../config/store/redis-url.js';

const LOG_FILE = 'daemon.log';

/** `capitan serve` as a process that outlives this one, and logs into the state folder. */
export class Launch {
  readonly #log: string;
  readonly #child: ChildProcess;
  #hasEnded = false;

  constructor(folder: string, redis: string | undefined, modules: readonly Module[]) {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    this.#log = join(folder, LOG_FILE);
    // Every user can read a command line, and the URL may hold a password.
    const env = { ...process.env, CAPITAN_REDIS: redis && parseRedisUrl(redis).url };
    const { words, cwd } = program(folder);
    words.push('serve', '--state-dir', folder, '--modules', ...modules);
    const log = openSync(this.#log, 'a', 0o600);
    try {
      this.#child = spawn(process.execPath, words, { cwd, env, detached: true, stdio: ['ignore', log, log] });
    } finally {
      closeSync(log);
    }
    for (const event of ['exit', 'error']) this.#child.on(event, () => (this.#hasEnded = true));
    this.#child.unref();
  }

  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  /** Ends it unless it is the daemon with this process ID. Left alone, it could come up after that one has stopped. */
  yieldTo(pid: number | undefined): void {
    if (pid !== this.#child.pid) this.#child.kill();
  }

  /** The log's last line, and where the rest is. */
  async lastWords(): Promise<string> {
    const text = (await readFile(this.#log, 'utf8')).trimEnd();
    return `${text.slice(text.lastIndexOf('\n') + 1)} (see ${this.#log})`;
  }
}

/** The sources need this process's loader, which is found from its working folder. The build needs nothing. */
function program(folder: string): { words: string[]; cwd?: string } {
  const extension = extname(import.meta.url);
  const main = fileURLToPath(new URL(`../cli/main${extension}`, import.meta.url));
  if (extension === '.js') return { words: [main], cwd: folder };
  const loaders = process.execArgv.filter((word, at, all) => word.startsWith('--import') || all[at - 1] === '--import');
  return { words: [...loaders, main] };
}
