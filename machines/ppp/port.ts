// What the parts of one link, or of one bundle, share.

import type { AnyActorRef, AnyStateMachine, EventFromLogic, InputFrom } from 'xstate';
import { asBuffer } from '../../wire/bytes.js';
import type { ControlPacket } from '../../wire/ppp/control.js';
import type { Frame } from '../../wire/ppp/frame.js';
import type { LogFields, Stage } from '../stage.js';
import type { Identity, LinkCause } from './contract.js';

/** The layer below, as a control protocol sees it. Nothing in it is tied to a single line. */
export interface Port {
  readonly cast: Cast;
  /** Milliseconds. */
  readonly restartTimer: number;
  /** The longest information field that the peer and the line both take. */
  mtu(): number;
  nextId(): number;
  sendControl(protocol: number, packet: ControlPacket): void;
  sendData(protocol: number, packet: Uint8Array): void;
  /** Closes the link, or all those of the bundle. The first cause stands. */
  fail(cause: LinkCause, detail: string): void;
}

/** Makes a `Port.nextId`. */
export function identifiers(): () => number {
  let last = 0;
  return () => (last = (last + 1) & 0xff);
}

/** A layer on a `Port`, as the one below it sees it. */
export interface UpperLayer {
  lowerUp(identity: Identity): void;
  lowerDown(): void;
  /** False if the protocol is unknown, and so earns a Protocol-Reject. */
  receive(frame: Frame): boolean;
  protocolRejected(protocol: number): void;
}

/** Sends to an actor, unless that has ended. */
export type Send<Machine extends AnyStateMachine> = (event: EventFromLogic<Machine>) => void;

/** The actors of one link or bundle. Each of their machines goes to its final state on the event `end`. */
export class Cast {
  private readonly living = new Set<AnyActorRef>();
  private whenGone: (() => void) | undefined;
  private readonly leave = (actor: AnyActorRef): void => {
    if (this.living.delete(actor) && this.living.size === 0) this.whenGone?.();
  };

  constructor(
    private readonly stage: Stage,
    private readonly address: string,
    private readonly onCrash: (error: unknown) => void,
  ) {}

  start<Machine extends AnyStateMachine>(name: string, machine: Machine, input: InputFrom<Machine>): Send<Machine> {
    if (this.whenGone) return () => {};
    const actor: AnyActorRef = this.stage.start(machine, {
      address: `${this.address}/${name}`,
      input,
      onCrash: this.onCrash,
      onEnd: this.leave,
    });
    if (actor.getSnapshot().status === 'active') this.living.add(actor);
    return (event) => {
      if (actor.getSnapshot().status === 'active') actor.send(event);
    };
  }

  /** An actor in the middle of an action ends only after that, so `whenGone` may be called after this returns. */
  dismiss(whenGone: () => void): void {
    this.whenGone = whenGone;
    if (this.living.size === 0) whenGone();
    for (const actor of this.living) if (actor.getSnapshot().status === 'active') actor.send({ type: 'end' });
  }

  witness(direction: 'sent' | 'received', protocol: number, packet: ControlPacket): void {
    this.stage.onPacket?.(this.address, direction, protocol, packet);
  }

  debug(message: string, fields: LogFields): void {
    this.stage.log('debug', message, { link: this.address, ...fields });
  }

  warn(message: string, fields: LogFields): void {
    this.stage.log('warn', message, { link: this.address, ...fields });
  }

  unexpected(actor: string, event: string): void {
    this.debug('unexpected event', { actor, event });
  }
}

const MAX_QUOTED = 80;

export function shortened(text: Uint8Array): string {
  return asBuffer(text).toString('utf8', 0, MAX_QUOTED);
}

/** A peer's text, made fit for a detail: short, and with its control characters escaped. */
export function quote(text: Uint8Array): string {
  return JSON.stringify(shortened(text));
}

/** Adds the reason that a peer gave, if it gave one. */
export function withReason(detail: string, reason: Uint8Array): string {
  return reason.length > 0 ? `${detail}: ${quote(reason)}` : detail;
}
