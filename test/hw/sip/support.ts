import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { startRuntime } from '../../support/runtime.js';
import { freePort, freeUdpPort } from '../../support/scratch.js';

/** A loopback socket that is closed when the test ends. */
export async function udpSocket(address = '127.0.0.1', port = 0) {
  const socket = createSocket('udp4');
  await once(socket.bind(port, address), 'listening');
  onTestFinished(() => void socket.close());
  return Object.assign(socket, { port: socket.address().port });
}

export const sipCard = (listen, peer, extra = {}) => ({
  number: 1,
  driver: 'sip',
  listen: `127.0.0.1:${listen}`,
  peer: `127.0.0.1:${peer}`,
  msn: '400',
  ...extra,
});

/** Two runtimes, with the numbers 400 and 500, that are each other's peer. `workers` are the first one's. */
export async function pair({ workers = 0, host = '127.0.0.1', ...card } = {}) {
  const free = card.sipTransport === 'tcp' ? freePort : freeUdpPort;
  const ports = [await free(), await free()];
  const end = async (index, number) => {
    const ends = { listen: `${host}:${ports[index]}`, peer: `${host}:${ports[1 - index]}` };
    const controllers = [{ number: 1, driver: 'sip', msn: number, ...ends, ...card }];
    return {
      runtime: await startRuntime({ workers: index === 0 ? workers : 0, config: { controllers } }),
      controller: 1,
      number,
    };
  };
  return { near: await end(0, '400'), far: await end(1, '500') };
}

/** Listens, and gives a function that waits for the next offer. */
export async function offersOf(runtime) {
  const offers = queue();
  await runtime.listen({}, (offer) => offers.push(offer));
  return () => offers.next();
}

export function queue() {
  const items = [];
  let wake = () => {};
  return {
    items,
    push(item) {
      items.push(item);
      wake();
    },
    async next() {
      while (items.length === 0) await new Promise((resolve) => (wake = resolve));
      return items.shift();
    },
  };
}
