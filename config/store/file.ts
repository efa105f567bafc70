import { existsSync, type FSWatcher, watch } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { isMap } from '../schema/values.js';
import { hasCode, tryLock } from './folder-lock.js';
import {
  atStore,
  type ConfigLock,
  checkFormat,
  decodeHead,
  decodeObject,
  EMPTY_HEAD,
  FORMAT,
  type Head,
  type Snapshot,
  type Store,
  type Update,
} from './store.js';

export const STORE_FILE = 'configuration.db.json';

/** The whole configuration in one JSON file, which each commit replaces. */
export class FileStore implements Store {
  readonly location: string;
  readonly #folder: string;
  #watcher: FSWatcher | undefined;
  #lock: ConfigLock | undefined;

  constructor(folder: string) {
    this.#folder = folder;
    this.location = join(folder, STORE_FILE);
  }

  read(known: Head): Promise<Update | undefined> {
    return atStore(this.location, async () => {
      const update = await this.#readUnless(known);
      return update?.head.stamp === known.stamp ? undefined : update;
    });
  }

  async commit(base: Snapshot, { head, objects, deleted }: Required<Update>): Promise<boolean> {
    const lock = await atStore(this.location, () => tryLock(this.#folder, 'commit.lock'));
    if (!lock) return false;
    try {
      if (await this.read(base.head)) return false;
      const all = new Map(base.objects);
      for (const id of deleted) all.delete(id);
      for (const object of objects) all.set(object.id, object);
      const lines = Array.from(all.values(), (object) => JSON.stringify(object));
      const text = `{"format":${FORMAT},"head":${JSON.stringify(head)},"objects":[\n${lines.join(',\n')}\n]}\n`;
      await atStore(this.location, () => replaceFile(this.location, text));
      return true;
    } finally {
      await lock.release();
    }
  }

  watch(onCommit: () => void): void {
    try {
      this.#watcher = watch(this.#folder, { persistent: false }, (_event, name) => {
        if (name === STORE_FILE && existsSync(this.location)) onCommit();
      }).on('error', () => this.#watcher?.close());
    } catch {
      // The system is out of watches, or the file system has none. The database's polling finds commits too.
    }
  }

  async lock(): Promise<ConfigLock | undefined> {
    const lock = await atStore(this.location, () => tryLock(this.#folder, 'open.lock'));
    this.#lock = lock ?? this.#lock;
    return lock;
  }

  async close(): Promise<void> {
    this.#watcher?.close();
    await this.#lock?.release();
  }

  /** Reads only the start of the file if that shows the state `known`. */
  async #readUnless(known: Head): Promise<Update | undefined> {
    const file = await open(this.location).catch((error: unknown) => {
      if (!hasCode(error, 'ENOENT')) throw error;
    });
    if (!file) return { head: EMPTY_HEAD, objects: [] };
    try {
      const expected = Buffer.from(`{"format":${FORMAT},"head":{"stamp":"${known.stamp}"`);
      const { buffer } = await file.read({ buffer: Buffer.alloc(expected.length), position: 0 });
      if (buffer.equals(expected)) return undefined;
      return decodeStoreFile(await file.readFile('utf8'));
    } finally {
      await file.close();
    }
  }
}

export function decodeStoreFile(text: string): Update {
  const data: unknown = JSON.parse(text);
  const { format, head, objects } = isMap(data) ? data : {};
  checkFormat(format);
  if (!Array.isArray(objects)) throw new SyntaxError();
  return { head: decodeHead(head), objects: objects.map(decodeObject) };
}

/** A crash at any point leaves the old file or the new one. Only one writer at a time may use a `temporary`. */
export async function replaceFile(path: string, text: string, temporary = `${path}.new`): Promise<void> {
  const file = await open(temporary, 'w', 0o600);
  try {
    await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(temporary, path);
  const folder = await open(dirname(path));
  await folder.sync().finally(() => folder.close());
}
