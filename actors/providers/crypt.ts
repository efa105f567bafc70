import { type Log } from '../../machines/stage.js';
import type { CertificateProvider, CertificateVerdict, CryptProvider, KeyAlgorithm } from '../../providers/crypt.js';
import { Secret } from '../../wire/envelope.js';
import { errorText } from '../../wire/error-text.js';
import type { LocalServer } from '../local-socket.js';
import { systemClock, within } from '../time.js';
import { ANSWER_LIMIT, type ProviderKind, serveProvider } from './kind.js';

export const CRYPT_PROVIDER: ProviderKind<
  Omit<CertificateProvider, 'subject' | 'issuer' | 'receiveCertificate' | 'forgetCertificate'> & {
    /** Undefined in Step 1 mode. */
    subject(): string | undefined;
    receiveCertificate(connection: number, certificate: Uint8Array): Promise<CertificateVerdict>;
    /** The connection has ended, and needs its certificates no longer. */
    release(connection: number): void;
  }
> = { name: 'crypt-provider' };

/** Undefined if there is a crypt provider already. */
export function serveCryptProvider(
  folder: string,
  provider: CryptProvider,
  log: Log,
): Promise<LocalServer | undefined> {
  const certificates = 'subject' in provider ? provider : undefined;
  const certified = (): CertificateProvider => {
    if (!certificates) throw new Error('the crypt provider is in Step 1 mode, and has no certificates');
    return certificates;
  };
  const keeper = new CertificateKeeper(certified, log);
  return serveProvider(folder, CRYPT_PROVIDER, log, (thread) => {
    const holders = new Map<number, Holder>();
    const release = (connection: number): void => {
      const holder = holders.get(connection);
      holders.delete(connection);
      if (holder) keeper.release(holder);
    };
    // A worker that dies releases what its connections held.
    void thread.closed.then(() => holders.forEach((_, connection) => release(connection)));
    return {
      subject: () => certificates?.subject,
      ownCertificate: (algorithm) => certified().ownCertificate(algorithm),
      receiveCertificate(connection, certificate) {
        const holder = holders.get(connection) ?? { keys: new Set(), isReleased: false };
        holders.set(connection, holder);
        return keeper.receive(holder, certificate);
      },
      release,
      sign: (algorithm, data) => certified().sign(algorithm, data),
      verify: (...signed) => certified().verify(...signed),
      async wrapKey(peer, subject, secret) {
        try {
          // A copy, since the answer could be a view of the secret.
          return new Uint8Array(await provider.wrapKey(peer, subject, secret));
        } finally {
          secret.fill(0);
        }
      },
      unwrapKey: async (peer, wrapped) => Secret.take(await provider.unwrapKey(peer, wrapped)),
    };
  });
}

/** One connection, and the certificates that it needs. */
interface Holder {
  readonly keys: Set<string>;
  isReleased: boolean;
}

/** Counts who needs each accepted certificate, so that the provider forgets it once, after the last. */
class CertificateKeeper {
  private readonly kept = new Map<string, { subject: string; algorithm: KeyAlgorithm; holders: number }>();
  /** One at a time, or the provider could forget a certificate that it has just accepted for another connection. */
  private lastInQueue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly provider: () => CertificateProvider,
    private readonly log: Log,
  ) {}

  receive(holder: Holder, certificate: Uint8Array): Promise<CertificateVerdict> {
    return this.inTurn(async () => {
      if (holder.isReleased) throw new Error('the connection has ended');
      const answer = await this.provider().receiveCertificate(certificate);
      if (answer.verdict === 'accepted') this.hold(holder, answer.subject, answer.algorithm);
      if (holder.isReleased) this.release(holder);
      return answer;
    });
  }

  release(holder: Holder): void {
    holder.isReleased = true;
    for (const key of holder.keys) {
      holder.keys.delete(key);
      this.inTurn(() => this.drop(key)).catch((error: unknown) =>
        this.log('warn', 'the crypt provider failed to forget a certificate', { error: errorText(error) }),
      );
    }
  }

  private hold(holder: Holder, subject: string, algorithm: KeyAlgorithm): void {
    const key = `${algorithm} ${subject}`;
    const entry = this.kept.get(key) ?? { subject, algorithm, holders: 0 };
    if (!holder.keys.has(key)) entry.holders++;
    holder.keys.add(key);
    this.kept.set(key, entry);
  }

  private async drop(key: string): Promise<void> {
    const entry = this.kept.get(key);
    if (!entry || --entry.holders > 0) return;
    this.kept.delete(key);
    await this.provider().forgetCertificate(entry.subject, entry.algorithm);
  }

  private inTurn<Result>(job: () => Promise<Result>): Promise<Result> {
    const done = this.lastInQueue.then(() => within(systemClock, ANSWER_LIMIT, 'the crypt provider', job()));
    this.lastInQueue = done.catch(() => {});
    return done;
  }
}
