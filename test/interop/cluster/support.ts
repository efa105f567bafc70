import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { connectLocally } from '../../../actors/local-socket.js';
import { CONTROL, CONTROL_SOCKET } from '../../../api/control/protocol.js';
import { open, redisServer } from '../../config/support.js';
import { eventually } from '../../support/eventually.js';
import { endsOf } from '../../support/ppp.js';
import { startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';

export const HOSTS = ['a', 'b', 'c'];
export const FIXED = '10.0.1.1';
const QUICK_SYNC = 'repl-diskless-sync-delay 0';

export async function controlOf(stateDir) {
  const daemon = await connectLocally(stateDir, CONTROL_SOCKET, () => {});
  onTestFinished(() => daemon.close());
  return daemon.ask(CONTROL);
}

export async function withReplica() {
  const master = await redisServer(() => [QUICK_SYNC]);
  const replica = await redisServer(() => [QUICK_SYNC, `replicaof 127.0.0.1 ${master.port}`]);
  await untilReplicated(master);
  return { master, replica };
}

/** A replica that is online gets no writes until its first acknowledgement, so this waits for one to arrive. */
export const untilReplicated = (master) =>
  eventually(() => {
    master.command('SET', 'probe', '1');
    expect(master.command('INFO', 'replication')).toMatch(/state=online,offset=[1-9]/);
  });

export const untilCutOff = (host) =>
  eventually(() => expect(host.logged('cut off from the other hosts')).not.toEqual([]));

/** A way to Redis for one host, which can be cut while the others go on. */
export async function cuttableRoute(port) {
  const sockets = [];
  let isCut = false;
  const server = createServer((host) => {
    if (isCut) return void host.destroy();
    const redis = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [host, redis],
      [redis, host],
    ])
      sockets.push(from.on('error', () => to.destroy()).pipe(to));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => {
    isCut = true;
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    cut();
    server.close();
  });
  return { url: `redis://127.0.0.1:${server.address().port}`, cut, mend: () => (isCut = false) };
}

/** The host of each claimed address. */
export function claimsIn(redis) {
  const words = redis.command('HGETALL', 'capitan:claims').split('\n');
  return Object.fromEntries(words.flatMap((word, at) => (at % 2 ? [[words[at - 1], word]] : [])));
}

export const claimsOf = (redis, host) =>
  Object.entries(claimsIn(redis)).flatMap(([address, holder]) => (holder === host ? [address] : []));

/** Stores a configuration in which each host has a controller 1, and makes a runtime that can call each of them. */
export async function accessServers(url, { pool = {}, callersProduct = {}, ...more } = {}) {
  const folder = scratchFolder();
  const config = await open({ redis: url });
  const line = (host) => join(folder, host);
  await config.import({
    product: { ipAddress: '10.0.0.1' },
    controllers: HOSTS.map((hostName) => ({
      number: 1,
      hostName,
      driver: 'stream',
      listen: line(hostName),
      channels: 60,
    })),
    ipPools: pool ? [{ name: 'dial-in', first: '10.0.0.10', last: '10.0.0.25', blockSize: 2, ...pool }] : [],
    users: [
      { name: 'alice', inboundPassword: 's3cret' },
      { name: 'bob', inboundPassword: 's3cret' },
      { name: 'fixed', inboundPassword: 's3cret', ipAddress: FIXED },
    ],
    ...more,
  });
  const controllers = HOSTS.map((host, at) => ({ number: at + 1, driver: 'stream', peer: line(host), channels: 60 }));
  const callers = await startRuntime({
    workers: 0,
    logLevel: 'error',
    config: { controllers, product: callersProduct },
  });
  let calls = 0;

  /** Gives the caller's connection, whose `localAddress` is the one that the host gave it. */
  async function call(host, outboundUsername = 'alice', settings = {}) {
    const name = `${host} ${++calls}`;
    const target = { name, controller: HOSTS.indexOf(host) + 1, outboundUsername, outboundPassword: 's3cret' };
    await callers.config.import({ targets: [{ ...target, ...settings }] });
    return callers.router.dial(name);
  }

  async function start(hostName, options = {}) {
    const stateDir = scratchFolder();
    const runtime = await startRuntime({ workers: 0, config: undefined, redis: url, hostName, stateDir, ...options });
    const untilUp = (count) =>
      eventually(() => expect(runtime.router.connections().filter(({ state }) => state === 'up')).toHaveLength(count));
    return Object.assign(runtime, { stateDir, untilUp, ends: endsOf(runtime), control: await controlOf(stateDir) });
  }
  return { config, callers, call, start };
}
