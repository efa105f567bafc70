// The one provider mechanism. A provider, in whichever process, holds a named socket in the state folder: that makes
// it the only one of its kind, lets it register before the runtime starts, and frees the name if it dies. Each thread
// connects to it when a link has a question, so an answer passes through no store and no other thread.

import type { Log } from '../../machines/stage.js';
import { type LocalPeer, type LocalServer, serveLocally } from '../local-socket.js';
import type { Service } from '../threads/rpc.js';

/** Milliseconds that a provider has for each answer. */
export const ANSWER_LIMIT = 20_000;

/** The provider's methods. Its name is also that of the socket. */
export type ProviderKind<Methods> = Service<Methods>;

/** Undefined if there is a provider of this kind already. `methodsFor` runs for each thread that connects. */
export function serveProvider<Methods extends object>(
  folder: string,
  kind: ProviderKind<Methods>,
  log: Log,
  methodsFor: (thread: LocalPeer) => NoInfer<Methods>,
): Promise<LocalServer | undefined> {
  return serveLocally(folder, kind.name, log, (thread) => thread.services.provide(kind, methodsFor(thread)));
}
