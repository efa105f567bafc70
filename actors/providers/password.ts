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
    async password(query) {
      const answer = await provider.password(query);
      if (!answer?.length) return undefined;
      const password = secretOf(answer);
      if (password.length <= MAX_CREDENTIAL) return password;
      password.fill(0);
      throw new Error(`a password has at most ${MAX_CREDENTIAL} bytes`);
    },
    async usernames(query) {
      const { inbound = query.inbound, outbound = query.outbound } = (await provider.usernames?.(query)) ?? {};
      if ([inbound, outbound].some((name) => typeof name !== 'string' || Buffer.byteLength(name) > MAX_CREDENTIAL)) {
        throw new Error(`a user name is a text of at most ${MAX_CREDENTIAL} bytes`);
      }
      return { inbound, outbound };
    },
  }));
}

/** Bytes that are the provider's own are copied, and left as they are. */
function secretOf(password: string | Uint8Array): Secret {
  if (typeof password === 'string') return Secret.take(new TextEncoder().encode(password));
  return password instanceof Secret ? password : new Secret(password);
}
