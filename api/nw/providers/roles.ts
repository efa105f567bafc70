import { AsyncLocalStorage } from 'node:async_hooks';
import { serveCryptProvider } from '../../../actors/providers/crypt.js';
import { serveIpsecProvider } from '../../../actors/providers/ipsec.js';
import { servePasswordProvider } from '../../../actors/providers/password.js';
import type { Log } from '../../../machines/stage.js';
import { AVMNW_ERROR } from '../constants.js';
import type { NwResult } from '../convention.js';
import { cryptProvider, type Step1Callbacks } from './crypt.js';
import { type IpsecCallback, ipsecProvider } from './ipsec.js';
import { type PasswordCallback, passwordProvider } from './password.js';
import { Registration } from './registration.js';
import type { Semaphore } from './semaphore.js';

/** The three kinds of provider that a client can be. */
export class Roles {
  readonly passwords = new Registration<PasswordCallback>('password');
  readonly crypt = new Registration<unknown>('crypt');
  readonly ipsec = new Registration<IpsecCallback>('IPsec');
  /** Follows a crypt callback through its awaits, which tells its calls from those made beside it. */
  readonly #enclosing = new AsyncLocalStorage<symbol>();
  readonly #running = new Set<symbol | undefined>();

  constructor(
    private readonly folder: string,
    private readonly log: Log,
  ) {}

  /** Either the window is notified, or the semaphore that this gives. */
  async providePasswords(notify: (() => void) | undefined): Promise<Semaphore | undefined> {
    const semaphore = await this.passwords.register(
      (queries) => servePasswordProvider(this.folder, passwordProvider(queries), this.log),
      notify,
    );
    return notify ? undefined : semaphore;
  }

  provideCrypt(callbacks: Step1Callbacks, issuer: unknown, subject: unknown): Promise<Semaphore> {
    return this.crypt.register((queries) =>
      serveCryptProvider(this.folder, cryptProvider(queries, callbacks, issuer, subject), this.log),
    );
  }

  provideIpsec(): Promise<Semaphore> {
    return this.ipsec.register((queries) => serveIpsecProvider(this.folder, ipsecProvider(queries), this.log));
  }

  async answerCryptQuery(pPrivate: unknown): Promise<void> {
    const callback = Symbol('callback');
    this.#running.add(callback);
    try {
      await this.#enclosing.run(callback, () => this.crypt.answerNext(() => pPrivate));
    } finally {
      this.#running.delete(callback);
      // While it is enabled, Node 20 slows every promise of the process, and never collects it.
      if (this.#running.size === 0) this.#enclosing.disable();
    }
  }

  /** For a function that ends the crypt provider's registration. */
  outsideCallback(call: () => Promise<NwResult>): () => Promise<NwResult> {
    return async () =>
      this.#running.has(this.#enclosing.getStore())
        ? { result: AVMNW_ERROR, message: 'a crypt provider cannot unregister from inside a callback' }
        : call();
  }

  async resign(): Promise<void> {
    const held = [this.passwords, this.crypt, this.ipsec].filter(({ isHeld }) => isHeld);
    await Promise.all(held.map((role) => role.unregister()));
  }
}
