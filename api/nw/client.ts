import { AsyncLocalStorage } from 'node:async_hooks';
import { mkdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import { createLog, formatRecord, type LogRecord } from '../../actors/log.js';
import { serveCryptProvider } from '../../actors/providers/crypt.js';
import { serveIpsecProvider } from '../../actors/providers/ipsec.js';
import { servePasswordProvider } from '../../actors/providers/password.js';
import { messageOf, unknownKey } from '../../config/errors.js';
import { isMap } from '../../config/schema/values.js';
import type { StoreOptions } from '../../config/store/open.js';
import { parseRedisUrl } from '../../config/store/redis-url.js';
import type { Log } from '../../machines/stage.js';
import { defaultStateDir } from '../state-folder.js';
import { Configuration } from './config/configuration.js';
import { AVMNW_ERROR, AVMNW_ERROR_FAILED, AVMNW_ERROR_NOTFOUND } from './constants.js';
import { illegal, NwError, type NwResult, resultOf } from './convention.js';
import { Product } from './product.js';
import { cryptProvider, type Step1Callbacks } from './providers/crypt.js';
import { type IpsecCallback, ipsecProvider } from './providers/ipsec.js';
import { type PasswordCallback, passwordProvider } from './providers/password.js';
import { Registration } from './providers/registration.js';
import type { Semaphore } from './providers/semaphore.js';

export const MAX_WAITING_CALLS = 100_000;
const OPTIONS = ['stateDir', 'redis', 'log'];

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
  readonly passwords = new Registration<PasswordCallback>('password');
  readonly crypt = new Registration<unknown>('crypt');
  readonly ipsec = new Registration<IpsecCallback>('IPsec');
  readonly #folder: string;
  readonly #store: StoreOptions;
  readonly #log: Log;
  /** Follows a crypt callback through its awaits, which tells its calls from those made beside it. */
  readonly #cryptCallback = new AsyncLocalStorage<{ isRunning: boolean }>();
  #isRegistered = false;
  #lastCall: Promise<unknown> = Promise.resolve();
  #waitingCalls = 0;

  constructor(options: NwOptions) {
    const { stateDir, redis, log } = readOptions(options);
    this.#folder = resolve(stateDir ?? defaultStateDir());
    this.#log = createLog('warn', log ?? ((record) => void process.stderr.write(`${formatRecord(record)}\n`)));
    this.#store = {
      // A folder that is opened together with a Redis names that Redis from then on, so it must have been asked for.
      stateDir: stateDir === undefined && redis !== undefined ? undefined : this.#folder,
      redis,
      warn: (message, fields) => this.#log('warn', message, fields),
    };
    this.configuration = new Configuration(this.#store);
    this.product = new Product(this.#folder, redis, this.#log);
  }

  /** Makes a function of the API out of a body that gives its outputs or throws. It needs a registered client. */
  define<Inputs extends unknown[], Outputs>(
    body: (...inputs: Inputs) => Outputs | Promise<Outputs>,
  ): (...inputs: Inputs) => Promise<NwResult<Outputs>> {
    return (...inputs) => resultOf(() => this.#whileRegistered(() => body(...inputs)));
  }

  /** The same for a function that calls a provider back. Its turn ends once the callback has begun. */
  defineCallback<Inputs extends unknown[]>(
    body: (...inputs: Inputs) => Promise<void>,
  ): (...inputs: Inputs) => Promise<NwResult> {
    const begin = this.define((...inputs: Inputs) => ({ outcome: resultOf(() => body(...inputs)) }));
    return async (...inputs) => {
      const { outcome, ...refusal } = await begin(...inputs);
      return outcome ?? refusal;
    };
  }

  /** The same for a function that ends the crypt provider's registration. */
  defineOutsideCallback(body: () => Promise<void>): () => Promise<NwResult> {
    const call = this.define(body);
    const refusal = { result: AVMNW_ERROR, message: 'a crypt provider cannot unregister from inside a callback' };
    return async () => (this.#cryptCallback.getStore()?.isRunning ? { ...refusal } : call());
  }

  register(reserved: unknown): Promise<NwResult> {
    return resultOf(() =>
      this.#inTurn(async () => {
        if (reserved) throw illegal('pReserved', 'null');
        await this.#checkOptions();
        this.#isRegistered = true;
      }),
    );
  }

  async unregister(): Promise<void> {
    this.#isRegistered = false;
    this.product.closeHandles();
    const providers = [this.passwords, this.crypt, this.ipsec].filter(({ isHeld }) => isHeld);
    await Promise.all([
      this.configuration.isOpen ? this.configuration.close() : undefined,
      ...providers.map((provider) => provider.unregister()),
    ]);
  }

  /** Either the window is notified, or the semaphore that this gives. */
  async providePasswords(notify: (() => void) | undefined): Promise<Semaphore | undefined> {
    const semaphore = await this.passwords.register(
      (queries) => servePasswordProvider(this.#folder, passwordProvider(queries), this.#log),
      notify,
    );
    return notify ? undefined : semaphore;
  }

  provideCrypt(callbacks: Step1Callbacks, issuer: unknown, subject: unknown): Promise<Semaphore> {
    return this.crypt.register((queries) =>
      serveCryptProvider(this.#folder, cryptProvider(queries, callbacks, issuer, subject), this.#log),
    );
  }

  provideIpsec(): Promise<Semaphore> {
    return this.ipsec.register((queries) => serveIpsecProvider(this.#folder, ipsecProvider(queries), this.#log));
  }

  async answerCryptQuery(pPrivate: unknown): Promise<void> {
    const callback = { isRunning: true };
    try {
      await this.#cryptCallback.run(callback, () => this.crypt.queries.answerNext(pPrivate));
    } finally {
      callback.isRunning = false;
    }
  }

  async reauthenticate(name: string): Promise<void> {
    if (!(await this.#protectionOf(name)).hasChap) throw noSuchPeer(name, 'CHAP for inbound authentication');
    await this.product.ask((control) => control.reauthenticate(name));
  }

  /** Without a name, every connection gets a new key. */
  async rekey(name: string | undefined): Promise<void> {
    if (name !== undefined && !(await this.#protectionOf(name)).isEncrypted) throw noSuchPeer(name, 'data encryption');
    await this.product.ask((control) => control.rekey(name));
  }

  /** Calls go on while the store fails, so then the peer's connection speaks for its settings. */
  async #protectionOf(name: string): Promise<{ hasChap: boolean; isEncrypted: boolean }> {
    try {
      const { inboundAuthentication, dataEncryption = 'disabled' } = (await this.configuration.findPeer(name)) ?? {};
      return { hasChap: inboundAuthentication === 'chap', isEncrypted: dataEncryption !== 'disabled' };
    } catch (error) {
      const status = await this.product.ask((control) => control.status());
      const connection = status?.connections.find(({ peer, state }) => peer === name && state === 'up');
      if (!connection) throw error;
      return { hasChap: connection.authentication === 'chap', isEncrypted: connection.encryption !== undefined };
    }
  }

  async #checkOptions(): Promise<void> {
    const { stateDir, redis } = this.#store;
    try {
      if (redis !== undefined) parseRedisUrl(redis);
      if (stateDir !== undefined) await mkdir(stateDir, { recursive: true, mode: 0o700 });
    } catch (error) {
      throw new NwError(AVMNW_ERROR_FAILED, messageOf(error));
    }
  }

  #whileRegistered<Result>(job: () => Result | Promise<Result>): Promise<Result> {
    return this.#inTurn(async () => {
      if (!this.#isRegistered) throw new NwError(AVMNW_ERROR, 'AVMNW_Register has not been called');
      return job();
    });
  }

  #inTurn<Result>(job: () => Promise<Result>): Promise<Result> {
    if (this.#waitingCalls >= MAX_WAITING_CALLS) throw new Error(`${MAX_WAITING_CALLS} calls are waiting already`);
    this.#waitingCalls++;
    const done = this.#lastCall.then(job).finally(() => this.#waitingCalls--);
    this.#lastCall = done.catch(() => {});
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

function noSuchPeer(name: string, setting: string): NwError {
  return new NwError(AVMNW_ERROR_NOTFOUND, `no user or target named ${JSON.stringify(name)} has ${setting}`);
}
