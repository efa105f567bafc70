// The built-in crypt provider, as a program on a worker: the only place in the runtime's process that holds keys.

import type { CertificateProvider } from '../../providers/crypt.js';
import { openKeyStore } from '../../providers/key-store.js';
import { openSmartCard } from '../../providers/smart-card.js';
import type { Program } from '../programs.js';
import { serveCryptProvider } from './crypt.js';
import type { KeyStoreOrder } from './key-store.js';

const serveKeyStore: Program = async (_capi, data, log) => {
  const { sockets, folder, groups, passphrase, smartCard } = data as KeyStoreOrder;
  const provider: CertificateProvider & { close?(): Promise<void> } = smartCard
    ? await openSmartCard({ folder, groups, ...smartCard })
    : await openKeyStore({ folder, groups, passphrase });
  const server = await serveCryptProvider(sockets, provider, log);
  const stop = async (): Promise<void> => {
    await server?.close();
    await provider.close?.();
  };
  if (!server) {
    await stop();
    throw new Error('another crypt provider is registered');
  }
  log('info', 'key store open', { folder, subject: provider.subject, smartCard: smartCard !== undefined });
  return stop;
};

export default serveKeyStore;
