import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import type { Clock } from '../../machines/stage.js';
import { decodeReply, type Reply } from '../../wire/radius/packet.js';

/** How often a request is sent within the server's time. */
const TRANSMISSIONS = 3;

/** One of a server's two ports. */
export interface Destination {
  readonly name: string;
  readonly host: string;
  readonly port: number;
  readonly secret: string;
  /** Seconds. */
  readonly timeout: number;
}

/**
 * Asks one server, and rejects with the reason if it gives no valid answer. Each request has a socket of its own, so
 * identifiers cannot run out or clash, only the server's datagrams arrive, and a closed port is noticed at once.
 */
export async function exchange(
  to: Destination,
  request: Uint8Array,
  clock: Clock,
  signal: AbortSignal,
): Promise<Reply> {
  signal.throwIfAborted();
  let socket: Socket | undefined;
  let timer: unknown;
  let isOver = false;
  let abort = (): void => {};
  try {
    return await new Promise<Reply>((resolve, reject) => {
      let problem = `no answer within ${to.timeout} s; it may not know this host or this secret`;
      let transmit = (): void => {};
      const wait = (left: number): void => {
        if (left === 0) return reject(new Error(problem));
        timer = clock.setTimeout(() => wait(left - 1), (to.timeout * 1000) / TRANSMISSIONS);
        transmit();
      };
      const open = ({ address, family }: { address: string; family: number }): void => {
        if (isOver) return;
        socket = createSocket(family === 6 ? 'udp6' : 'udp4', (datagram) => {
          const reply = decodeReply(datagram, request, to.secret);
          // Anyone could have sent a bad one, so the true answer may still come.
          if (reply instanceof Error) problem = `its answer was dropped: ${reply.message}`;
          else resolve(reply);
        });
        socket.on('error', reject).on('connect', () => {
          transmit = () => socket?.send(request, (error) => error && reject(error));
          transmit();
        });
        socket.connect(to.port, address);
      };
      abort = () => reject(signal.reason);
      signal.addEventListener('abort', abort);
      wait(TRANSMISSIONS);
      // Of a name's addresses, this puts IPv4 first: servers listen there unless they are told otherwise.
      lookup(to.host, { verbatim: false }).then(open).catch(reject);
    });
  } finally {
    isOver = true;
    signal.removeEventListener('abort', abort);
    clock.clearTimeout(timer);
    socket?.close();
  }
}
