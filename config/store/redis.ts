import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';
import { RedisConnection } from './redis-connection.js';
import { COMMIT, LOCK, READ, UNLOCK } from './redis-scripts.js';
import type { RedisAddress } from './redis-url.js';
import {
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
  type Warn,
} from './store.js';

const LEASE_MS = 30_000;
const RENEWAL_MS = 1000;

export class RedisStore implements Store {
  readonly location: string;
  readonly #connection: RedisConnection;
  readonly #redis: Redis;
  readonly #warn: Warn;
  /** The name of the hash, and of the channel on which commits are announced. */
  readonly #key: string;
  /** The channel that shows this connection to be alive. */
  readonly #presence: string;
  #renewal: NodeJS.Timeout | undefined;

  static async open(address: RedisAddress, warn: Warn): Promise<RedisStore> {
    const store = new RedisStore(address, warn);
    try {
      await store.#connect();
      return store;
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  private constructor(address: RedisAddress, warn: Warn) {
    const { location, prefix } = address;
    this.location = location;
    this.#warn = (message, fields) => warn(message, { store: location, ...fields });
    this.#key = `${prefix}config`;
    this.#presence = `${prefix}client:${randomUUID()}`;
    this.#connection = new RedisConnection(address);
    this.#redis = this.#connection.redis;
  }

  read(known: Head): Promise<Update | undefined> {
    return this.#connection.run(async () => {
      const reply = await this.#redis.eval(READ, 1, this.#key, FORMAT, known.stamp, known.revision);
      if (reply === null) return undefined;
      if (Array.isArray(reply)) return decodeFields(inPairs(reply));
      const fields = await this.#redis.hgetall(this.#key);
      if (Object.keys(fields).length === 0) return { head: EMPTY_HEAD, objects: [] };
      checkFormat(Number(fields.format));
      return { ...decodeFields(fields), deleted: undefined };
    });
  }

  commit(base: Snapshot, { head, objects, deleted }: Required<Update>): Promise<boolean> {
    const changes = [
      ...objects.map((object) => [`${object.id}`, JSON.stringify(object)]),
      ...deleted.map((id) => [`${id}`, '']),
    ];
    const inputs = [FORMAT, base.head.stamp, JSON.stringify(head), this.#key, JSON.stringify(changes)];
    return this.#connection.run(async () => (await this.#redis.eval(COMMIT, 1, this.#key, ...inputs)) === 1);
  }

  watch(onCommit: () => void): void {
    this.#redis.on('message', onCommit);
    // If subscribing fails, the connection has gone again, and there will be another 'ready'.
    this.#redis.on('ready', () => void this.#subscribe().then(onCommit, () => {}));
  }

  async lock(): Promise<ConfigLock | undefined> {
    if (this.#renewal || !(await this.#claimLock())) return undefined;
    const renewal = setInterval(() => void this.#renewLock(), RENEWAL_MS).unref();
    this.#renewal = renewal;
    return { release: async () => (this.#renewal === renewal ? this.#unlock() : undefined) };
  }

  async close(): Promise<void> {
    if (this.#renewal) await this.#unlock();
    this.#connection.close();
  }

  async #connect(): Promise<void> {
    await this.#connection.open();
    await this.#connection.run(() => this.#subscribe());
    // Hosted services often forbid CONFIG, and then there is no telling.
    const settings = await Promise.all(
      ['save', 'appendonly'].map((name) => this.#redis.config('GET', name).catch(() => [])),
    );
    const { save, appendonly } = inPairs(settings.flat());
    if (save !== '' || appendonly !== 'no') return;
    this.#warn('Redis has persistence off, and will lose the configuration when it stops; set appendonly yes', {});
  }

  async #subscribe(): Promise<void> {
    await this.#redis.subscribe(this.#key, this.#presence);
  }

  #claimLock(): Promise<boolean> {
    return this.#connection.run(
      async () => (await this.#redis.eval(LOCK, 1, `${this.#key}:lock`, this.#presence, LEASE_MS)) === 1,
    );
  }

  async #renewLock(): Promise<void> {
    if (await this.#claimLock().catch(() => true)) return;
    await this.#unlock();
    this.#warn('another process took the configuration lock while this one was cut off', {});
  }

  async #unlock(): Promise<void> {
    clearInterval(this.#renewal);
    this.#renewal = undefined;
    // If Redis cannot be told, the lease runs out.
    await this.#redis.eval(UNLOCK, 1, `${this.#key}:lock`, this.#presence).catch(() => {});
  }
}

function inPairs(reply: readonly unknown[]): Record<string, string> {
  const fields: Record<string, string> = {};
  for (let at = 0; at < reply.length; at += 2) fields[String(reply[at])] = String(reply[at + 1]);
  return fields;
}

/** An empty field stands for an object that was deleted. */
function decodeFields(fields: Record<string, string>): Update {
  const entries = Object.entries(fields).filter(([name]) => /^\d+$/.test(name));
  return {
    head: decodeHead(JSON.parse(fields.head ?? '')),
    objects: entries.filter(([, json]) => json !== '').map(([, json]) => decodeObject(JSON.parse(json))),
    deleted: entries.filter(([, json]) => json === '').map(([id]) => Number(id)),
  };
}
