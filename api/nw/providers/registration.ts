// AVM's providers are notified of a query, and then ask to be called back. The runtime's are plain functions.
import type { LocalServer } from '../../../actors/local-socket.js';
import { ANSWER_LIMIT } from '../../../actors/providers/kind.js';
import { AVMNW_ERROR, AVMNW_ERROR_BUSY } from '../constants.js';
import { NwError } from '../convention.js';
import { CountingSemaphore, type Semaphore } from './semaphore.js';

/** Queries that wait for their callback: two for each channel of 127 primary rate lines. */
export const MAX_QUERIES = 8192;
const LONGEST_TIMER = 2 ** 31 - 1;

interface Query<Callback> {
  answer(callback: Callback): Promise<void>;
  fail(problem: string): void;
}

/** The queries of one registration, oldest first. `Callback` is what the provider brings when it asks for one. */
export class Queries<Callback> {
  readonly semaphore = new CountingSemaphore();
  readonly #waiting = new Set<Query<Callback>>();
  readonly #notify: () => void;
  #isClosed = false;

  constructor(notify?: () => void) {
    this.#notify = notify ?? (() => this.semaphore.signal());
  }

  /** Notifies the provider, and gives what `call` makes of its callback. Fails if that has not begun in time. */
  async ask<Answer>(call: (callback: Callback) => Promise<Answer>): Promise<Answer> {
    if (this.#waiting.size >= MAX_QUERIES) throw new Error(`${MAX_QUERIES} queries wait for the provider already`);
    return this.#enqueue(call, ANSWER_LIMIT);
  }

  /** As `ask`, for news that the provider must get, however late. */
  tell(call: (callback: Callback) => Promise<unknown>): Promise<unknown> {
    return this.#enqueue(call);
  }

  /** Calls back for the oldest query, if there is one. */
  async answerNext(callback: Callback): Promise<void> {
    const [oldest] = this.#waiting;
    await oldest?.answer(callback);
  }

  close(): void {
    this.#isClosed = true;
    this.semaphore.close();
    for (const query of this.#waiting) query.fail('the provider has unregistered');
  }

  #enqueue<Answer>(call: (callback: Callback) => Promise<Answer>, limit?: number): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.#isClosed) throw new Error('the provider has unregistered');
      this.#notify();
      const expiry = limit && setTimeout(() => query.fail('the provider did not call back in time'), limit);
      const leave = (): void => {
        clearTimeout(expiry);
        this.#waiting.delete(query);
      };
      const query: Query<Callback> = {
        async answer(callback) {
          leave();
          try {
            resolve(await call(callback));
          } catch (error) {
            // The runtime logs the reason, and the provider's own words could hold a secret.
            query.fail("the provider's callback failed");
            throw error;
          }
        },
        fail(problem) {
          leave();
          reject(new Error(problem));
        },
      };
      this.#waiting.add(query);
    });
  }
}

interface Held<Callback> {
  readonly queries: Queries<Callback>;
  readonly server: LocalServer;
  readonly keepAlive: NodeJS.Timeout;
}

/** A client's place as the one provider of a kind. While it has it, the process stays alive. */
export class Registration<Callback> {
  #held: Held<Callback> | undefined;
  /** A window can hear of a query before the registration has returned. */
  #lastAttempt: Promise<unknown> = Promise.resolve();

  constructor(private readonly kind: string) {}

  get isHeld(): boolean {
    return this.#held !== undefined;
  }

  /** With `notify`, the semaphore is never signalled. */
  register(
    serve: (queries: Queries<Callback>) => Promise<LocalServer | undefined>,
    notify?: () => void,
  ): Promise<Semaphore> {
    const queries = new Queries<Callback>(notify);
    const attempt = serve(queries).then((server) => {
      if (!server) throw new NwError(AVMNW_ERROR_BUSY, `another ${this.kind} provider is registered`);
      this.#held = { queries, server, keepAlive: setInterval(() => {}, LONGEST_TIMER) };
      return queries.semaphore;
    });
    this.#lastAttempt = attempt.catch(() => {});
    return attempt;
  }

  /** `readCallback` checks the parameters, which only a provider is told about. */
  async answerNext(readCallback: () => Callback): Promise<void> {
    await this.#lastAttempt;
    await this.#require().queries.answerNext(readCallback());
  }

  async unregister(): Promise<void> {
    const { queries, server, keepAlive } = this.#require();
    this.#held = undefined;
    queries.close();
    clearInterval(keepAlive);
    await server.close();
  }

  #require(): Held<Callback> {
    if (!this.#held) throw new NwError(AVMNW_ERROR, `this client is not the ${this.kind} provider`);
    return this.#held;
  }
}
