import type { Actor } from 'xstate';
import { type CallEvent, eventOf } from '../../../machines/capi/events.js';
import { listenMachine } from '../../../machines/capi/listen.js';
import type { Stage } from '../../../machines/stage.js';
import { hex } from '../../../wire/bytes.js';
import { encodeMessage, parseMessage, refusal } from '../../../wire/capi/codec.js';
import { controllerOf, header, isNcci, isPlci, plciOf } from '../../../wire/capi/header.js';
import { CapiError, Info } from '../../../wire/capi/info.js';
import { type CapiMessage, Command, Subcommand } from '../../../wire/capi/table.js';
import type { ControllerStatus } from '../services.js';
import { Connection, type ConnectionHost, disconnectMessage, TIMED_OUT } from './connection.js';

/** The standard allows 7 unconfirmed blocks; pppd's CAPI plug-in sends 8, and Linux takes them. */
const SEND_WINDOW = 8;

/** The driver's messages that bring a PLCI or NCCI into being, and the request that went before. */
const OPENED_BY: Partial<Record<CallEvent['type'], CallEvent | null>> = {
  CONNECT_CONF: { type: 'CONNECT_REQ' },
  CONNECT_B3_CONF: { type: 'CONNECT_B3_REQ' },
  RESUME_CONF: { type: 'RESUME_REQ' },
  CONNECT_IND: null,
  CONNECT_B3_IND: null,
  OFF_HOOK_IND: null,
};

export interface SessionHost {
  readonly stage: Stage;
  toDriver(message: Uint8Array): number;
  toApplication(message: Uint8Array): void;
  /** Whether another application has this PLCI too, as when a call is offered to several. */
  isShared(plci: number): boolean;
  connectionEnded(): void;
  crash(error: unknown): void;
}

/**
 * One application on one controller. Every control message passes its listen, PLCI and NCCI actors, which refuse
 * what the application may not send in their state. So no driver needs such machines of its own.
 */
export class Session implements ConnectionHost {
  readonly stage: Stage;
  readonly connections = new Map<number, Connection>();
  private listen: Actor<typeof listenMachine> | undefined;
  /** The transition for a message that the driver is looking at. It is made once the driver accepts, or replies. */
  private tentative: { plci: number; commit?: () => void } | undefined;
  private isClosed = false;

  constructor(
    readonly applId: number,
    private readonly host: SessionHost,
  ) {
    this.stage = host.stage;
  }

  get isListening(): boolean {
    return this.listen?.getSnapshot().hasTag('listening') ?? false;
  }

  get status(): ControllerStatus['connections'] {
    return [...this.connections.values()].map(({ address, state }) => ({ applId: this.applId, address, state }));
  }

  fromApplication(bytes: Uint8Array): number {
    if (header.command(bytes) === Command.DATA_B3) return this.passData(bytes);
    const message = parseMessage(bytes);
    if (message instanceof CapiError) return this.refuse(bytes, message.info);
    if (!isPlci(message.address) && !isNcci(message.address)) return this.passToController(bytes, message);
    const connection = this.connections.get(message.address);
    if (!connection || message.name === 'LISTEN_REQ') return this.refuse(bytes, Info.BAD_ADDRESS);
    const event = eventOf(message);
    if (!connection.allows(event)) return this.refuse(bytes, Info.WRONG_STATE);
    return this.pass(bytes, () => connection.follow(event));
  }

  fromDriver(bytes: Uint8Array): void {
    if (this.isClosed) return;
    if (header.command(bytes) === Command.DATA_B3) return this.receiveData(bytes);
    const message = parseMessage(bytes);
    if (message instanceof CapiError)
      return this.stage.log('warn', 'driver message dropped', { error: message.message });
    if (this.tentative?.plci === plciOf(message.address)) this.commit();

    const event = eventOf(message);
    if (event.type === 'LISTEN_CONF') this.listen?.send({ type: event.type, isNegative: event.isNegative });
    const connection = this.connections.get(message.address) ?? this.open(message.address, event);
    if (message.command === Command.DISCONNECT || message.command === Command.DISCONNECT_B3) {
      if (message.subcommand === Subcommand.IND) return this.indicateEnd(connection, message, bytes);
      if (connection?.hasTimedOut) return;
    }
    if (connection && message.subcommand === Subcommand.IND && !connection.allows(event)) {
      this.stage.log('debug', 'unexpected message', { actor: connection.actorAddress, message: message.name });
    }
    // A reset voids the blocks that are under way.
    if (connection && event.type === 'RESET_B3_IND') connection.unconfirmedBlocks = 0;
    connection?.follow(event);
    this.host.toApplication(bytes);
  }

  toDriver(message: Uint8Array): number {
    return this.isClosed ? Info.BAD_APPL_ID : this.host.toDriver(message);
  }

  /** Answers a REQ with an error CONF. A RESP has no answer, so it is only logged. */
  refuse(message: Uint8Array, info: number): number {
    const confirmation = refusal(message, info);
    if (confirmation) this.host.toApplication(confirmation);
    else this.stage.log('debug', 'response dropped', { applId: this.applId, address: hex(header.address(message), 4) });
    return Info.OK;
  }

  ended(connection: Connection): void {
    this.connections.delete(connection.address);
    this.connections.get(plciOf(connection.address))?.children.delete(connection);
    for (const child of connection.children) child.follow({ type: 'DROP' });
    this.host.connectionEnded();
  }

  crash(error: unknown): void {
    this.host.crash(error);
  }

  close(): void {
    this.isClosed = true;
    this.listen?.send({ type: 'DROP' });
    this.listen = undefined;
    for (const connection of this.connections.values()) connection.follow({ type: 'DROP' });
  }

  private passData(bytes: Uint8Array): number {
    const connection = isNcci(header.address(bytes)) ? this.connections.get(header.address(bytes)) : undefined;
    if (!connection) return this.refuse(bytes, Info.BAD_ADDRESS);
    if (header.subcommand(bytes) === Subcommand.RESP) return this.toDriver(bytes);
    if (!connection.isDataPathOpen) return this.refuse(bytes, Info.WRONG_STATE);
    if (connection.unconfirmedBlocks >= SEND_WINDOW) return this.refuse(bytes, Info.QUEUE_FULL);
    connection.unconfirmedBlocks++;
    const info = this.toDriver(bytes);
    if (info !== Info.OK) connection.unconfirmedBlocks--;
    return info;
  }

  private receiveData(bytes: Uint8Array): void {
    if (header.subcommand(bytes) === Subcommand.CONF) {
      const connection = this.connections.get(header.address(bytes));
      if (connection?.unconfirmedBlocks) connection.unconfirmedBlocks--;
    }
    this.host.toApplication(bytes);
  }

  private passToController(bytes: Uint8Array, message: CapiMessage): number {
    if (message.name !== 'LISTEN_REQ') return this.toDriver(bytes);
    const address = `controller/${controllerOf(message.address)}/listen/${this.applId}`;
    this.listen ??= this.stage.start(listenMachine, {
      address,
      input: undefined,
      onCrash: (error) => this.crash(error),
    });
    const event = { type: message.name, cipMask: message.CIPmask };
    if (!this.listen.getSnapshot().can(event)) return this.refuse(bytes, Info.WRONG_STATE);
    return this.pass(bytes, () => this.listen?.send(event));
  }

  private pass(bytes: Uint8Array, commit: () => void): number {
    const outer = this.tentative;
    this.tentative = { plci: plciOf(header.address(bytes)), commit };
    const info = this.toDriver(bytes);
    if (info === Info.OK) this.commit();
    this.tentative = outer;
    return info;
  }

  private commit(): void {
    const commit = this.tentative?.commit;
    if (this.tentative) this.tentative.commit = undefined;
    commit?.();
  }

  /** An outgoing connection gets its actor with the CONF, because only that gives it an address. */
  private open(address: number, event: CallEvent): Connection | undefined {
    const request = OPENED_BY[event.type];
    if (request === undefined || event.isNegative) return undefined;
    const parent = this.connections.get(plciOf(address));
    const plci = `controller/${controllerOf(address)}/plci/${hex(plciOf(address), 4)}`;
    const own = (): string => (this.host.isShared(address) ? `${plci}/application/${this.applId}` : plci);
    const name = isNcci(address) ? `${parent?.actorAddress ?? plci}/ncci/${hex(address, 8)}` : own();
    const connection = new Connection(this, address, name);
    this.connections.set(address, connection);
    parent?.children.add(connection);
    if (request) connection.follow(request);
    return connection;
  }

  /** Each connection ends with exactly one indication, and an NCCI before its PLCI, whatever the driver does. */
  private indicateEnd(connection: Connection | undefined, message: CapiMessage, bytes: Uint8Array): void {
    const event = eventOf(message);
    if (!connection) return void this.toDriver(disconnectMessage(this.applId, message.address, 'RESP'));
    if (!connection.allows(event)) return;
    for (const child of connection.children) this.fromDriver(disconnectMessage(this.applId, child.address, 'IND'));
    connection.follow(event);
    const isOverdue = connection.hasTimedOut && message.name === 'DISCONNECT_IND';
    connection.hasTimedOut = false;
    this.host.toApplication(isOverdue ? encodeMessage({ ...message, Reason: TIMED_OUT }) : bytes);
  }
}
