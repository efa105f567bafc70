import { mkdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import { createLog, type LogRecord, toStandardError } from '../../actors/log.js';
import { unknownKey } from '../../config/errors.js';
import { isMap } from '../../config/schema/values.js';
import type { StoreOptions } from '../../config/store/open.js';
import { parseRedisUrl } from '../../config/store/redis-url.js';
import { errorText } from '../../wire/error-text.js';
import { defaultStateDir } from '../state-folder.js';
import { Configuration } from './config/configuration.js';
import { AVMNW_ERROR, AVMNW_ERROR_FAILED } from './constants.js';
import { illegal, NwError, type NwResult, resultOf } from './convention.js';
import { Product } from './product.js';
import { Roles } from './providers/roles.js';

export const MAX_WAITING_CALLS = 100_000;
const OPTIONS = ['stateDir', 'redis', 'log'];

/** Which product a client works on. */
export interface NwOptions {
  /** The product's state folder. By default the command's. */
  readonly stateDir?: string;
  /**
   * The URL of the Redis that holds the configuration. By default, the store that the state folder records;
   * with no `stateDir` either, CAPITAN_REDIS comes first, as it does for the command.
   */
  readonly redis?: string;
  /** Gets the warnings. By default they go to standard error as lines. */
  readonly log?: (record: LogRecord) => void;
}

/** What the specification calls a process: its registration, what it holds, and the order of its calls. */
export class Client {
  readonly configuration: Configuration;
  readonly product: Product;
  readonly roles: Roles;
  readonly #store: StoreOptions;
  #isRegistered = false;
  #lastCall: Promise<unknown> = Promise.resolve();
  #waitingCalls = 0;

  constructor(options: NwOptions) {
    const { stateDir, redis, log: write } = readOptions(options);
    const folder = resolve(stateDir ?? defaultStateDir());
    const log = createLog('warn', write ?? toStandardError);
    this.#store = {
      // A folder that is opened together with a Redis names that Redis from then on, so it must have been asked for.
      stateDir: stateDir === undefined && redis !== undefined ? undefined : folder,
      redis,
      warn: (message, fields) => log('warn', message, fields),
    };
    this.configuration = new Configuration(this.#store);
    this.product = new Product(folder, redis, log);
    this.roles = new Roles(folder, log);
  }

  /** Makes a function of the API out of a body that gives its outputs or throws. It needs a registered client. */
  define<Inputs extends unknown[], Outputs>(
    body: (...inputs: Inputs) => Outputs | Promise<Outputs>,
  ): (...inputs: Inputs) => Promise<NwResult<Outputs>> {
    return (...inputs) =>
      this.#inTurn(async () => {
        if (!this.#isRegistered) throw new NwError(AVMNW_ERROR, 'AVMNW_Register has not been called');
        return body(...inputs);
      });
  }

  register(reserved: unknown): Promise<NwResult> {
    return this.#inTurn(async () => {
      if (reserved) throw illegal('pReserved', 'null');
      await this.#checkOptions();
      this.#isRegistered = true;
    });
  }

  async unregister(): Promise<void> {
    this.#isRegistered = false;
    this.product.closeHandles();
    await Promise.all([this.configuration.isOpen ? this.configuration.close() : undefined, this.roles.resign()]);
  }

  async #checkOptions(): Promise<void> {
    const { stateDir, redis } = this.#store;
    try {
      if (redis !== undefined) parseRedisUrl(redis);
      if (stateDir !== undefined) await mkdir(stateDir, { recursive: true, mode: 0o700 });
    } catch (error) {
      throw new NwError(AVMNW_ERROR_FAILED, errorText(error));
    }
  }

  #inTurn<Outputs>(job: () => Promise<Outputs>): Promise<NwResult<Outputs>> {
    if (this.#waitingCalls >= MAX_WAITING_CALLS) {
      return resultOf(() => Promise.reject(new Error(`${MAX_WAITING_CALLS} calls are waiting already`)));
    }
    this.#waitingCalls++;
    const done = this.#lastCall.then(() => {
      this.#waitingCalls--;
      return resultOf(job);
    });
    this.#lastCall = done;
    return done;
  }
}

/** A slip here would send the client to the default folder, and so to another product's configuration. */
function readOptions(options: NwOptions): NwOptions {
  const given: unknown = options;
  if (!isMap(given)) throw new TypeError('createNwApi: expected options such as { stateDir }');
  const unknown = Object.keys(given).find((key) => !OPTIONS.includes(key));
  if (unknown !== undefined) throw new TypeError(`createNwApi: ${unknownKey(unknown, OPTIONS).message}`);
  const isStoreNamed = options.stateDir !== undefined || options.redis !== undefined;
  return isStoreNamed ? options : { ...options, redis: process.env.CAPITAN_REDIS || undefined };
}
