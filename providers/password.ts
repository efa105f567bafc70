import type { Answer } from './answer.js';

export interface PasswordQuery {
  /** The name of the user or target. */
  readonly peer: string;
  readonly controller: number;
  /** `inbound`: the peer proves itself to us. `outbound`: we log in at the peer. */
  readonly direction: 'inbound' | 'outbound';
}

export interface Usernames {
  /** The name that the peer must give. A change counts on outgoing calls only: a caller is found by the stored one. */
  readonly inbound: string;
  /** The name that we give; empty for none. */
  readonly outbound: string;
}

export interface UsernameQuery extends Usernames {
  readonly peer: string;
  readonly controller: number;
}

/** Supplies every PPP password in place of the stored ones. Each answer has 20 s; a failure fails that one login. */
export interface PasswordProvider {
  /** Asked every time. The runtime zeroes its copies after use. Nothing, or an empty one, refuses the login. */
  password(query: PasswordQuery): Answer<Uint8Array | string | undefined>;
  /** Asked once for each connection, with the stored names. What it leaves out stays as it is. */
  usernames?(query: UsernameQuery): Answer<Partial<Usernames> | undefined>;
}
