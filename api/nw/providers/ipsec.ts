// The specification breaks off before this callback, so it follows the password provider's.
import type { IpsecProvider } from '../../../providers/ipsec.js';
import { type AVMNWPasswordParameters, collectPassword } from './password.js';
import type { Queries } from './registration.js';

export type AVMNWIPSecProviderParameters = { readonly szPeerName: string } & (
  | { readonly bUsernameQuery: true; readonly u: { szUsernameOutbound: string } }
  | {
      readonly bUsernameQuery: false;
      /** Whether `p.szPassword` is the XAuth password of `szUsername`, or else the pre-shared key. */
      readonly bXAuth: boolean;
      readonly szUsername: string;
      readonly p: AVMNWPasswordParameters;
    }
);

export type AVMNW_IPSECCALLBACK<Private = unknown> = (
  pPrivate: Private,
  pParameters: AVMNWIPSecProviderParameters,
) => unknown;

/** The callback function, with its `pPrivate` bound. */
export type IpsecCallback = (parameters: AVMNWIPSecProviderParameters) => unknown;

export function ipsecProvider(queries: Queries<IpsecCallback>): IpsecProvider {
  return {
    secret(query) {
      const bXAuth = query.kind === 'xauth';
      const subject = { szPeerName: query.peer, bXAuth, szUsername: bXAuth ? query.username : '' };
      const isInbound = bXAuth && query.direction === 'inbound';
      return queries.ask((callback) =>
        collectPassword(isInbound, (p) => callback({ ...subject, bUsernameQuery: false, p })),
      );
    },
    username: ({ peer, username }) =>
      queries.ask(async (callback) => {
        const u = { szUsernameOutbound: username };
        await callback({ szPeerName: peer, bUsernameQuery: true, u });
        return u.szUsernameOutbound;
      }),
  };
}
