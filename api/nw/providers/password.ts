import type { PasswordProvider } from '../../../providers/password.js';
import { Secret } from '../../../wire/envelope.js';
import { AVMNW_MAX_PASSWORD } from '../constants.js';
import { illegal } from '../convention.js';
import type { Queries } from './registration.js';

export interface AVMNWUsernameParameters {
  szUsernameInbound: string;
  szUsernameOutbound: string;
}

export interface AVMNWPasswordParameters {
  readonly bInboundAuthentication: boolean;
  /** Empty at first, which refuses the login. What is assigned is copied, and the copy is zeroed after the callback. */
  get szPassword(): Uint8Array;
  set szPassword(password: string | Uint8Array | undefined);
}

export type AVMNWPasswordProviderParameters = { readonly szTargetName: string; readonly nController: number } & (
  | { readonly bUsernameQuery: true; readonly u: AVMNWUsernameParameters }
  | { readonly bUsernameQuery: false; readonly p: AVMNWPasswordParameters }
);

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
