// A lock between processes that cannot outlive its holder, since Node has no flock().
//
// The lock is a folder with one listening socket in it. A contender prepares such a folder and renames it into place,
// which succeeds only where there is none or an empty one. A socket that refuses connections has lost its process,
// and anyone may remove it: its name is unique, so that can never hit a later holder.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, open, readdir, rename, rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import type { ConfigLock } from './store.js';

const MAX_SOCKET_PATH = 103;

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.some((code) => code === error.code);
}

/** Takes the lock `name` in `folder`, or gives undefined if a living process holds it. */
export async function tryLock(folder: string, name: string): Promise<ConfigLock | undefined> {
  const token = randomBytes(6).toString('hex');
  const prepared = `${name}.${token}`;
  const server = createServer((probe) => probe.destroy()).unref();
  const release = async (): Promise<void> => {
    server.close();
    await rm(join(folder, name, token), { force: true });
  };

  await withShortPath(folder, async (shortFolder) => {
    if (Buffer.byteLength(join(shortFolder, prepared, token)) > MAX_SOCKET_PATH) {
      throw new Error('the path of the state folder is too long for a socket');
    }
    if (await isHeld(join(shortFolder, name))) return;
    await mkdir(join(folder, prepared), { mode: 0o700 });
    try {
      await once(server.listen({ path: join(shortFolder, prepared, token), exclusive: true }), 'listening');
      await rename(join(folder, prepared), join(folder, name));
    } catch (error) {
      server.close();
      await rm(join(folder, prepared), { recursive: true, force: true });
      if (!hasCode(error, 'ENOTEMPTY', 'EEXIST')) throw error;
    }
  });
  return server.listening ? { release } : undefined;
}

/** A socket's path must be short. On Linux, any open folder has a short one. */
async function withShortPath(folder: string, work: (shortFolder: string) => Promise<void>): Promise<void> {
  const handle = await open(folder);
  const alias = `/proc/self/fd/${handle.fd}`;
  await work(existsSync(alias) ? alias : folder).finally(() => handle.close());
}

/** Also clears away what a dead holder left. */
async function isHeld(lock: string): Promise<boolean> {
  for (const socket of existsSync(lock) ? await readdir(lock) : []) {
    const probe = connect(join(lock, socket));
    const failure: unknown = await once(probe, 'connect').catch((error: unknown) => error);
    probe.destroy();
    if (!hasCode(failure, 'ECONNREFUSED', 'ENOENT')) return true;
    await rm(join(lock, socket), { force: true });
  }
  return false;
}
