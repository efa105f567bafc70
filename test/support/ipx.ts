import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { BROADCAST, buildIpx, parseIpx, Socket } from '../../wire/ipx/packet.js';
import { encodeRip, parseRip } from '../../wire/ipx/rip.js';
import { encodeSap, parseSap } from '../../wire/ipx/sap.js';
import { encodeSpx } from '../../wire/ipx/spx.js';
import { settle } from './clock.js';

export const EVERYONE = { network: 0, node: BROADCAST };

/** An SPX packet's type and data; by default a keep-alive that wants an answer. */
export function spx(fields = {}) {
  const probe = { control: 0xc0, stream: 0, sourceId: 1, destinationId: 2, sequence: 0, acknowledge: 0, allocation: 3 };
  return { type: 5, data: encodeSpx({ ...probe, rest: Uint8Array.of(), ...fields }) };
}

export const WATCHDOG_QUERY = { data: Uint8Array.of(7, 0x3f) };

export const fileServer = (name, more = {}) => ({
  type: 4,
  name,
  network: 0x51,
  node: 1,
  socket: 0x451,
  hops: 1,
  ...more,
});

/** A client of the UDP server on this port, as DOSBox is one. `inbox` has what came after its registration. */
export async function station(port) {
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  await new Promise((resolve) => socket.connect(port, '127.0.0.1', resolve));
  /** Loopback delivers at once, so a few turns of the event loop are enough for the answer too. */
  async function sendBytes(bytes) {
    await new Promise((resolve) => socket.send(bytes, resolve));
    await settle();
    await settle();
  }
  const nobody = { network: 0, node: 0, socket: Socket.ECHO };
  socket.send(buildIpx({ hops: 0, type: 0, destination: nobody, source: nobody, data: Uint8Array.of() }).bytes);
  const { network, node } = parseIpx((await once(socket, 'message'))[0]).destination;
  const inbox = [];
  socket.on('message', (datagram) => inbox.push(parseIpx(datagram)));

  const send = ({ network: to, node: toNode }, content, { socket: toSocket = 0x4004, source = {} } = {}) => {
    const { type = 4, data, hops = 0 } = typeof content === 'string' ? { data: Buffer.from(content) } : content;
    const destination = { network: to, node: toNode, socket: toSocket };
    return sendBytes(
      buildIpx({ hops, type, destination, source: { network, node, socket: 0x4001, ...source }, data }).bytes,
    );
  };
  const from = (number) => inbox.filter(({ source }) => source.socket === number);
  const data = () => inbox.filter(({ source }) => source.socket !== Socket.RIP && source.socket !== Socket.SAP);
  return {
    network,
    node,
    inbox,
    send,
    sendBytes,
    data,
    texts: () => data().map((packet) => Buffer.from(packet.data).toString()),
    rip: (operation, ...routes) =>
      send(EVERYONE, { type: 1, data: encodeRip({ operation, routes }) }, { socket: Socket.RIP }),
    sap: (sap) => send(EVERYONE, { data: encodeSap({ isNearest: false, ...sap }) }, { socket: Socket.SAP }),
    /** Those of the responses that it has had. */
    routes: () =>
      from(Socket.RIP).flatMap(({ data }) => (parseRip(data).operation === 'response' ? parseRip(data).routes : [])),
    services: () => from(Socket.SAP).flatMap(({ data }) => parseSap(data).services ?? []),
    forget: () => void inbox.splice(0),
  };
}
