import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { FileStore, replaceFile, STORE_FILE } from './file.js';
import { memoryStore } from './memory.js';
import { parseRedisUrl, type RedisAddress } from './redis-url.js';
import { atStore, EMPTY_HEAD, type Store, type Update, type Warn } from './store.js';

/** In a state folder whose configuration is in Redis, this file holds the URL. */
const REDIS_RECORD = 'redis-url';

export interface StoreOptions {
  /** Holds the configuration, or the record of which Redis does. */
  stateDir?: string;
  /** A Redis URL. It is recorded in `stateDir`, and used from then on by whoever names only the folder. */
  redis?: string;
  warn: Warn;
}

/** Opens the store and reads it. Nothing is recorded unless that works. */
export async function openStore({ stateDir, redis, warn }: StoreOptions): Promise<{ store: Store; stored?: Update }> {
  const folder = stateDir === undefined ? undefined : resolve(stateDir);
  const recorded = folder === undefined ? undefined : await atStore(folder, () => prepareFolder(folder));
  const url = redis ?? recorded;
  if (url === undefined) {
    const store = folder === undefined ? memoryStore() : new FileStore(folder);
    return { store, stored: await store.read(EMPTY_HEAD) };
  }

  const address = parseRedisUrl(url);
  const { RedisStore } = await import('./redis.js');
  const store = await RedisStore.open(address, warn);
  try {
    const stored = await store.read(EMPTY_HEAD);
    if (folder !== undefined && address.url !== recorded) {
      await atStore(folder, () => record(folder, address));
      if (recorded !== undefined || existsSync(join(folder, STORE_FILE))) {
        warn('the state folder now names another store; nothing was copied to it', { folder, store: store.location });
      }
    }
    return { store, stored };
  } catch (error) {
    await store.close();
    throw error;
  }
}

/** Creates the folder if need be, and gives the URL recorded in it. */
async function prepareFolder(folder: string): Promise<string | undefined> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const path = join(folder, REDIS_RECORD);
  return existsSync(path) ? (await readFile(path, 'utf8')).trim() : undefined;
}

function record(folder: string, { url }: RedisAddress): Promise<void> {
  const path = join(folder, REDIS_RECORD);
  return replaceFile(path, `${url}\n`, `${path}.${randomUUID()}`);
}
