import type { Socket } from 'node:net';
import type { Clock } from '../../machines/stage.js';
import { Cause } from '../../wire/capi/info.js';
import { AsyncDeframer, frameAsync } from '../../wire/hdlc.js';
import type { CallEvents, Framing, LineCall } from '../line.js';

export const MAX_FRAME = 4096;
/** Received frames that may wait in the controller before the socket stops being read. */
const UNCONSUMED_LIMIT = 8;
/** How long the data that is still under way may take, once either side has hung up. */
const LINGER = 5000;

const CONNECT_FAILURES: Record<string, number> = {
  ECONNREFUSED: Cause.NO_USER_RESPONDING,
  ENOENT: Cause.NO_USER_RESPONDING,
  ENOTFOUND: Cause.UNALLOCATED_NUMBER,
  EHOSTUNREACH: Cause.NO_ROUTE,
  ENETUNREACH: Cause.NO_ROUTE,
  ETIMEDOUT: Cause.NO_ANSWER,
};

/** One socket as one call: HDLC frames travel as in RFC 1662, transparent bytes as they are. */
export class StreamCall implements LineCall {
  events: CallEvents | undefined;
  private deframer: AsyncDeframer | undefined;
  private unconsumed = 0;
  private isConnected = false;
  /** Why the far end has gone. The call is cleared once its last frames have been taken. */
  private cause: number | undefined;
  private linger: unknown;

  constructor(
    private readonly socket: Socket,
    private readonly clock: Clock,
  ) {
    socket.setNoDelay(true).setKeepAlive(true, 60_000);
    socket.on('error', (error: NodeJS.ErrnoException) => {
      this.cause = (this.isConnected ? undefined : CONNECT_FAILURES[error.code ?? '']) ?? Cause.NETWORK_OUT_OF_ORDER;
    });
    socket.on('close', () => {
      this.cause ??= Cause.NORMAL_CLEARING;
      this.clearWhenDrained();
    });
  }

  /** Also for an outgoing call, once its socket has connected. Until then, what arrives stays in the socket. */
  answer(framing: Framing): void {
    this.isConnected = true;
    this.setFraming(framing);
    this.events?.connected();
    this.socket.on('data', (chunk: Buffer) => this.receive(chunk));
  }

  setFraming(framing: Framing): void {
    this.deframer = framing === 'hdlc' ? new AsyncDeframer(MAX_FRAME) : undefined;
  }

  send(frame: Uint8Array): void {
    this.socket.write(this.deframer ? frameAsync(frame) : frame, (error) => {
      if (!error) this.events?.sent(1);
    });
  }

  consumed(count: number): void {
    this.unconsumed -= count;
    if (this.unconsumed === 0) this.socket.resume();
    if (this.cause !== undefined) this.clearWhenDrained();
  }

  hangUp(): void {
    this.events = undefined;
    this.clock.clearTimeout(this.linger);
    if (!this.isConnected || this.socket.destroyed) return void this.socket.destroy();
    // Closing with bytes unread would reset the connection, and the far end could lose our last frames.
    this.socket.removeAllListeners('data').resume().end();
    this.linger = this.clock.setTimeout(() => this.socket.destroy(), LINGER);
  }

  private receive(chunk: Uint8Array): void {
    const frames = this.deframer?.push(chunk) ?? [chunk];
    this.unconsumed += frames.length;
    for (const frame of frames) this.events?.frame(frame);
    if (this.unconsumed >= (this.deframer ? UNCONSUMED_LIMIT : 1)) this.socket.pause();
  }

  private clearWhenDrained(): void {
    const { events, cause } = this;
    this.clock.clearTimeout(this.linger);
    if (!events || cause === undefined) return;
    // Even when nothing waits, the controller finishes indicating its last frame first.
    this.linger = this.clock.setTimeout(() => events.cleared(cause), this.unconsumed > 0 ? LINGER : 0);
  }
}
