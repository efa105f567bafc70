import type { Answer } from './answer.js';

/** `peer` is the IPsec peer's name. */
export type IpsecQuery =
  | { readonly kind: 'presharedKey'; readonly peer: string }
  | {
      readonly kind: 'xauth';
      readonly peer: string;
      readonly username: string;
      /** `inbound`: this user logs in at our gateway. `outbound`: we log in at the peer. */
      readonly direction: 'inbound' | 'outbound';
    };

export interface IpsecUsernameQuery {
  readonly peer: string;
  /** The stored XAuth name with which we log in at the peer; empty for none. */
  readonly username: string;
}

/** Supplies every pre-shared key and XAuth password in place of the stored ones. Each answer has 20 s. */
export interface IpsecProvider {
  /** The runtime zeroes its copies after use. Nothing, or an empty one, refuses. */
  secret(query: IpsecQuery): Answer<Uint8Array | string | undefined>;
  /** Asked before each of our XAuth logins. Nothing keeps the stored name. */
  username?(query: IpsecUsernameQuery): Answer<string | undefined>;
}
