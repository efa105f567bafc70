import { once } from 'node:events';
import { lstat, unlink } from 'node:fs/promises';
import { BlockList, connect, isIPv6, type Server } from 'node:net';
import { parseEndpoint } from '../config/endpoint.js';
import { type Log } from '../machines/stage.js';
import { errorText } from '../wire/error-text.js';

const HINTS: Record<string, string> = {
  EADDRINUSE: 'it is in use',
  EACCES: 'permission is denied, or the folder does not exist',
  EADDRNOTAVAIL: 'this host has no such address',
};

/** Opens a server on a TCP or Unix endpoint. A socket file that a dead process left behind is replaced. */
export async function listenOn(server: Server, address: string, log: Log): Promise<void> {
  const endpoint = parseEndpoint(address);
  if (!endpoint) throw new Error(`cannot listen on "${address}": expected HOST:PORT, PORT or unix:PATH`);
  try {
    if ('path' in endpoint && (await isDeadSocket(endpoint.path))) await unlink(endpoint.path);
    await once(server.listen(endpoint), 'listening');
  } catch (error) {
    throw listenError(address, error);
  }
  server.on('error', (error) => log('error', 'a server failed to accept', { address, error: error.message }));
}

/** The system's refusal of an address, in words. */
export function listenError(address: string, cause: unknown): Error {
  const hint = HINTS[(cause as NodeJS.ErrnoException).code ?? ''];
  return new Error(`cannot listen on ${address}: ${hint ?? errorText(cause)}`, { cause });
}

/** Whether only this host can reach it. */
export function isLocal(server: Server): boolean {
  const bound = server.address();
  if (bound === null || typeof bound === 'string') return true;
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return loopback.check(bound.address, isIPv6(bound.address) ? 'ipv6' : 'ipv4');
}

async function isDeadSocket(path: string): Promise<boolean> {
  const file = await lstat(path).catch(() => undefined);
  if (!file?.isSocket()) return false;
  const probe = connect(path);
  return once(probe, 'connect').then(
    () => !probe.destroy(),
    (error: NodeJS.ErrnoException) => error.code === 'ECONNREFUSED',
  );
}
