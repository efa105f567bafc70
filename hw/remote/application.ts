import { header } from '../../wire/capi/header.js';
import { describeInfo, Info } from '../../wire/capi/info.js';
import { MAX_BLOCK_LENGTH } from '../../wire/remote-capi/messages.js';
import type { RequestedLimits } from '../../wire/remote-capi/protocol.js';
import { Connection, type Server } from './connection.js';

/** Messages that may wait while the application is being registered. */
export const WAITING_LIMIT = 64;

export interface ApplicationHost {
  /** A message from the server, with the local ApplID. */
  received(message: Uint8Array): void;
  /** The server would not register it, so these messages were never sent. */
  refused(messages: Uint8Array[], info: number, because: string): void;
  /** The server has dropped it, with its calls and its listen. */
  lost(error: Error): void;
  drained(): void;
}

/**
 * A local application at the server, on a connection of its own. It registers there with its first message: most never
 * use this controller, and two hosts that use each other's would otherwise register applications in a circle.
 */
export class RemoteApplication {
  private connection: Connection | undefined;
  /** Set once it is registered. */
  private remoteId: number | undefined;
  private readonly waiting: Uint8Array[] = [];

  constructor(
    private readonly id: number,
    private readonly limits: RequestedLimits,
    private readonly server: Server,
    private readonly host: ApplicationHost,
  ) {}

  get isBackedUp(): boolean {
    return this.waiting.length >= WAITING_LIMIT || (this.connection?.isBackedUp ?? false);
  }

  send(message: Uint8Array): void {
    const connection = (this.connection ??= this.register());
    if (this.remoteId === undefined) return void this.waiting.push(message);
    header.setApplId(message, this.remoteId);
    connection.send(message);
  }

  release(): void {
    const { remoteId, server } = this;
    this.connection?.close(
      remoteId === undefined ? undefined : server.protocol.encodeRequest({ kind: 'release' }, remoteId),
    );
  }

  abandon(): void {
    this.connection?.close();
  }

  private register(): Connection {
    const { id, server, host } = this;
    const limits = { ...this.limits, maxBlockLength: Math.min(this.limits.maxBlockLength, MAX_BLOCK_LENGTH) };
    const connection = new Connection(server, {
      lost: (error) =>
        this.remoteId === undefined ? this.refuse(Info.RESOURCE_ERROR, error.message) : host.lost(error),
      drained: () => host.drained(),
    });
    const onReply = ({ info, applId = id }: { info: number; applId?: number }): void => {
      if (info !== Info.OK) return this.refuse(info, describeInfo(info));
      this.remoteId = applId;
      connection.carryMessages((message) => {
        header.setApplId(message, id);
        host.received(message);
      });
      for (const message of this.waiting.splice(0)) this.send(message);
      host.drained();
    };
    connection.ask({ kind: 'register', limits }, (frame) => server.protocol.decodeRegisterReply(frame), onReply);
    return connection;
  }

  /** Its next message tries again. */
  private refuse(info: number, because: string): void {
    this.abandon();
    this.connection = undefined;
    this.host.refused(this.waiting.splice(0), info, because);
    this.host.drained();
  }
}
