import type { Actor, AnyStateMachine } from 'xstate';
import type { CallEvent } from '../../../machines/capi/events.js';
import { type NcciStand, ncciMachine } from '../../../machines/capi/ncci.js';
import { plciMachine } from '../../../machines/capi/plci.js';
import type { Stage } from '../../../machines/stage.js';
import { createMessage, encodeMessage } from '../../../wire/capi/codec.js';
import { isNcci } from '../../../wire/capi/header.js';
import { Cause, Reason, reasonFor } from '../../../wire/capi/info.js';

export interface ConnectionHost {
  readonly stage: Stage;
  readonly applId: number;
  toDriver(message: Uint8Array): number;
  fromDriver(message: Uint8Array): void;
  ended(connection: Connection): void;
  crash(error: unknown): void;
}

/** One PLCI or NCCI of one application: its actor, and the messages that the actor sends when a side stays silent. */
export class Connection implements NcciStand {
  readonly children = new Set<Connection>();
  isDataPathOpen = false;
  unconfirmedBlocks = 0;
  /** A timeout has asked the driver to clear: the CONF is not the application's, and the reason is the timer. */
  hasTimedOut = false;
  private readonly machine: AnyStateMachine;
  private readonly actor: Actor<AnyStateMachine>;

  constructor(
    private readonly host: ConnectionHost,
    readonly address: number,
    actorAddress: string,
  ) {
    this.machine = isNcci(address) ? ncciMachine : plciMachine;
    this.actor = host.stage.start(this.machine, {
      address: actorAddress,
      input: this,
      onCrash: (error) => host.crash(error),
    });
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
    return !this.machine.events.includes(event.type) || this.actor.getSnapshot().can(event);
  }

  follow(event: CallEvent): void {
    const concerns = this.machine.events.includes(event.type) && this.actor.getSnapshot().status === 'active';
    if (concerns) this.actor.send(event);
  }

  setDataPath(isOpen: boolean): void {
    this.isDataPathOpen = isOpen;
  }

  // The driver may answer at once, so these wait until the machine has finished its transition.

  requestDisconnect(): void {
    this.hasTimedOut = true;
    queueMicrotask(() => this.host.toDriver(disconnectMessage(this.host.applId, this.address, 'REQ')));
  }

  indicateDisconnect(): void {
    queueMicrotask(() => this.host.fromDriver(disconnectMessage(this.host.applId, this.address, 'IND')));
  }

  acknowledgeDisconnect(): void {
    queueMicrotask(() => this.host.toDriver(disconnectMessage(this.host.applId, this.address, 'RESP')));
  }
}

export const TIMED_OUT: number = reasonFor(Cause.TIMER_EXPIRY);

/** The DISCONNECT or DISCONNECT_B3 message that fits the address. */
export function disconnectMessage(applId: number, address: number, kind: 'REQ' | 'IND' | 'RESP'): Uint8Array {
  const name = isNcci(address) ? (`DISCONNECT_B3_${kind}` as const) : (`DISCONNECT_${kind}` as const);
  return encodeMessage(createMessage(name, { applId, address, Reason: TIMED_OUT, Reason_B3: Reason.LAYER_1 }));
}
