import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocket, WebSocketServer } from 'ws';
import type { Inspection, WatchFilter, WireEvent } from '../../actors/inspection/contract.js';
import { Refusal } from './access.js';
import type { LostEvents } from './protocol.js';

export const MAX_VIEWERS = 16;
/** Bytes that may wait for one viewer. Past that it loses events. */
const MAX_BACKLOG = 1 << 20;

/** The WebSockets that carry the actors' stream, one of Stately's events in each text frame. */
export class Viewers {
  // A viewer has nothing to say.
  private readonly server = new WebSocketServer({ noServer: true, maxPayload: 1024 });

  constructor(private readonly inspection: Inspection) {}

  accept(request: IncomingMessage, socket: Duplex, head: Buffer, query: URLSearchParams): void {
    if (this.server.clients.size >= MAX_VIEWERS) throw new Refusal(503, `there are ${MAX_VIEWERS} viewers already`);
    const filter: WatchFilter = { controller: numberIn(query, 'controller'), plci: numberIn(query, 'plci') };
    this.server.handleUpgrade(request, socket, head, (viewer) => {
      const send = (event: WireEvent | LostEvents): void => viewer.send(JSON.stringify(event));
      const stop = this.inspection.watch(filter, {
        hasRoom: () => viewer.readyState === WebSocket.OPEN && viewer.bufferedAmount < MAX_BACKLOG,
        send,
        lost: (count) => send({ type: 'capitan.lost', count }),
      });
      viewer.on('close', stop).on('error', () => viewer.terminate());
    });
  }

  dismissAll(): void {
    for (const viewer of this.server.clients) viewer.terminate();
  }
}

function numberIn(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  if (!/^(\d{1,5}|0x[\da-f]{1,4})$/i.test(text))
    throw new Refusal(400, `${name} must be a number, such as 1 or 0x0101`);
  return Number(text);
}
