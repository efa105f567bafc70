import type { PasswordProvider } from '../../../providers/password.js';
import { Secret } from '../../../wire/envelope.js';
import { AVMNW_MAX_PASSWORD } from '../constants.js';
import { illegal } from '../convention.js';
import type { Queries } from './registration.js';

/** The names of one connection. They come as they are stored, and may be changed. */
export interface AVMNWUsernameParameters {
  /** The name that the peer must give. A change counts on outgoing calls only. */
  szUsernameInbound: string;
  /** The name that we give; empty for none. */
  szUsernameOutbound: string;
}

/** One password that is asked for. */
export interface AVMNWPasswordParameters {
  /** True if the peer proves itself to us, and false if we log in at the peer. */
  readonly bInboundAuthentication: boolean;
  /** Empty at first, which refuses the login. What is assigned is copied, and the copy is zeroed after the callback. */
  get szPassword(): Uint8Array;
  /** Takes text or bytes, up to AVMNW_MAX_PASSWORD bytes. */
  set szPassword(password: string | Uint8Array | undefined);
}

/** A query to the password provider: for a connection's user names, or for a password. */
export type AVMNWPasswordProviderParameters = {
  /** The name of the user or target. */
  readonly szTargetName: string;
  /** The number of the call's controller. */
  readonly nController: number;
} & (
  | {
      /** The query is for the user names. */
      readonly bUsernameQuery: true;
      /** Where they go. */
      readonly u: AVMNWUsernameParameters;
    }
  | {
      /** The query is for a password. */
      readonly bUsernameQuery: false;
      /** Where it goes. */
      readonly p: AVMNWPasswordParameters;
    }
);

/** Answers a query by changing `pParameters`. It may be async. If it throws, that one login fails. */
export type AVMNW_PASSWORDCALLBACK<Private = unknown> = (
  pPrivate: Private,
  pParameters: AVMNWPasswordProviderParameters,
) => unknown;

/** The callback function, with its `pPrivate` bound. */
export type PasswordCallback = (parameters: AVMNWPasswordProviderParameters) => unknown;

/** What stands for a window: a function, a MessagePort or an EventEmitter. */
export type HWND =
  ((msg: unknown) => unknown) | { postMessage(msg: unknown): unknown } | { emit(msg: unknown): unknown };

/** Undefined for NULL. */
export function readWindow(window: HWND | null | undefined, msg: unknown): (() => void) | undefined {
  if (!window) return undefined;
  if (typeof window === 'function') return () => void window(msg);
  if (typeof window === 'object' && 'postMessage' in window) return () => void window.postMessage(msg);
  if (typeof window.emit === 'function') return () => void window.emit(msg);
  throw illegal('hWnd', 'a function, or an object with postMessage or emit');
}

export function passwordProvider(queries: Queries<PasswordCallback>): PasswordProvider {
  return {
    password: ({ peer, controller, direction }) =>
      queries.ask((callback) =>
        collectPassword(direction === 'inbound', (p) =>
          callback({ szTargetName: peer, nController: controller, bUsernameQuery: false, p }),
        ),
      ),
    usernames: ({ peer, controller, inbound, outbound }) =>
      queries.ask(async (callback) => {
        const u = { szUsernameInbound: inbound, szUsernameOutbound: outbound };
        await callback({ szTargetName: peer, nController: controller, bUsernameQuery: true, u });
        return { inbound: u.szUsernameInbound, outbound: u.szUsernameOutbound };
      }),
  };
}

/** What `fill` assigns to `szPassword`. */
export async function collectPassword(
  isInbound: boolean,
  fill: (p: AVMNWPasswordParameters) => unknown,
): Promise<Secret> {
  const p = new PasswordParameters(isInbound);
  try {
    await fill(p);
    return new Secret(p.szPassword);
  } finally {
    p.szPassword.fill(0);
  }
}

/** It copies, as C would: to zero a buffer that the provider keeps would turn its next password into zeros. */
class PasswordParameters implements AVMNWPasswordParameters {
  #password = new Uint8Array(0);

  constructor(readonly bInboundAuthentication: boolean) {}

  get szPassword(): Uint8Array {
    return this.#password;
  }

  set szPassword(given: string | Uint8Array | undefined) {
    const password = given ?? '';
    if (
      !(typeof password === 'string' || password instanceof Uint8Array) ||
      Buffer.byteLength(password) > AVMNW_MAX_PASSWORD
    ) {
      throw new TypeError(`szPassword: expected a string or bytes, up to ${AVMNW_MAX_PASSWORD} bytes`);
    }
    const copy = typeof password === 'string' ? new TextEncoder().encode(password) : new Uint8Array(password);
    this.#password.fill(0);
    this.#password = copy;
  }
}
