// The built-in crypt provider, as a program on a worker: the only place in the runtime's process that holds keys.

import { type Log } from '../../machines/stage.js';
import type { CertificateProvider } from '../../providers/crypt.js';
import { openKeyStore } from '../../providers/key-store.js';
import { folderStamp, keysStamp } from '../../providers/pki/folder.js';
import { openSmartCard } from '../../providers/smart-card.js';
import { errorText } from '../../wire/error-text.js';
import type { LocalServer } from '../local-socket.js';
import type { Program } from '../programs.js';
import { serveCryptProvider } from './crypt.js';
import type { KeyStoreOrder } from './key-store.js';

/** Milliseconds between looks at the folder. Watching it would miss a folder that is put in its place. */
export const LOOK_INTERVAL = 2000;

/** Serves the folder's keys, and opens it anew when they change. Until that succeeds, the previous keys stay in use. */
class KeyStoreServer {
  private provider: (CertificateProvider & { close?(): Promise<void> }) | undefined;
  private server: LocalServer | undefined;
  /** The files at the last attempt. A failure is not tried again on the same ones, which could cost a PIN's try. */
  private triedFiles: string | undefined;
  private openKeys: string | undefined;

  constructor(
    private readonly order: KeyStoreOrder,
    private readonly log: Log,
  ) {}

  async align(): Promise<void> {
    const { sockets, folder, smartCard } = this.order;
    await this.openIfChanged();
    if (this.server || !this.provider) return;
    this.server = await serveCryptProvider(sockets, this.provider, this.log);
    if (!this.server) throw new Error('another crypt provider is registered');
    this.log('info', 'key store open', { folder, subject: this.provider.subject, smartCard: smartCard !== undefined });
  }

  async close(): Promise<void> {
    await this.server?.close();
    await this.provider?.close?.();
    this.server = this.provider = undefined;
  }

  private async openIfChanged(): Promise<void> {
    const { folder, groups, passphrase, smartCard } = this.order;
    const files = folderStamp(folder);
    if (files === this.triedFiles) return;
    this.triedFiles = files;
    const keys = keysStamp(folder);
    if (keys === this.openKeys) return;
    const successor = smartCard
      ? await openSmartCard({ folder, groups, ...smartCard })
      : await openKeyStore({ folder, groups, passphrase });
    await this.close();
    this.provider = successor;
    this.openKeys = keys;
  }
}

const serveKeyStore: Program = async (_capi, data, log) => {
  const order = data as KeyStoreOrder & { readonly mustOpen: boolean };
  const store = new KeyStoreServer(order, log);
  let lastProblem: string | undefined;
  const report = (error: unknown): void => {
    if (errorText(error) !== lastProblem) log('error', 'key store not opened', { error: errorText(error) });
    lastProblem = errorText(error);
  };
  const align = async (): Promise<void> => {
    await store.align();
    lastProblem = undefined;
  };
  await align().catch(async (error: unknown) => {
    if (!order.mustOpen) return report(error);
    await store.close();
    throw error;
  });

  let look: Promise<unknown> | undefined;
  const timer = setInterval(() => {
    look ??= align()
      .catch(report)
      .finally(() => (look = undefined));
  }, LOOK_INTERVAL).unref();
  return async (): Promise<void> => {
    clearInterval(timer);
    await look;
    await store.close();
  };
};

export default serveKeyStore;
