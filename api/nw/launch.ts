import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, copyFileSync, mkdirSync, openSync, statSync, truncateSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Module } from '../../actors/modules.js';
import { parseRedisUrl } from '../../config/store/redis-url.js';

const DAEMON = fileURLToPath(new URL('daemon.js', import.meta.url));
export const LOG_FILE = 'daemon.log';
const FULL_LOG_BYTES = 4 * 2 ** 20;

/** Moves a full log's content to `FILE.1`. It copies, since the daemon's output stays tied to the file. */
export function rotateLog(file: string): void {
  try {
    if (statSync(file).size < FULL_LOG_BYTES) return;
    try {
      copyFileSync(file, `${file}.1`);
    } finally {
      truncateSync(file);
    }
  } catch {
    // A log that has been removed, or a full disk, must not stop the daemon.
  }
}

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
    const words = [DAEMON, 'serve', '--state-dir', folder, '--modules', ...modules];
    const log = openSync(this.#log, 'a', 0o600);
    try {
      this.#child = spawn(process.execPath, words, { cwd: folder, env, detached: true, stdio: ['ignore', log, log] });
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

  /** Why it has ended: mostly the log's last line, and where the rest is. */
  async lastWords(): Promise<string> {
    if (this.#child.signalCode) return `it was ended by ${this.#child.signalCode}`;
    const text = (await readFile(this.#log, 'utf8')).trimEnd();
    return `${text.slice(text.lastIndexOf('\n') + 1)} (see ${this.#log})`;
  }
}
