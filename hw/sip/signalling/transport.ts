import { createSocket, type Socket as DatagramSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, isIPv6, type Socket } from 'node:net';
import type { Log } from '../../../machines/stage.js';
import { decodeSip, type SipMessage, SipSplitter } from '../../../wire/sip/message.js';
import { listenError, listenOn } from '../../listen.js';

const MAX_CONNECTIONS = 64;
/** Bytes that may wait for a peer that does not read. */
const MAX_UNSENT = 1024 * 1024;

export interface HostAndPort {
  readonly host: string;
  readonly port: number;
}

export interface TransportUser {
  /** Where a new connection goes. */
  readonly peer: HostAndPort;
  /** Asked before anything from a host is read. */
  admits(host: string): boolean;
  received(message: SipMessage, from: HostAndPort): void;
  malformed(from: HostAndPort): void;
  /** The connection that this side made has failed or ended. */
  disconnected(): void;
}

export interface Transport {
  readonly protocol: 'UDP' | 'TCP';
  readonly port: number;
  /** Over TCP, `to` names a connection. If that is gone, one to the peer stands in. */
  send(bytes: Uint8Array, to: HostAndPort): void;
  close(): Promise<void>;
}

export function hostAndPort({ host, port }: HostAndPort): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

export function datagramSocket(host: string): DatagramSocket {
  return createSocket(isIPv6(host) ? { type: 'udp6', ipv6Only: true } : { type: 'udp4' });
}

export async function bindDatagrams({ host, port }: HostAndPort): Promise<DatagramSocket> {
  const socket = datagramSocket(host);
  try {
    await once(socket.bind({ address: host, port, exclusive: true }), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  // A datagram that cannot be sent is one more that is lost.
  return socket.on('error', () => {});
}

/** Datagrams leave on a later tick, and those already given to the socket must still go. */
export async function closeDatagrams(socket: DatagramSocket): Promise<void> {
  await new Promise(setImmediate);
  await once(socket.close(), 'close');
}

export async function openUdp(local: HostAndPort, user: TransportUser): Promise<Transport> {
  const socket = await bindDatagrams(local).catch((error: unknown) => {
    throw listenError(hostAndPort(local), error);
  });
  socket.on('message', (datagram, { address: host, port }) => {
    // Up to two empty lines are a keep-alive.
    if (port === 0 || datagram.length <= 4 || !user.admits(host)) return;
    const message = decodeSip(datagram);
    if (message) user.received(message, { host, port });
    else user.malformed({ host, port });
  });
  return {
    protocol: 'UDP',
    port: socket.address().port,
    send: (bytes, { host, port }) => socket.send(bytes, port, host),
    close: () => closeDatagrams(socket),
  };
}

export async function openTcp(local: HostAndPort, user: TransportUser, log: Log): Promise<Transport> {
  const connections = new Map<string, Socket>();

  const adopt = (socket: Socket, far: HostAndPort): Socket => {
    const splitter = new SipSplitter();
    const name = hostAndPort(far);
    connections.set(name, socket);
    socket.setNoDelay(true).setKeepAlive(true, 60_000);
    socket.on('error', (error) => log('warn', 'a SIP connection failed', { peer: name, error: error.message }));
    socket.on('close', () => connections.get(name) === socket && connections.delete(name));
    return socket.on('data', (chunk: Buffer) => {
      const messages = splitter.push(chunk);
      for (const message of messages ?? []) user.received(message, far);
      if (messages) return;
      user.malformed(far);
      socket.destroy();
    });
  };
  const toPeer = (): Socket =>
    connections.get(hostAndPort(user.peer)) ??
    adopt(connect({ ...user.peer, localAddress: local.host }), user.peer).on('close', () => user.disconnected());

  const server = createServer((socket) => {
    const { remoteAddress: host = '', remotePort: port = 0 } = socket;
    if (user.admits(host) && connections.size < MAX_CONNECTIONS) adopt(socket, { host, port });
    else socket.destroy();
  });
  await listenOn(server, hostAndPort(local), log);
  const bound = server.address();
  return {
    protocol: 'TCP',
    port: typeof bound === 'object' && bound ? bound.port : local.port,
    send(bytes, to) {
      const socket = connections.get(hostAndPort(to)) ?? toPeer();
      if (socket.writableLength > MAX_UNSENT) socket.destroy(new Error('the peer does not read'));
      else socket.write(bytes);
    },
    async close() {
      for (const socket of connections.values()) socket.destroy();
      await once(server.close(), 'close');
    },
  };
}
