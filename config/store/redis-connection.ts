import { Redis, type RedisOptions } from 'ioredis';
import type { RedisAddress } from './redis-url.js';
import { atStore } from './store.js';

const TIMEOUT_MS = 4000;
const RECONNECT_MS = 250;

/** Reconnect for ever, but hold no command back and repeat none: a write that has failed must not happen later. */
const FAIL_FAST = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  connectTimeout: TIMEOUT_MS,
  commandTimeout: TIMEOUT_MS,
  socketTimeout: TIMEOUT_MS,
  sentinelCommandTimeout: TIMEOUT_MS / 4,
  disconnectTimeout: 0,
  retryStrategy: () => RECONNECT_MS,
  failoverDetector: true,
  reconnectOnError: (error) => error.message.startsWith('READONLY'),
} satisfies RedisOptions;

/** One connection carries commands and notifications, which RESP3 allows. */
export class RedisConnection {
  readonly redis: Redis;
  readonly #location: string;
  #lastError: string | undefined;
  #opened = false;

  constructor({ location, options }: RedisAddress) {
    this.#location = location;
    const sentinelRetryStrategy = (): number | null => (this.#opened ? RECONNECT_MS : null);
    this.redis = new Redis({ ...options, ...FAIL_FAST, sentinelRetryStrategy });
    this.redis.on('ready', () => (this.#lastError = undefined));
    this.redis.on('error', (error) => {
      // Redis quotes the arguments of a command that it does not know, and those of AUTH are secret.
      this.#lastError = error.message.replace(/, with args.*/s, '');
    });
  }

  /** Tries once. From then on it reconnects by itself. */
  open(): Promise<void> {
    return atStore(this.#location, async () => {
      await this.redis
        .connect()
        .catch((error: unknown) => Promise.reject(this.#lastError ? new Error(this.#lastError) : error));
      // ioredis only reports a database that it could not select, and goes on in database 0.
      await this.redis.select(this.redis.options.db ?? 0);
      this.#opened = true;
    });
  }

  /** Fails at once while there is no connection. */
  run<T>(operation: (redis: Redis) => Promise<T>): Promise<T> {
    return atStore(this.#location, async () => {
      if (this.redis.status === 'ready') return operation(this.redis);
      throw new Error(`not connected${this.#lastError ? ` (${this.#lastError})` : ''}`);
    });
  }

  close(): void {
    this.#opened = false;
    this.redis.disconnect();
  }
}
