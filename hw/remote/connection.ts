import { connect, type Socket } from 'node:net';
import type { Endpoint } from '../../config/endpoint.js';
import type { Clock } from '../../machines/stage.js';
import { encodeFrame, FrameReader } from '../../wire/remote-capi/framing.js';
import type { ClientProtocol, ControlRequest } from '../../wire/remote-capi/protocol.js';

/** Milliseconds for a reply to a control request, and for the server to close its half. */
const REPLY_LIMIT = 10_000;

export interface Server {
  readonly endpoint: Endpoint;
  readonly protocol: ClientProtocol;
  readonly clock: Clock;
}

export interface ConnectionEvents {
  /** Called once, and never after `close`. */
  lost(error: Error): void;
  drained?(): void;
}

/** One connection to a remote CAPI server: control requests one at a time, and then perhaps CAPI messages. */
export class Connection {
  private readonly socket: Socket;
  private reader: FrameReader;
  private onFrame: ((frame: Uint8Array) => void) | undefined;
  private replyTimer: unknown;
  private isClosed = false;

  constructor(
    private readonly server: Server,
    private readonly events: ConnectionEvents,
  ) {
    this.reader = new FrameReader(server.protocol.replyFraming);
    this.socket = connect({ ...server.endpoint, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 })
      .on('data', (chunk: Buffer) => this.receive(chunk))
      .on('drain', () => events.drained?.())
      .on('error', (error: NodeJS.ErrnoException) => this.fail(`the connection to the server failed (${error.code})`))
      .on('end', () => this.fail('the server closed the connection'));
  }

  get isBackedUp(): boolean {
    return this.socket.writableNeedDrain;
  }

  /** If no reply comes that `decode` knows, the connection is lost. */
  ask<Reply>(
    request: ControlRequest,
    decode: (frame: Uint8Array) => Reply | undefined,
    onReply: (reply: Reply) => void,
  ): void {
    const { protocol, clock } = this.server;
    this.replyTimer = clock.setTimeout(
      () => this.fail(`the server is silent for ${REPLY_LIMIT / 1000} s`),
      REPLY_LIMIT,
    );
    this.onFrame = (frame) => {
      const reply = decode(frame);
      clock.clearTimeout(this.replyTimer);
      this.onFrame = undefined;
      if (reply) onReply(reply);
      else this.fail("the server's reply is malformed");
    };
    this.socket.write(protocol.encodeRequest(request, 0));
  }

  /** The server sends no message before it has had one, so none can be in the old reader. */
  carryMessages(onMessage: (message: Uint8Array) => void): void {
    this.reader = new FrameReader(this.server.protocol.framing);
    this.onFrame = onMessage;
  }

  send(message: Uint8Array): void {
    this.socket.write(encodeFrame(this.server.protocol.framing, message));
  }

  /** With `lastWords`, they and all before them may still leave. */
  close(lastWords?: Uint8Array): void {
    const { socket } = this;
    this.isClosed = true;
    this.server.clock.clearTimeout(this.replyTimer);
    if (lastWords)
      socket
        .end(lastWords)
        .unref()
        .setTimeout(REPLY_LIMIT, () => socket.destroy());
    else socket.destroy();
  }

  private receive(chunk: Uint8Array): void {
    for (const frame of this.isClosed ? [] : this.reader.push(chunk)) {
      if (this.isClosed) return;
      if (frame instanceof Error) this.fail(frame.message);
      else if (this.onFrame) this.onFrame(frame);
      else this.fail('the server spoke unasked');
    }
  }

  private fail(reason: string): void {
    if (this.isClosed) return;
    this.close();
    this.events.lost(new Error(reason));
  }
}
