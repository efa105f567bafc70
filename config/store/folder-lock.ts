// A lock between processes that cannot outlive its holder, since Node has no flock().
//
// The lock is a folder with one listening socket in it. A contender prepares such a folder and renames it into place,
// which succeeds only where there is none or an empty one. A socket that refuses connections has lost its process,
// and anyone may remove it: its name is unique, so that can never hit a later holder.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, open, readdir, rename, rm } from 'node:fs/promises';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { ConfigLock } from './store.js';

const MAX_SOCKET_PATH = 103;

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.some((code) => code === error.code);
}

/** Takes the lock `name` in `folder`, or gives undefined if a living process holds it. The holder may serve visitors. */
export async function tryLock(
  folder: string,
  name: string,
  onVisitor: (socket: Socket) => void = (probe) => probe.destroy(),
): Promise<ConfigLock | undefined> {
  const token = randomBytes(6).toString('hex');
  const prepared = `${name}.${token}`;
  const server = createServer(onVisitor).unref();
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

/** A connection to the lock's holder, or undefined if it has none. */
export async function connectToHolder(folder: string, name: string): Promise<Socket | undefined> {
  return existsSync(join(folder, name)) ? withShortPath(folder, (short) => visit(join(short, name))) : undefined;
}

/** A socket's path must be short. On Linux, any open folder has a short one. */
async function withShortPath<T>(folder: string, work: (shortFolder: string) => Promise<T>): Promise<T> {
  const handle = await open(folder);
  const alias = `/proc/self/fd/${handle.fd}`;
  return work(existsSync(alias) ? alias : folder).finally(() => handle.close());
}

/** A holder that is too busy to take the connection holds the lock all the same. */
function isHeld(lock: string): Promise<boolean> {
  return visit(lock).then(
    (probe) => probe?.destroy() !== undefined,
    () => true,
  );
}

/** Also clears away what a dead holder left. */
async function visit(lock: string): Promise<Socket | undefined> {
  for (const name of existsSync(lock) ? await readdir(lock) : []) {
    const socket = connect(join(lock, name));
    try {
      await once(socket, 'connect');
      // The holder may hang up before the caller listens.
      return socket.on('error', () => {});
    } catch (error) {
      if (!hasCode(error, 'ECONNREFUSED', 'ENOENT')) throw error;
      await rm(join(lock, name), { force: true });
    }
  }
  return undefined;
}
