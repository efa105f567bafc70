import type { LocalServer } from '../actors/local-socket.js';
import { serveCryptProvider } from '../actors/providers/crypt.js';
import { serveIpsecProvider } from '../actors/providers/ipsec.js';
import { servePasswordProvider } from '../actors/providers/password.js';
import type { Log } from '../machines/stage.js';
import type { CryptProvider } from '../providers/crypt.js';
import type { IpsecProvider } from '../providers/ipsec.js';
import type { PasswordProvider } from '../providers/password.js';

export interface ProviderRegistration {
  unregister(): Promise<void>;
}

/** Providers as plain functions. Each method rejects if a provider of its kind is registered, in whichever process. */
export interface Providers {
  password(provider: PasswordProvider | PasswordProvider['password']): Promise<ProviderRegistration>;
  crypt(provider: CryptProvider): Promise<ProviderRegistration>;
  ipsec(provider: IpsecProvider | IpsecProvider['secret']): Promise<ProviderRegistration>;
}

export class OwnProviders implements Providers {
  private readonly servers = new Set<LocalServer>();

  constructor(
    private readonly folder: string,
    private readonly log: Log,
  ) {}

  async password(given: PasswordProvider | PasswordProvider['password']): Promise<ProviderRegistration> {
    const provider = typeof given === 'function' ? { password: given } : given;
    if (typeof provider?.password !== 'function')
      throw new TypeError('a password provider needs the function password');
    return this.keep('password', await servePasswordProvider(this.folder, provider, this.log));
  }

  async crypt(provider: CryptProvider): Promise<ProviderRegistration> {
    return this.keep('crypt', await serveCryptProvider(this.folder, provider, this.log));
  }

  async ipsec(given: IpsecProvider | IpsecProvider['secret']): Promise<ProviderRegistration> {
    const provider = typeof given === 'function' ? { secret: given } : given;
    if (typeof provider?.secret !== 'function') throw new TypeError('an IPsec provider needs the function secret');
    return this.keep('IPsec', await serveIpsecProvider(this.folder, provider, this.log));
  }

  async close(): Promise<void> {
    await Promise.all([...this.servers].map((server) => server.close()));
  }

  private keep(kind: string, server: LocalServer | undefined): ProviderRegistration {
    if (!server) throw new Error(`another ${kind} provider is registered`);
    this.servers.add(server);
    return {
      unregister: async () => {
        if (this.servers.delete(server)) await server.close();
      },
    };
  }
}
