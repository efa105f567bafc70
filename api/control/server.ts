import { type LocalPeer, type LocalServer, serveLocally } from '../../actors/local-socket.js';
import type { System } from '../../actors/system.js';
import type { Log } from '../../machines/stage.js';
import { CONTROL, CONTROL_SOCKET, TRACE_READER } from './protocol.js';

/** Claims the state folder for this runtime. Requests wait until `system` has started. */
export async function serveControl(stateDir: string, log: Log, system: Promise<System>): Promise<LocalServer> {
  const server = await serveLocally(stateDir, CONTROL_SOCKET, log, (client) => serve(client, system));
  if (!server) throw new Error(`another Capitan is running in ${stateDir}`);
  return server;
}

function serve(client: LocalPeer, system: Promise<System>): void {
  client.services.provide(CONTROL, {
    status: async () => (await system).status(),
    async dial(target) {
      const gone = new AbortController();
      void client.closed.then(() => gone.abort());
      return (await system).router.dial(target, { signal: gone.signal });
    },
    hangUp: async (peerOrId) => (await system).router.hangUp(peerOrId),
    async trace(options) {
      const stop = (await system).tracer.start(
        options,
        (line) => client.hasRoom && client.tell(TRACE_READER).line(line),
      );
      void client.closed.then(stop);
    },
  });
}
