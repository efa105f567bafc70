// The server of DOSBox's tunnel: one IPX packet in each UDP datagram, and a registration that gives out addresses.

import { createSocket, type RemoteInfo, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { parseEndpoint } from '../../../config/endpoint.js';
import { randomNode } from '../../../machines/ipx/nodes.js';
import { type Clock } from '../../../machines/stage.js';
import { EMPTY } from '../../../wire/bytes.js';
import { errorText } from '../../../wire/error-text.js';
import {
  BROADCAST,
  buildIpx,
  type IpxPacket,
  PacketType,
  parseIpx,
  Socket,
  THIS_NETWORK,
  withHops,
} from '../../../wire/ipx/packet.js';
import type { Medium, MediumHost } from '../contract.js';

const MAX_CLIENTS = 256;
/** DOSBox leaves without a word. So when the server is full, a client that has been silent for this long gives way. */
const SILENCE = 600_000;
const MAX_UNSENT_DATAGRAMS = 1024;
/** The size of DOSBox's receive buffer. */
const MTU = 1424;

interface Client {
  readonly node: number;
  readonly address: string;
  readonly port: number;
  lastHeard: number;
}

export async function serveUdp(listen: string, network: number, clock: Clock, host: MediumHost): Promise<Medium> {
  const endpoint = parseEndpoint(listen);
  if (!endpoint || 'path' in endpoint) throw new Error(`${listen} is no UDP port`);
  const socket = createSocket(isIPv6(endpoint.host) ? 'udp6' : 'udp4');
  try {
    await once(socket.bind(endpoint.port, endpoint.host), 'listening');
  } catch (cause) {
    socket.close();
    throw new Error(`cannot listen on UDP ${listen} (${errorText(cause)})`, { cause });
  }
  return new Hub(socket, network, clock, host);
}

/** DOSBox's own server makes nodes of its clients' IP addresses and ports, which would clash between bridged sites. */
class Hub implements Medium {
  readonly node = randomNode();
  readonly mtu = MTU;
  private readonly byOrigin = new Map<string, Client>();
  private readonly byNode = new Map<number, Client>();

  constructor(
    private readonly socket: UdpSocket,
    private readonly network: number,
    private readonly clock: Clock,
    private readonly host: MediumHost,
  ) {
    socket.on('message', (datagram, origin) => this.receive(datagram, origin));
    socket.on('error', (error) => host.lost(error));
  }

  send(packet: IpxPacket, nextHop: number): boolean {
    if (this.socket.getSendQueueCount() > MAX_UNSENT_DATAGRAMS) return false;
    const clients = nextHop === BROADCAST ? this.byNode.values() : [this.byNode.get(nextHop)];
    for (const client of clients) {
      const isSender = client?.node === packet.source.node && nextHop === BROADCAST;
      // The callback keeps one client's unreachable address from counting as the socket's failure.
      if (client && !isSender) this.socket.send(packet.bytes, client.port, client.address, () => {});
    }
    return true;
  }

  close(): void {
    this.socket.close();
  }

  private receive(datagram: Uint8Array, origin: RemoteInfo): void {
    const { host } = this;
    const parsed = parseIpx(datagram);
    if (!parsed || origin.port === 0) return host.drop('malformed');
    const { source, destination } = parsed;
    if (destination.socket === Socket.ECHO && destination.node === 0) return this.register(origin);
    const client = this.byOrigin.get(keyOf(origin));
    if (!client) return host.drop('not-registered');
    if (client.node !== source.node) return host.drop('wrong-source');
    if (parsed.bytes.length > MTU) return host.drop('too-big');
    client.lastHeard = this.clock.now();
    // DOSBox sends whatever the program has left in the hop count.
    const packet = parsed.hops === 0 ? parsed : withHops(parsed, 0);
    const isLocal = destination.network === THIS_NETWORK || destination.network === this.network;
    if (isLocal && !this.send(packet, destination.node)) host.drop('queue-full');
    if (!isLocal || !this.byNode.has(destination.node)) host.receive(packet);
  }

  private register(origin: RemoteInfo): void {
    const { network } = this;
    const client = this.byOrigin.get(keyOf(origin)) ?? this.admit(origin);
    if (!client) return this.host.drop('server-full');
    client.lastHeard = this.clock.now();
    const destination = { network, node: client.node, socket: Socket.ECHO };
    const source = { ...destination, node: this.node };
    this.send(buildIpx({ hops: 0, type: PacketType.UNKNOWN, destination, source, data: EMPTY }), client.node);
  }

  private admit({ address, port }: RemoteInfo): Client | undefined {
    if (this.byNode.size >= MAX_CLIENTS) {
      const quietest = [...this.byNode.values()].reduce((a, b) => (b.lastHeard < a.lastHeard ? b : a));
      if (this.clock.now() - quietest.lastHeard < SILENCE) return undefined;
      this.byNode.delete(quietest.node);
      this.byOrigin.delete(keyOf(quietest));
    }
    const client = { node: randomNode(), address, port, lastHeard: 0 };
    this.byNode.set(client.node, client);
    this.byOrigin.set(keyOf(client), client);
    return client;
  }
}

function keyOf({ address, port }: Pick<Client, 'address' | 'port'>): string {
  return `${address} ${port}`;
}
