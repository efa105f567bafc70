import { type KeyObject, privateDecrypt, sign } from 'node:crypto';
import type { CertificateProvider } from './crypt.js';
import { readCertificate } from './pki/certificate.js';
import { readEach, readFolder } from './pki/folder.js';
import { OAEP, openSite, type PrivateKey } from './pki/site.js';
import { algorithmOf } from './pki/trust.js';
import { unlock } from './pki/unlock.js';

export interface KeyStoreOptions {
  readonly folder: string;
  /** Closed user groups: if given, a peer's subject needs one of them as an organizational unit (OU). */
  readonly groups?: readonly string[];
  /** Of the encrypted keys and PKCS#12 files. */
  readonly passphrase?: string;
}

/** A crypt provider from a folder with a site's keys and certificates, its trust centre and the revocation list. */
export async function openKeyStore(options: KeyStoreOptions): Promise<CertificateProvider> {
  const { blocks, keys } = await unlock(readFolder(options.folder), options.passphrase);
  const certificates = readEach(blocks, 'certificate', ({ der }) => readCertificate(der));
  const usable = keys.flatMap((key) => inMemory(key) ?? []);
  return openSite(options, certificates, usable);
}

function inMemory(key: KeyObject): PrivateKey | undefined {
  const algorithm = algorithmOf(key);
  if (!algorithm) return undefined;
  return {
    algorithm,
    sign: async (data) => sign('sha256', data, key),
    async decrypt(wrapped) {
      try {
        return privateDecrypt({ key, ...OAEP }, wrapped);
      } catch {
        return undefined;
      }
    },
  };
}
