import type { Log } from '../../machines/stage.js';
import type { IpsecProvider, IpsecQuery, IpsecUsernameQuery } from '../../providers/ipsec.js';
import type { LocalServer } from '../local-socket.js';
import { type ProviderKind, serveProvider } from './kind.js';
import { checkedSecret, checkUsername } from './password.js';

export const IPSEC_PROVIDER: ProviderKind<{
  secret(query: IpsecQuery): Promise<Uint8Array | undefined>;
  username(query: IpsecUsernameQuery): Promise<string>;
}> = { name: 'ipsec-provider' };

/** Undefined if there is an IPsec provider already. */
export function serveIpsecProvider(
  folder: string,
  provider: IpsecProvider,
  log: Log,
): Promise<LocalServer | undefined> {
  return serveProvider(folder, IPSEC_PROVIDER, log, () => ({
    secret: async (query) => checkedSecret(await provider.secret(query)),
    username: async (query) => checkUsername((await provider.username?.(query)) ?? query.username),
  }));
}
