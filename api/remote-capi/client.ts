import type { Socket } from 'node:net';
import type { Application } from '../../actors/capi/application/endpoint.js';
import type { Capi } from '../../actors/capi/capi.js';
import { Outbox } from '../../actors/capi/outbox.js';
import { systemClock, within } from '../../actors/time.js';
import { type Clock, type Log } from '../../machines/stage.js';
import { framingError, refusal } from '../../wire/capi/codec.js';
import { carriesPayload, dataResponse } from '../../wire/capi/data.js';
import { header } from '../../wire/capi/header.js';
import { CapiError, Info } from '../../wire/capi/info.js';
import { errorText } from '../../wire/error-text.js';
import { encodeFrame, FrameReader } from '../../wire/remote-capi/framing.js';
import { clearPointers, MAX_BLOCK_LENGTH, MAX_CONTROL_LENGTH, shorten } from '../../wire/remote-capi/messages.js';
import type { Protocol, RequestedLimits } from '../../wire/remote-capi/protocol.js';
import { mismatchIn, wrongProtocol } from './advice.js';
import { describeController } from './describe.js';

/** Messages that may wait for busy controllers before the client is no longer read. */
export const OUTBOX_LIMIT = 256;
/** Bytes that a client may leave unread, beyond the system's buffers, before it is cut off. */
export const UNREAD_LIMIT = 2 * 2 ** 20;
/** Real milliseconds in which an application can read its last messages, and answer them, when the server closes. */
const FAREWELL = 1000;
/** A program that exits with messages unread resets its connection. The last code is the server's own closing. */
const ORDINARY_ENDS = ['ECONNRESET', 'EPIPE', 'ERR_STREAM_PREMATURE_CLOSE'];

export interface ClientSetting {
  readonly name: string;
  readonly protocol: Protocol;
  readonly capi: Capi;
  readonly clock: Clock;
  readonly log: Log;
}

interface Registration {
  readonly application: Application;
  readonly outbox: Outbox;
  readonly maxBlockLength: number;
}

/** One connection to the server. It answers queries, and stands in for at most one application. */
export class RemoteClient {
  /** Resolves when the connection has ended and its application is released. */
  readonly ended: Promise<void>;
  private registration: Registration | undefined;
  /** What the client calls its application. With rcapi that is its own choice, which others may have made too. */
  private ownApplId = 0;
  private readonly warnings = new Set<string>();
  private wake = (): void => {};

  constructor(
    private readonly socket: Socket,
    private readonly setting: ClientSetting,
  ) {
    socket.on('close', () => this.wake());
    this.ended = this.serve();
  }

  async close(): Promise<void> {
    if (this.registration) {
      const advice = 'a program on libcapi20 does not reconnect; start it again after Capitan';
      this.setting.log('warn', 'remote CAPI client cut off', { applId: this.registration.application.id, advice });
      this.socket.end();
    } else this.socket.destroy();
    await within(systemClock, FAREWELL, 'closing', this.ended).catch(() => this.socket.destroy());
  }

  private async serve(): Promise<void> {
    const { log } = this.setting;
    log('info', 'remote CAPI client connected');
    const because = await this.read().catch((error: NodeJS.ErrnoException) =>
      ORDINARY_ENDS.includes(error.code ?? '') ? undefined : error.message,
    );
    const applId = this.registration?.application.id;
    if (because) log('warn', 'remote CAPI client dropped', { applId, because });
    else log('info', 'remote CAPI client left', { applId });
    this.registration?.outbox.close();
    await this.registration?.application.release();
  }

  /** Takes frames strictly in turn. While it waits, for a registration or a controller, TCP holds the client back. */
  private async read(): Promise<undefined> {
    const { socket } = this;
    const { protocol, capi } = this.setting;
    const reader = new FrameReader(protocol.framing);
    let isUnderstood = false;
    for await (const chunk of socket) {
      for (const frame of reader.push(chunk)) {
        while (socket.writable && this.isBackedUp) await new Promise<void>((resolve) => (this.wake = resolve));
        if (frame instanceof Error) throw (isUnderstood ? undefined : wrongProtocol(chunk)) ?? frame;
        isUnderstood = true;
        if (!socket.writable) break;
        const request = protocol.decodeRequest(frame);
        if (!request) this.put(frame);
        else if (request.kind === 'register') await this.register(request.limits);
        else if (request.kind === 'release') return;
        else this.write(protocol.queryReply(describeController(capi, request.controller), request.topic));
      }
    }
  }

  private get isBackedUp(): boolean {
    return (this.registration?.outbox.length ?? 0) >= OUTBOX_LIMIT;
  }

  private async register(requested: RequestedLimits): Promise<void> {
    const { name, protocol, capi, clock, log } = this.setting;
    const limits = { ...requested, maxBlockLength: Math.min(requested.maxBlockLength, MAX_BLOCK_LENGTH) };
    const deliver = (message: Uint8Array): void => this.deliver(message);
    try {
      if (this.registration) throw new CapiError(Info.TOO_MANY_APPLICATIONS, 'a connection carries one application');
      const application = await capi.register({
        name,
        ...limits,
        onMessage: deliver,
        onController: (controller, state) => {
          if (state === 'down') this.registration?.outbox.controllerDown(controller);
        },
        onOverflow: (error) => this.socket.destroy(error),
      });
      const outbox = new Outbox(clock, application, deliver, () => this.wake());
      this.registration = { application, outbox, maxBlockLength: limits.maxBlockLength };
      log('info', 'remote CAPI client registered', { applId: application.id, ...limits });
      this.write(protocol.registerReply(Info.OK, application.id));
    } catch (error) {
      this.warnOnce('remote CAPI registration refused', errorText(error));
      this.write(protocol.registerReply(error instanceof CapiError ? error.info : Info.REGISTER_RESOURCE_ERROR, 0));
    }
  }

  private put(message: Uint8Array): void {
    const fault = framingError(message);
    if (fault) return this.refuse(message, Info.BAD_MESSAGE, fault);
    if (!this.registration) return this.refuse(message, Info.BAD_APPL_ID, 'no application is registered');
    this.ownApplId = header.applId(message);
    header.setApplId(message, this.registration.application.id);
    clearPointers(message);
    this.registration.outbox.send(message);
  }

  private refuse(message: Uint8Array, info: number, because: string): void {
    this.warnOnce('remote CAPI message refused', because);
    const confirmation = refusal(message, info);
    if (confirmation) this.write(encodeFrame(this.setting.protocol.framing, confirmation));
  }

  private deliver(message: Uint8Array): void {
    const fitting = this.fit(message);
    if (!fitting) return;
    const mismatch = mismatchIn(fitting);
    if (mismatch) this.warnOnce('remote CAPI request refused', mismatch);
    header.setApplId(fitting, this.ownApplId);
    this.write(encodeFrame(this.setting.protocol.framing, fitting));
  }

  /** A message that is too long for the client's buffers would be cut anywhere, or overrun its stack. */
  private fit(message: Uint8Array): Uint8Array | undefined {
    if (!carriesPayload(header.command(message), header.subcommand(message))) {
      if (message.length <= MAX_CONTROL_LENGTH) return message;
      this.warnOnce('remote CAPI message shortened', `it has ${message.length} bytes`);
      return shorten(message);
    }
    if (header.dataLength(message) <= (this.registration?.maxBlockLength ?? 0)) return message;
    this.warnOnce('remote CAPI block dropped', 'its driver exceeds the registered block length');
    this.registration?.outbox.send(dataResponse(message));
    return undefined;
  }

  private write(frame: Uint8Array): void {
    const { socket } = this;
    if (!socket.writable) return;
    socket.write(frame);
    if (socket.writableLength > UNREAD_LIMIT) socket.destroy(new Error(`it left over ${UNREAD_LIMIT} bytes unread`));
  }

  /** Repeats go to the debug level, so that a client cannot fill the log. */
  private warnOnce(message: string, because: string): void {
    this.setting.log(this.warnings.has(message) ? 'debug' : 'warn', message, { because });
    this.warnings.add(message);
  }
}
