import { type Actor, type AnyActor, type AnyStateMachine, createActor, type InputFrom } from 'xstate';
import type { ControlPacket } from '../wire/ppp/control.js';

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
}

export function errorText(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Where one thread's actors run. Each is a root actor, because a child's error would kill its parent. */
export class Stage {
  /** For an inspector: sees each actor just before it starts. */
  onStart: ((actor: AnyActor) => void) | undefined;
  /** For traces: sees the packets of a link's or bundle's negotiations in clear, once they have passed the line. */
  onPacket:
    | ((address: string, direction: 'sent' | 'received', protocol: number, packet: ControlPacket) => void)
    | undefined;
  private readonly living = new Set<AnyActor>();

  constructor(
    readonly clock: Clock,
    readonly log: Log,
  ) {}

  /** Those that have not ended, the oldest first. */
  get actors(): AnyActor[] {
    return [...this.living];
  }

  get addresses(): string[] {
    return this.actors.map((actor) => actor.id);
  }

  start<Machine extends AnyStateMachine>(machine: Machine, { address, input, onCrash }: Role<Machine>): Actor<Machine> {
    const actor = createActor<AnyStateMachine>(machine, { id: address, input, clock: this.clock });
    this.living.add(actor);
    actor.subscribe({
      complete: () => this.living.delete(actor),
      error: (error) => {
        this.living.delete(actor);
        this.log('error', 'actor crashed', { actor: address, error: errorText(error) });
        onCrash(error);
      },
    });
    this.onStart?.(actor);
    return actor.start() as Actor<Machine>;
  }
}
