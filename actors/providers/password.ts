import type { Log } from '../../machines/stage.js';
import type { PasswordProvider, PasswordQuery, UsernameQuery, Usernames } from '../../providers/password.js';
import { Secret } from '../../wire/envelope.js';
import type { LocalServer } from '../local-socket.js';
import { type ProviderKind, serveProvider } from './kind.js';

/** The most that PAP carries, in bytes. */
export const MAX_CREDENTIAL = 255;

export const PASSWORD_PROVIDER: ProviderKind<{
  password(query: PasswordQuery): Promise<Uint8Array | undefined>;
  usernames(query: UsernameQuery): Promise<Usernames>;
}> = { name: 'password-provider' };

/** Undefined if there is a password provider already. */
export function servePasswordProvider(
  folder: string,
  provider: PasswordProvider,
  log: Log,
): Promise<LocalServer | undefined> {
  return serveProvider(folder, PASSWORD_PROVIDER, log, () => ({
    password: async (query) => checkedSecret(await provider.password(query)),
    async usernames(query) {
      const { inbound = query.inbound, outbound = query.outbound } = (await provider.usernames?.(query)) ?? {};
      return { inbound: checkUsername(inbound), outbound: checkUsername(outbound) };
    },
  }));
}

export function checkUsername(name: unknown): string {
  if (typeof name === 'string' && Buffer.byteLength(name) <= MAX_CREDENTIAL) return name;
  throw new Error(`a user name is a text of at most ${MAX_CREDENTIAL} bytes`);
}

/** A provider's answer, ready to be sent and wiped. */
export function checkedSecret(answer: string | Uint8Array | undefined): Secret | undefined {
  if (!answer?.length) return undefined;
  const password = secretOf(answer);
  if (password.length <= MAX_CREDENTIAL) return password;
  password.fill(0);
  throw new Error(`a password has at most ${MAX_CREDENTIAL} bytes`);
}

/** Bytes that are the provider's own are copied, and left as they are. */
function secretOf(password: string | Uint8Array): Secret {
  if (typeof password === 'string') return Secret.take(new TextEncoder().encode(password));
  return password instanceof Secret ? password : new Secret(password);
}
