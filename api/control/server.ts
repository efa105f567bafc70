import { setMaxListeners } from 'node:events';
import { type LocalPeer, type LocalServer, serveLocally } from '../../actors/local-socket.js';
import type { System } from '../../actors/system.js';
import { systemClock, within } from '../../actors/time.js';
import type { Log } from '../../machines/stage.js';
import { VERSION } from '../version.js';
import type { Web } from '../web/web.js';
import { CONTROL, CONTROL_SOCKET, TRACE_READER } from './protocol.js';

/** Milliseconds that a request waits for the store's latest commit. */
const SYNC_LIMIT = 500;

/** Claims the state folder for this runtime. */
export async function serveControl(
  stateDir: string,
  log: Log,
  started: Promise<System>,
  web: Web,
): Promise<LocalServer> {
  const startedAt = Date.now();
  const server = await serveLocally(stateDir, CONTROL_SOCKET, log, (client) => serve(client, started, startedAt, web));
  if (!server) throw new Error(`another Capitan is running in ${stateDir}`);
  return server;
}

function serve(client: LocalPeer, started: Promise<System>, startedAt: number, web: Web): void {
  const gone = new AbortController();
  const { signal } = gone;
  setMaxListeners(0, signal);
  void client.closed.then(() => gone.abort());
  const current = async (): Promise<System> => {
    const system = await started;
    await within(systemClock, SYNC_LIMIT, 'reading the store', system.config.sync()).catch(() => {});
    return system;
  };
  const asAdmin = async (): Promise<System> => {
    const system = await current();
    system.modules.require('admin');
    return system;
  };
  client.services.provide(CONTROL, {
    runInfo: async () => ({ version: VERSION, pid: process.pid, startedAt, modules: (await started).modules.running }),
    async status() {
      const system = await current();
      const status = await system.status();
      return system.cluster?.widen(status) ?? status;
    },
    startModules: async (modules) => (await current()).modules.start(modules),
    stopModules: async (modules) => (await started).modules.stop(modules),
    untilStopped: async (modules) => (await started).modules.untilStopped(modules, signal),
    async reauthenticate(peer) {
      const { router, cluster } = await current();
      router.reauthenticate(peer);
      await cluster?.relay('reauthenticate', peer);
    },
    async rekey(peer) {
      const { router, cluster } = await current();
      router.rekey(peer);
      await cluster?.relay('rekey', peer ?? null);
    },
    dial: async (target) => (await asAdmin()).router.dial(target, { signal }),
    async hangUp(peerOrId, host) {
      const { router, cluster } = await asAdmin();
      if (cluster) return cluster.hangUp(peerOrId, host);
      if (host !== undefined) throw new Error('this daemon is not one of several hosts');
      return router.hangUp(peerOrId);
    },
    async dialTunnel(peer) {
      const { config, tunnels } = await asAdmin();
      return config.get('ipsecPeers', peer) && tunnels.dial(peer, { signal });
    },
    hangUpTunnels: async (peerOrUser) => (await asAdmin()).tunnels.hangUp(peerOrUser),
    web: async (address) => web.open(await asAdmin(), address),
    async trace(options) {
      const { tracer } = await asAdmin();
      const stop = tracer.start(options, (entry) => {
        const { hasRoom } = client;
        if (hasRoom) client.tell(TRACE_READER).entry(entry);
        return hasRoom;
      });
      void client.closed.then(stop);
    },
  });
}
