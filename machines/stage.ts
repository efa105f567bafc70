import {
  type Actor,
  type AnyActor,
  type AnyActorRef,
  type AnyStateMachine,
  createActor,
  fromCallback,
  type InputFrom,
  type InspectionEvent,
  type Subscription,
} from 'xstate';
import { errorText } from '../wire/error-text.js';
import type { ControlPacket } from '../wire/ppp/control.js';
import { Scheduler } from './scheduler.js';

/** Time as machines and drivers see it, in milliseconds. Tests pass a simulated one. */
export interface Clock {
  /** Monotonic, from an arbitrary origin. */
  now(): number;
  setTimeout(callback: () => void, delay: number): unknown;
  clearTimeout(timer: unknown): void;
}

export type LogLevel = 'debug' | 'info' | 'warn' | 'error';
export type LogFields = Record<string, string | number | boolean | undefined>;
/** The message is a constant; whatever came from a user or a peer goes in the fields. */
export type Log = (level: LogLevel, message: string, fields?: LogFields) => void;

export interface Role<Machine extends AnyStateMachine> {
  /** Readable and unique across threads, such as `controller/1/plci/0101`. */
  readonly address: string;
  readonly input: InputFrom<Machine>;
  /** An action threw. The actor is already stopped and the error logged. */
  readonly onCrash: (error: unknown) => void;
  /** The actor has ended, in whatever way. */
  readonly onEnd?: (actor: AnyActor) => void;
}

/** The actor keeps its system, but reports to nobody, and can be stopped. */
function asRoot(actor: AnyActorRef): AnyActorRef {
  actor._parent = undefined;
  return actor;
}

/** Where one thread's actors run. Each is a root actor, because a child's error would kill its parent. */
export class Stage {
  /** @internal For an inspector: sees each actor just before it starts. */
  onStart: ((actor: AnyActor) => void) | undefined;
  /** @internal For traces: sees the packets of a link's or bundle's negotiations in clear, once they have passed the line. */
  onPacket:
    | ((address: string, direction: 'sent' | 'received', protocol: number, packet: ControlPacket) => void)
    | undefined;
  private readonly living = new Set<AnyActor>();
  /** Never started. It holds the one XState system that all share, which saves 1.7 KB an actor. */
  private readonly anchor: AnyActor;

  constructor(
    readonly clock: Clock,
    readonly log: Log,
  ) {
    this.anchor = createActor(
      fromCallback(() => {}),
      { clock },
    );
    this.anchor.system.scheduler = new Scheduler(clock);
  }

  /** @internal Those that have not ended, the oldest first. */
  get actors(): AnyActor[] {
    return [...this.living];
  }

  /** @internal */
  get addresses(): string[] {
    return this.actors.map((actor) => actor.id);
  }

  /** @internal Shows XState's inspection events of every actor, and of those that they invoke. */
  inspect(observer: (event: InspectionEvent) => void): Subscription {
    return this.anchor.system.inspect(observer);
  }

  /** @internal */
  start<Machine extends AnyStateMachine>(machine: Machine, role: Role<Machine>): Actor<Machine> {
    const { address, input, onCrash, onEnd } = role;
    const actor = createActor<AnyStateMachine>(machine, { id: address, input, parent: this.anchor });
    asRoot(actor);
    this.living.add(actor);
    actor.subscribe({
      complete: () => {
        this.living.delete(actor);
        onEnd?.(actor);
      },
      error: (error) => {
        this.living.delete(actor);
        // XState leaves what a crashed actor has invoked running, and the system would hold that for ever.
        for (const child of Object.values<AnyActorRef>(actor.getSnapshot().children ?? {})) asRoot(child).stop();
        this.log('error', 'actor crashed', { actor: address, error: errorText(error) });
        onCrash(error);
        onEnd?.(actor);
      },
    });
    this.onStart?.(actor);
    return actor.start() as Actor<Machine>;
  }
}
