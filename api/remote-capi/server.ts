import { createServer } from 'node:net';
import type { Capi } from '../../actors/capi/capi.js';
import { isLocal, listenOn } from '../../hw/listen.js';
import type { Log, Stage } from '../../machines/stage.js';
import { capi20rcLine, PROTOCOLS } from './advice.js';
import { RemoteClient } from './client.js';

/** Connections to one server. A program has one for its queries, and one for each application. */
export const MAX_CLIENTS = 256;

/** A client may be silent for ever, so only keep-alive probes release the application of a host that has vanished. */
const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 } as const;

/** Serves CAPI to libcapi20's module of that name. Close it after the controllers, so that clients see calls end. */
export async function serveRemoteCapi(
  protocol: 'fritzbox' | 'rcapi',
  address: string,
  capi: Capi,
  stage: Stage,
): Promise<{ close(): Promise<void> }> {
  const clients = new Set<RemoteClient>();
  const server = createServer(SOCKET_OPTIONS, (socket) => {
    const peer = socket.remoteAddress ? `${socket.remoteAddress}:${socket.remotePort}` : address;
    const name = `${protocol} ${peer}`;
    const log: Log = (level, message, fields) => stage.log(level, message, { client: name, ...fields });
    if (clients.size >= MAX_CLIENTS) {
      log('warn', 'remote CAPI client dropped', { because: `the server has ${MAX_CLIENTS} connections already` });
      return void socket.destroy();
    }
    const client = new RemoteClient(socket, { name, protocol: PROTOCOLS[protocol], capi, clock: stage.clock, log });
    clients.add(client);
    void client.ended.then(() => clients.delete(client));
  });
  await listenOn(server, address, stage.log);
  stage.log('info', 'serving remote CAPI', { protocol, address, capi20rc: capi20rcLine(protocol, server.address()) });
  if (!isLocal(server)) {
    stage.log('warn', 'remote CAPI has no login: whoever reaches this address can place calls', { protocol, address });
  }
  return {
    async close() {
      server.close();
      await Promise.all([...clients].map((client) => client.close()));
    },
  };
}
