import { Redis, type RedisOptions } from 'ioredis';
import { errorText } from '../../wire/error-text.js';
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
    this.redis.on('error', (error) => (this.#lastError = describe(error)));
  }

  /** Tries once. From then on it reconnects by itself. */
  open(): Promise<void> {
    return atStore(this.#location, async () => {
      await this.redis.connect().catch(async (error: unknown) => {
        this.redis.disconnect();
        const { options } = this.redis;
        const cause = withHint(this.#lastError ?? describe(error), options);
        throw new Error(options.sentinels ? await blameSentinelOrMaster(options, cause) : cause);
      });
      // ioredis only reports a database that it could not select, and goes on in database 0.
      await this.redis.select(this.redis.options.db ?? 0).catch((error: unknown) => {
        const isSentinel = errorText(error).includes('unknown command');
        throw isSentinel ? new Error('it has no SELECT; if it is a sentinel, use redis+sentinel') : error;
      });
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

function describe(error: unknown): string {
  // OpenSSL's message is mostly codes and source paths.
  if (error instanceof Error && 'library' in error && 'reason' in error) return String(error.reason);
  // Redis quotes the arguments of a command that it does not know, and those of AUTH are secret.
  return errorText(error).replace(/, with args.*/s, '');
}

/**
 * Redis's own words for a missing password are about HELLO. Where only one end speaks TLS, or the client has no
 * certificate, all that shows may be silence or a hang-up.
 */
function withHint(cause: string, { tls, username, password }: RedisOptions): string {
  if (cause.startsWith('NOAUTH')) {
    return 'it wants a password (NOAUTH), as in redis://:PASSWORD@HOST; a sentinel takes ?sentinelPassword=';
  }
  if (cause.startsWith('WRONGPASS') && username && !password) {
    return 'it refuses the login (WRONGPASS); a password without a user follows a colon, as in redis://:PASSWORD@HOST';
  }
  if (tls && cause.includes('ETIMEDOUT')) return `${cause}; if it speaks no TLS, use redis, not rediss`;
  if (!/ECONNRESET|EPIPE|Connection is closed|certificate required/.test(cause)) return cause;
  return `${cause}; ${tls ? "if it asks for the client's certificate, check cert and key" : 'if it speaks TLS, use rediss'}`;
}

/** ioredis calls a sentinel unreachable whatever went wrong, a certificate or a password too. So each is asked again. */
async function blameSentinelOrMaster(options: RedisOptions, cause: string): Promise<string> {
  const { sentinels = [], sentinelUsername: username, sentinelPassword: password, tls, name = '' } = options;
  const ask = async ({ host, port }: { host?: string; port?: number }): Promise<string> => {
    const sentinel = new Redis({ ...FAIL_FAST, host, port, username, password, tls, enableReadyCheck: false });
    let failure: unknown;
    sentinel.on('error', (error) => (failure ??= error));
    try {
      await sentinel.connect();
      const master = await sentinel.call('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', name);
      if (Array.isArray(master)) return `master ${master.join(':')}: ${cause}`;
      throw new Error(`it knows no master "${name}"`);
    } catch (error) {
      throw new Error(`sentinel ${host}:${port}: ${withHint(describe(failure ?? error), options)}`);
    } finally {
      sentinel.disconnect();
    }
  };
  return Promise.any(sentinels.map(ask)).catch(({ errors }: AggregateError) => errors.map(errorText).join('; '));
}
