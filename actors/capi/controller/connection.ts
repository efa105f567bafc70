import type { Actor, AnyStateMachine } from 'xstate';
import type { CallEvent, CallOrder } from '../../../machines/capi/events.js';
import { ncciMachine } from '../../../machines/capi/ncci.js';
import { plciMachine } from '../../../machines/capi/plci.js';
import { Table } from '../../../machines/capi/table.js';
import type { Stage } from '../../../machines/stage.js';
import { createMessage, encodeMessage } from '../../../wire/capi/codec.js';
import { isNcci } from '../../../wire/capi/header.js';
import { Cause, Reason, reasonFor } from '../../../wire/capi/info.js';

const TABLES = { plci: new Table(plciMachine), ncci: new Table(ncciMachine) } as const;

export interface ConnectionHost {
  readonly stage: Stage;
  readonly applId: number;
  toDriver(message: Uint8Array): number;
  fromDriver(message: Uint8Array): void;
  ended(connection: Connection): void;
  crash(error: unknown): void;
}

/** One PLCI or NCCI of one application: its actor, and the messages that the actor sends when a side stays silent. */
export class Connection {
  readonly children = new Set<Connection>();
  isDataPathOpen = false;
  unconfirmedBlocks = 0;
  /** A timeout has asked the driver to clear: the CONF is not the application's, and the reason is the timer. */
  hasTimedOut = false;
  private readonly table: Table;
  private readonly actor: Actor<AnyStateMachine>;

  constructor(
    private readonly host: ConnectionHost,
    readonly address: number,
    actorAddress: string,
  ) {
    this.table = isNcci(address) ? TABLES.ncci : TABLES.plci;
    this.actor = host.stage.start(this.table.logic, {
      address: actorAddress,
      input: undefined,
      onCrash: (error) => host.crash(error),
    });
    this.actor.on('*', (order) => this.obey(order));
    this.actor.subscribe({ complete: () => host.ended(this), error: () => host.ended(this) });
  }

  get actorAddress(): string {
    return this.actor.id;
  }

  get state(): string {
    const value: string | Record<string, string> = this.actor.getSnapshot().value;
    return typeof value === 'string' ? value : Object.values(value).join();
  }

  /** Whether the table has a row for the event in this state, or never concerns itself with it. */
  allows(event: CallEvent): boolean {
    return !this.table.concerns(event) || this.table.allows(this.actor.getSnapshot(), event);
  }

  follow(event: CallEvent): void {
    if (this.table.concerns(event) && this.actor.getSnapshot().status === 'active') this.actor.send(event);
  }

  private obey({ type }: CallOrder): void {
    const { host, address } = this;
    if (type === 'openDataPath' || type === 'shutDataPath') {
      this.isDataPathOpen = type === 'openDataPath';
      return;
    }
    this.hasTimedOut ||= type === 'requestDisconnect';
    // The driver may answer at once, so the message waits until the machine has finished its transition.
    queueMicrotask(() => {
      if (type === 'indicateDisconnect') host.fromDriver(disconnectMessage(host.applId, address, 'IND'));
      else host.toDriver(disconnectMessage(host.applId, address, type === 'requestDisconnect' ? 'REQ' : 'RESP'));
    });
  }
}

export const TIMED_OUT: number = reasonFor(Cause.TIMER_EXPIRY);

/** The DISCONNECT or DISCONNECT_B3 message that fits the address. */
export function disconnectMessage(applId: number, address: number, kind: 'REQ' | 'IND' | 'RESP'): Uint8Array {
  const name = isNcci(address) ? (`DISCONNECT_B3_${kind}` as const) : (`DISCONNECT_${kind}` as const);
  return encodeMessage(createMessage(name, { applId, address, Reason: TIMED_OUT, Reason_B3: Reason.LAYER_1 }));
}
