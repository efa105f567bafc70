import { connect, createServer, type Server, type Socket } from 'node:net';
import { parseEndpoint } from '../../config/endpoint.js';
import type { Card } from '../../config/schema.js';
import { Cause } from '../../wire/capi/info.js';
import type { CallEvents, CallSetup, Framing, Line, LineCall, LineDriver, LinePort } from '../line.js';
import { listenOn } from '../listen.js';
import { dataCallTo } from '../shared/setup.js';
import { MAX_FRAME, StreamCall } from './call.js';

/** A B channel over TCP or a Unix socket. A connection is a call, in both directions. */
export const streamDriver: LineDriver = {
  kind: 'line',
  name: 'stream',
  revision: '1',
  check,
  async addCard(card, port) {
    const line = new StreamLine(card, port);
    await line.open(card);
    port.ready();
    return line;
  },
};

function check({ listen, peer }: Card): void {
  if (!listen && !peer) throw new Error('the stream driver needs `listen`, `peer` or both');
}

class StreamLine implements Line {
  readonly traits = { maxFrame: MAX_FRAME, async: true, needsNoNumber: true };
  private server: Server | undefined;
  private readonly sockets = new Set<Socket>();

  constructor(
    private card: Card,
    private readonly port: LinePort,
  ) {}

  /** Closing the old server leaves its connections alone. */
  async open(card: Card): Promise<void> {
    check(card);
    if (!this.server || card.listen !== this.card.listen) {
      const server = createServer((socket) => this.accept(socket));
      if (card.listen) await listenOn(server, card.listen, this.port.stage.log);
      this.server?.close();
      this.server = server;
    }
    this.card = card;
  }

  reconfigure(card: Card): Promise<boolean> {
    return this.open(card).then(
      () => true,
      () => false,
    );
  }

  /** Whatever number is dialled, the call goes to `peer`. */
  dial(_setup: CallSetup, framing: Framing, events: CallEvents): LineCall {
    const peer = parseEndpoint(this.card.peer ?? '');
    if (!peer) {
      events.cleared(Cause.NO_ROUTE);
      return { answer: () => {}, hangUp: () => {}, send: () => {} };
    }
    const call = this.callOn(connect(peer, () => call.answer(framing)));
    call.events = events;
    return call;
  }

  summary(): string {
    const { listen, peer } = this.card;
    return [listen && `listens on ${listen}`, peer && `calls ${peer}`].filter(Boolean).join(', ');
  }

  async close(): Promise<void> {
    for (const socket of this.sockets) socket.destroy();
    await new Promise((resolve) => this.server?.close(resolve));
  }

  private accept(socket: Socket): void {
    const call = this.callOn(socket);
    call.events = this.port.ring(dataCallTo(this.card.msn), call);
  }

  private callOn(socket: Socket): StreamCall {
    this.sockets.add(socket);
    socket.on('close', () => this.sockets.delete(socket));
    return new StreamCall(socket, this.port.stage.clock);
  }
}
