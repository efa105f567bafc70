import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { ConfigError } from '../errors.js';
import { hostName as nameOfHost } from '../schema/values.js';
import { FileStore, replaceFile, STORE_FILE } from './file.js';
import { memoryStore } from './memory.js';
import { parseRedisUrl, type RedisAddress } from './redis-url.js';
import { atStore, EMPTY_HEAD, type Store, type Update, type Warn } from './store.js';

/** In a state folder whose configuration is in Redis, this file holds the URL. */
const REDIS_RECORD = 'redis-url';
const NAME_RECORD = 'host-name';

export interface StoreOptions {
  /** Holds the configuration, or the record of which Redis does. */
  stateDir?: string;
  /** A Redis URL. It is recorded in `stateDir`, and used from then on by whoever names only the folder. */
  redis?: string;
  /** Which of several hosts this is. It is recorded and used as `redis` is. */
  hostName?: string;
  warn: Warn;
}

export interface OpenedStore {
  readonly store: Store;
  readonly stored?: Update;
  readonly redis?: RedisAddress;
  readonly hostName?: string;
}

/** Opens the store and reads it. Nothing is recorded unless that works. */
export async function openStore({ stateDir, redis, hostName: given, warn }: StoreOptions): Promise<OpenedStore> {
  const folder = stateDir === undefined ? undefined : resolve(stateDir);
  const [recorded, recordedName] = folder === undefined ? [] : await atStore(folder, () => prepareFolder(folder));
  const hostName = readHostName(given ?? recordedName);
  const recordName = async (): Promise<void> => {
    if (folder && hostName && hostName !== recordedName)
      await atStore(folder, () => record(folder, NAME_RECORD, hostName));
  };
  const url = redis ?? recorded;
  if (url === undefined) {
    const store = folder === undefined ? memoryStore() : new FileStore(folder);
    const stored = await store.read(EMPTY_HEAD);
    await recordName();
    return { store, stored, hostName };
  }

  const address = parseRedisUrl(url);
  const { RedisStore } = await import('./redis.js');
  const store = await RedisStore.open(address, warn);
  try {
    const stored = await store.read(EMPTY_HEAD);
    if (folder !== undefined && address.url !== recorded) {
      await atStore(folder, () => record(folder, REDIS_RECORD, address.url));
      if (recorded !== undefined || existsSync(join(folder, STORE_FILE))) {
        warn('the state folder now names another store; nothing was copied to it', { folder, store: store.location });
      }
    }
    await recordName();
    return { store, stored, redis: address, hostName };
  } catch (error) {
    await store.close();
    throw error;
  }
}

/** The Redis that is given, or else recorded. It records nothing. */
export async function findRedis({ stateDir, redis }: Omit<StoreOptions, 'warn'>): Promise<RedisAddress | undefined> {
  const url = redis ?? (stateDir === undefined ? undefined : await readRecord(stateDir, REDIS_RECORD));
  return url === undefined ? undefined : parseRedisUrl(url);
}

export function recordedHostName(stateDir: string): Promise<string | undefined> {
  return readRecord(stateDir, NAME_RECORD);
}

export function readHostName(written: string | undefined): string | undefined {
  const name = nameOfHost.read(written);
  if (written === undefined || name) return name;
  throw new ConfigError('invalid', `${JSON.stringify(written)} is not ${nameOfHost.expected}`);
}

/** Creates the folder if need be, and gives the URL and the host's name that are recorded in it. */
async function prepareFolder(folder: string): Promise<(string | undefined)[]> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  return Promise.all([REDIS_RECORD, NAME_RECORD].map((file) => readRecord(folder, file)));
}

async function readRecord(folder: string, file: string): Promise<string | undefined> {
  const path = join(folder, file);
  return existsSync(path) ? (await readFile(path, 'utf8')).trim() : undefined;
}

function record(folder: string, file: string, line: string): Promise<void> {
  const path = join(folder, file);
  return replaceFile(path, `${line}\n`, `${path}.${randomUUID()}`);
}
