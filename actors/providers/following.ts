import type { CertificateVerdict } from '../../providers/crypt.js';
import type { Asking, MethodsOf } from '../threads/rpc.js';
import type { CRYPT_PROVIDER } from './crypt.js';

export type CryptMethods = Asking<MethodsOf<typeof CRYPT_PROVIDER>>;

/**
 * One connection's crypt provider. If that is replaced, as when the key store is opened anew, the connection goes on
 * with the successor, which must accept the peer's certificates first.
 */
export function following(first: CryptMethods, find: () => Promise<CryptMethods | undefined>): CryptMethods {
  /** By algorithm. */
  const accepted = new Map<string, [connection: number, certificate: Uint8Array]>();
  /** The provider that has accepted all of them, and the last one that was shown any. */
  let [convinced, shown] = [first, first];
  let isReleased = false;

  async function current(): Promise<CryptMethods> {
    const provider = await find();
    if (!provider) throw new Error('the crypt provider has gone');
    for (const [connection, certificate] of provider === convinced ? [] : accepted.values()) {
      const answer = await show(provider, connection, certificate);
      if (answer.verdict !== 'accepted') throw new Error(answer.reason);
    }
    convinced = provider;
    return provider;
  }

  function show(provider: CryptMethods, connection: number, certificate: Uint8Array): Promise<CertificateVerdict> {
    if (isReleased) throw new Error('the connection has ended');
    shown = provider;
    return provider.receiveCertificate(connection, certificate);
  }

  return {
    subject: first.subject,
    ownCertificate: async (algorithm) => (await current()).ownCertificate(algorithm),
    async receiveCertificate(connection, certificate) {
      const answer = await show(await current(), connection, certificate);
      if (answer.verdict === 'accepted') accepted.set(answer.algorithm, [connection, new Uint8Array(certificate)]);
      return answer;
    },
    sign: async (...inputs) => (await current()).sign(...inputs),
    verify: async (...inputs) => (await current()).verify(...inputs),
    wrapKey: async (...inputs) => (await current()).wrapKey(...inputs),
    unwrapKey: async (...inputs) => (await current()).unwrapKey(...inputs),
    release(connection) {
      isReleased = true;
      return shown.release(connection);
    },
  };
}
