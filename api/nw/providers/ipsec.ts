// The specification breaks off before this callback, so it follows the password provider's.
import type { IpsecProvider } from '../../../providers/ipsec.js';
import { type AVMNWPasswordParameters, collectPassword } from './password.js';
import type { Queries } from './registration.js';

/** A query to the IPsec provider: for this host's XAuth name, or for a secret. */
export type AVMNWIPSecProviderParameters = {
  /** The IPsec peer's name. */
  readonly szPeerName: string;
} & (
  | {
      /** The query is for the name with which we log in at the peer. */
      readonly bUsernameQuery: true;
      /** Where it goes. */
      readonly u: {
        /** It comes as it is stored, and may be changed. */
        szUsernameOutbound: string;
      };
    }
  | {
      /** The query is for a secret. */
      readonly bUsernameQuery: false;
      /** Whether that is the XAuth password of `szUsername`, or else the pre-shared key. */
      readonly bXAuth: boolean;
      /** The XAuth user; empty for a pre-shared key. */
      readonly szUsername: string;
      /** Where the secret goes. */
      readonly p: AVMNWPasswordParameters;
    }
);

/** Answers a query by changing `pParameters`. It may be async. If it throws, that one query fails. */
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
