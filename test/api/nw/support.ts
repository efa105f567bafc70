import { createInterface } from 'node:readline';
import { expect, onTestFinished, vi } from 'vitest';
import { connectLocally, serveLocally } from '../../../actors/local-socket.js';
import { CONTROL, CONTROL_SOCKET } from '../../../api/control/protocol.js';
import * as NW from '../../../api/nw/index.js';
import { open } from '../../config/support.js';
import { launch } from '../../support/cli.js';
import { sites } from '../../support/ppp.js';
import { lines, startRuntime } from '../../support/runtime.js';

export const OK = { result: NW.AVMNW_OK };
export const gives = (value) => ({ result: NW.AVMNW_OK, value });
export const fails = (name, more = {}) => ({ result: NW[`AVMNW_${name}`], message: expect.any(String), ...more });

/** A registered client, which unregisters when the test ends. */
export async function registered(options) {
  const nw = NW.createNwApi(options);
  await nw.AVMNW_Register();
  onTestFinished(async () => {
    await nw.AVMNW_Unregister();
  });
  return nw;
}

/** A client with the configuration open, and a second view of the store, which holds `document`. */
export async function opened({ options }, document = {}) {
  const database = await open(options);
  await database.import(document);
  const nw = await registered(options);
  await nw.AVMNW_Config_Open();
  const stored = async (type, key) => {
    await database.sync();
    return database.get(type, key);
  };
  return { nw, database, stored };
}

/** A runtime in this process, and a client of it. */
export async function running(options, config = sites()) {
  const runtime = await startRuntime({ ...options, workers: 0, config: { controllers: lines(), ...config } });
  return { runtime, nw: await registered(options) };
}

/** Something in the state folder that has only these methods of a runtime. */
export async function standIn(stateDir, methods) {
  const server = await serveLocally(
    stateDir,
    CONTROL_SOCKET,
    () => {},
    (client) => client.services.provide(CONTROL, methods),
  );
  onTestFinished(() => server.close());
}

/** A registered client in a second process. `call('Config_Open')` gives the result. */
export function otherClient(options) {
  const run = launch('test/api/nw/other-client.ts', [JSON.stringify(options)], { input: null });
  const output = createInterface(run.child.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => (await output.next()).value;
  const call = async (...words) => {
    run.child.stdin.write(`${JSON.stringify(words)}\n`);
    return Number(await nextLine());
  };
  return Object.assign(run, { nextLine, call });
}

/** The process ID of the daemon that a client has started, which is killed when the test ends. */
export async function adoptDaemon(nw, modules = NW.eProductModulesAll) {
  const { value } = await nw.AVMNW_Module_GetStatus(modules);
  const pid = Number(/^process (\d+)/.exec(value.szRunInfo)[1]);
  onTestFinished(() => {
    if (isAlive(pid)) process.kill(pid, 'SIGKILL');
  });
  return pid;
}

export function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Asks a provider as a runtime would. */
export async function asRuntime(stateDir, kind) {
  const peer = await connectLocally(stateDir, kind.name, () => {});
  onTestFinished(() => peer.close());
  return peer.ask(kind);
}

/** Leaves sockets and their events alone. */
export function fakeTimeouts() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
}
