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
  /** Supplies every PPP password, in place of the stored ones. */
  password(provider: PasswordProvider | PasswordProvider['password']): Promise<ProviderRegistration>;
  /** Holds the keys for secure PPP, in place of the key store. */
  crypt(provider: CryptProvider): Promise<ProviderRegistration>;
  /** Supplies IPsec's preshared keys and passwords. */
  ipsec(provider: IpsecProvider | IpsecProvider['secret']): Promise<ProviderRegistration>;
}

export class OwnProviders implements Providers {
  private readonly servers = new Set<LocalServer>();
  private isClosed = false;

  constructor(
    private readonly folder: string,
    private readonly log: Log,
  ) {}

  async password(given: PasswordProvider | PasswordProvider['password']): Promise<ProviderRegistration> {
    const provider = typeof given === 'function' ? { password: given } : given;
    requireFunctions('a password', provider, ['password']);
    return this.register('password', () => servePasswordProvider(this.folder, provider, this.log));
  }

  async crypt(provider: CryptProvider): Promise<ProviderRegistration> {
    requireFunctions('a crypt', provider, ['wrapKey', 'unwrapKey']);
    return this.register('crypt', () => serveCryptProvider(this.folder, provider, this.log));
  }

  async ipsec(given: IpsecProvider | IpsecProvider['secret']): Promise<ProviderRegistration> {
    const provider = typeof given === 'function' ? { secret: given } : given;
    requireFunctions('an IPsec', provider, ['secret']);
    return this.register('IPsec', () => serveIpsecProvider(this.folder, provider, this.log));
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.servers].map((server) => server.close()));
  }

  private async register(kind: string, serve: () => Promise<LocalServer | undefined>): Promise<ProviderRegistration> {
    const server = this.isClosed ? undefined : await serve();
    if (this.isClosed) {
      // Its socket would keep the process alive.
      await server?.close();
      throw new Error('the runtime is closed');
    }
    if (!server) throw new Error(`another ${kind} provider is registered`);
    this.servers.add(server);
    return {
      unregister: async () => {
        if (this.servers.delete(server)) await server.close();
      },
    };
  }
}

function requireFunctions(kind: string, provider: unknown, names: readonly string[]): void {
  const missing = names.find((name) => typeof Object(provider)[name] !== 'function');
  if (missing) throw new TypeError(`${kind} provider needs the function ${missing}`);
}
