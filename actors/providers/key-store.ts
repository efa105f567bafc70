import { isDeepStrictEqual } from 'node:util';
import type { ConfigChange, ConfigDatabase } from '../../config/database.js';
import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import type { Programs } from '../programs.js';

const PROGRAM = new URL('built-in.js', import.meta.url).href;

/** What opens the product's `keyStore`. It is given in code or by the environment, and is never stored. */
export interface KeyAccess {
  /** For encrypted key files. */
  readonly passphrase?: string;
  /** Use the private keys on a PKCS#11 token: its module's path, its PIN, and its label if there are several. */
  readonly smartCard?: { readonly module: string; readonly pin: string; readonly token?: string };
}

export interface KeyStoreOrder extends KeyAccess {
  /** Where providers have their sockets. */
  readonly sockets: string;
  readonly folder: string;
  readonly groups: string[] | undefined;
}

/** Runs the built-in crypt provider while the configuration names a key store. */
export class KeyStoreHost {
  private running: { order: KeyStoreOrder; stop: () => Promise<void> } | undefined;
  private lastChange: Promise<void> = Promise.resolve();

  constructor(
    private readonly config: ConfigDatabase,
    private readonly programs: Programs,
    private readonly place: { readonly thread: number; readonly sockets: string; readonly access: KeyAccess },
    private readonly log: Log,
  ) {}

  /** Fails if the key store cannot be opened. A later failure is logged, and mends itself with the files. */
  async start(): Promise<void> {
    const first = this.align(true);
    this.lastChange = first.catch(() => {});
    this.config.on('change', this.onChange);
    await first;
  }

  close(): void {
    this.config.off('change', this.onChange);
  }

  private readonly onChange = (changes: readonly ConfigChange[]): void => {
    if (!changes.some(({ type }) => type === 'product')) return;
    this.lastChange = this.lastChange
      .then(() => this.align(false))
      .catch((error: unknown) => this.log('error', 'key store not opened', { error: errorText(error) }));
  };

  private async align(mustOpen: boolean): Promise<void> {
    const { thread, sockets, access } = this.place;
    const { keyStore: folder, closedUserGroups } = this.config.product;
    const groups = closedUserGroups?.split(',').map((group) => group.trim());
    const order = folder === undefined ? undefined : { ...access, sockets, folder, groups };
    const { running } = this;
    if (!order && access.smartCard) throw new Error("a smart card needs the product's keyStore, for the trust centre");
    if (isDeepStrictEqual(order, running?.order)) return;
    this.running = undefined;
    await running?.stop();
    if (!order) return;
    const data = { ...order, mustOpen };
    this.running = { order, stop: await this.programs.spawn(thread, PROGRAM, data) };
    // A worker that restarts gets the same data.
    data.mustOpen = false;
  }
}
