import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { errorText } from '../wire/error-text.js';
import { ConfigFile, exportDocument } from './document.js';
import { type ConfigDraft, Draft } from './draft.js';
import { ConfigError } from './errors.js';
import { checkUnlocked } from './locks.js';
import { ConfigReader, type ConfigView } from './reader.js';
import { keyOf } from './schema/objects.js';
import type { ConfigDocument, ConfigObject, Key, ListType, ObjectType } from './schema.js';
import { Contents, EMPTY_PRODUCT } from './store/contents.js';
import { type OpenedStore, openStore, type StoreOptions } from './store/open.js';
import { beganAgain, restoration } from './store/recovery.js';
import type { RedisAddress } from './store/redis-url.js';
import {
  atStore,
  type ConfigLock,
  PRODUCT_ID,
  type Store,
  type StoredObject,
  type Update,
  type Warn,
} from './store/store.js';

/** Notifications can be lost, so the store is also asked this often. */
const POLL_MS = 1000;
const MAX_CONTENTION_MS = 10_000;
const MAX_WAITING = 10_000;

/** One object that a commit has created, updated or deleted. */
export interface ConfigChange {
  type: ObjectType;
  id: number;
  /** After a rename, the new key. */
  key: Key;
  kind: 'created' | 'updated' | 'deleted';
}

type Listener = (changes: readonly ConfigChange[]) => void;

/** The configuration, as a program that embeds Capitan sees it. Failures are `ConfigError`s. */
export interface Config extends ConfigView {
  /**
   * Makes all of the changes or none. `change` must be synchronous, and runs again if another process commits first.
   * @example await config.transaction((draft) => draft.create('users', { name: 'alice', inboundPassword: 's3cret' }));
   */
  transaction<T>(change: (draft: ConfigDraft) => T): Promise<T>;
  /** Merges a document by key, in one transaction. `replace` also removes what it leaves out, but keeps passwords. */
  import(source: ConfigDocument | ConfigFile, options?: { replace?: boolean }): Promise<ConfigChange[]>;
  /** What is set, as `import` takes it. Passwords are left out unless `secrets` is true. */
  export(options?: { secrets?: boolean }): ConfigDocument;
  /** Reports each commit, from this process or another, once reads show it. */
  on(event: 'change', listener: Listener): this;
  off(event: 'change', listener: Listener): this;
}

/** Opens the configuration in Redis, else in the state folder, else in memory only. */
export async function openDatabase(options: StoreOptions): Promise<ConfigDatabase> {
  return new ConfigDatabase(await openStore(options), options.warn);
}

/** A copy of the store that follows it. Reads never wait for the store, and go on while it is away. */
export class ConfigDatabase extends ConfigReader implements Config {
  /** Which of several hosts this is. */
  readonly hostName: string | undefined;
  readonly #redis: RedisAddress | undefined;
  readonly #contents: Contents;
  readonly #store: Store;
  readonly #warn: Warn;
  readonly #listeners = new Set<Listener>();
  readonly #poll: NodeJS.Timeout;
  /** Operations on the store run one at a time; this is the last in line. */
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;
  #waitingSync: Promise<void> | undefined;
  #storeIsAway = false;
  #closed: Promise<void> | undefined;

  constructor({ store, stored, redis, hostName }: OpenedStore, warn: Warn) {
    const contents = new Contents();
    super(contents);
    this.hostName = hostName;
    this.#redis = redis;
    this.#contents = contents;
    this.#store = store;
    this.#warn = (message, fields) => warn(message, { store: store.location, ...fields });
    if (stored) this.#apply(stored);
    store.watch(() => void this.#follow());
    this.#poll = setInterval(() => void this.#follow(), POLL_MS).unref();
  }

  /** Where the store is, if it is a Redis. */
  get redis(): RedisAddress | undefined {
    return this.#redis;
  }

  /** This host's controller of that number: its own, or else the one that names no host. */
  controller(number: number): ConfigObject<'controllers'> | undefined {
    const own = this.hostName === undefined ? undefined : this.get('controllers', [number, this.hostName]);
    return own ?? this.get('controllers', number);
  }

  /** This host's controllers. */
  get controllers(): ConfigObject<'controllers'>[] {
    return this.list('controllers').filter(({ id, number }) => this.controller(number)?.id === id);
  }

  /** `obeyLocks` is for the user's tools, which the NW API's locks bind. */
  async transaction<T>(change: (draft: Draft) => T, { obeyLocks = false } = {}): Promise<T> {
    return (await this.#commit(change, obeyLocks)).result;
  }

  /** Fails or answers as `import` would on the present copy, but changes nothing. */
  check(file: ConfigFile, { replace = false } = {}): ConfigChange[] {
    const contents = this.#contents;
    try {
      const { update } = Draft.rehearse(contents, (draft) => file.applyTo(draft, contents, replace));
      const { deleted = [], objects = [] } = update ?? {};
      return [
        ...deleted.flatMap((id) => contents.objects.get(id) ?? []).map((object) => changeOf(object, 'deleted')),
        ...objects.map((object) => changeOf(object, contents.objects.has(object.id) ? 'updated' : 'created')),
      ];
    } catch (error) {
      throw file.locate(error);
    }
  }

  async import(
    source: ConfigDocument | ConfigFile,
    { replace = false, obeyLocks = false } = {},
  ): Promise<ConfigChange[]> {
    const file = source instanceof ConfigFile ? source : new ConfigFile(source);
    try {
      return (await this.#commit((draft) => file.applyTo(draft, this.#contents, replace), obeyLocks)).changes;
    } catch (error) {
      throw file.locate(error);
    }
  }

  /** Deletes all of these, or none. */
  async remove(type: ListType, keys: readonly Key[], { obeyLocks = false } = {}): Promise<ConfigChange[]> {
    const deleteAll = (draft: Draft): void => {
      for (const key of keys) draft.delete(type, key);
    };
    return (await this.#commit(deleteAll, obeyLocks)).changes;
  }

  export({ secrets = false } = {}): ConfigDocument {
    return exportDocument(this.#contents, secrets);
  }

  on(_event: 'change', listener: Listener): this {
    this.#listeners.add(listener);
    return this;
  }

  off(_event: 'change', listener: Listener): this {
    this.#listeners.delete(listener);
    return this;
  }

  /** Resolves once reads show every commit made before the call. */
  sync(): Promise<void> {
    if (this.#waitingSync) return this.#waitingSync;
    const synced = this.#inTurn(() => {
      this.#waitingSync = undefined;
      return this.#catchUp();
    }).finally(() => {
      if (this.#waitingSync === synced) this.#waitingSync = undefined;
    });
    this.#waitingSync = synced;
    return synced;
  }

  /** Takes the exclusive lock, or gives undefined if it is held. It excludes other holders, not transactions. */
  lock(): Promise<ConfigLock | undefined> {
    return this.#inTurn(() => this.#store.lock());
  }

  /** Finishes the transactions that have been asked for, then releases the lock and the store. */
  close(): Promise<void> {
    clearInterval(this.#poll);
    this.#closed ??= this.#last.then(() => this.#store.close());
    return this.#closed;
  }

  async #inTurn<T>(operation: () => Promise<T>): Promise<T> {
    if (this.#closed) throw new ConfigError('store', 'the configuration is closed');
    if (this.#waiting >= MAX_WAITING) throw new ConfigError('store', `${MAX_WAITING} transactions are waiting already`);
    this.#waiting++;
    const done = this.#last.then(operation).finally(() => this.#waiting--);
    this.#last = done.catch(() => {});
    return done;
  }

  #commit<T>(change: (draft: Draft) => T, obeyLocks = false): Promise<{ result: T; changes: ConfigChange[] }> {
    return this.#inTurn(async () => {
      const deadline = performance.now() + MAX_CONTENTION_MS;
      do {
        await this.#catchUp();
        const { result, update } = Draft.rehearse(this.#contents, change);
        if (!update) return { result, changes: [] };
        if (obeyLocks) checkUnlocked(this.#contents, update);
        if (await this.#store.commit(this.#contents, update)) return { result, changes: this.#apply(update) };
        await sleep(Math.random() * 10);
      } while (performance.now() < deadline);
      throw new ConfigError('store', `${this.#store.location}: other processes keep it busy`);
    });
  }

  async #follow(): Promise<void> {
    const error = await this.sync().then(() => undefined, errorText);
    if (this.#closed || this.#storeIsAway === (error !== undefined)) return;
    this.#storeIsAway = error !== undefined;
    if (error === undefined) this.#warn('the configuration store is back', {});
    else this.#warn('the configuration store fails; going on with the last known state', { error });
  }

  async #catchUp(): Promise<void> {
    const known = this.#contents.head;
    const found = await this.#store.read(known);
    if (!found) return;
    if (beganAgain(found.head, known)) return this.#restore(found);
    if (known.revision > 0 && (found.head.born !== known.born || found.head.revision <= known.revision)) {
      const revisions = { known: known.revision, found: found.head.revision };
      this.#warn('the configuration store was replaced or has lost commits; taking it as it is now', revisions);
    }
    this.#apply({ ...found, head: { ...found.head, nextId: Math.max(found.head.nextId, known.nextId) } });
  }

  async #restore(found: Update): Promise<void> {
    const { base, update } = await atStore(
      `${this.#store.location} has lost its data, and cannot be restored`,
      async () => restoration(this.#contents, found),
    );
    if (!(await this.#store.commit(base, update))) return;
    this.#warn('the configuration store had lost its data; restored it from memory', {
      objects: update.objects.length,
    });
    this.#apply(update);
  }

  #apply({ head, objects, deleted }: Update): ConfigChange[] {
    const contents = this.#contents;
    const changes: ConfigChange[] = [];
    const put = (id: number, object: StoredObject | undefined): void => {
      const before = contents.objects.get(id);
      if (isDeepStrictEqual(before, object)) return;
      contents.put(id, object);
      if (before && before.type !== object?.type) changes.push(changeOf(before, 'deleted'));
      if (object) changes.push(changeOf(object, before?.type === object.type ? 'updated' : 'created'));
    };
    for (const id of deleted ?? missingFrom(objects, contents)) put(id, id === PRODUCT_ID ? EMPTY_PRODUCT : undefined);
    for (const object of objects) put(object.id, object);
    if (!isDeepStrictEqual(head.flags, contents.head.flags) && !changes.some(({ type }) => type === 'product')) {
      changes.push(changeOf(EMPTY_PRODUCT, 'updated'));
    }
    contents.head = head;
    if (changes.length > 0) this.#announce(changes);
    return changes;
  }

  #announce(changes: readonly ConfigChange[]): void {
    for (const listener of this.#listeners) {
      try {
        listener(changes);
      } catch (error) {
        this.#warn('a listener for configuration changes failed', { error: errorText(error) });
      }
    }
  }
}

function missingFrom(objects: readonly StoredObject[], contents: Contents): number[] {
  const present = new Set(objects.map(({ id }) => id));
  return [...contents.objects.keys()].filter((id) => !present.has(id));
}

function changeOf({ type, id, values }: StoredObject, kind: ConfigChange['kind']): ConfigChange {
  return { type, id, key: keyOf(type, values), kind };
}
