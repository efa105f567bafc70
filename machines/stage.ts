import { type Actor, type AnyActorRef, type AnyStateMachine, createActor, type InputFrom } from 'xstate';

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
  private readonly living = new Set<AnyActorRef>();

  constructor(
    readonly clock: Clock,
    readonly log: Log,
  ) {}

  /** The addresses of the actors that have not ended. */
  get addresses(): string[] {
    return [...this.living].map((actor) => actor.id);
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
    return actor.start() as Actor<Machine>;
  }
}
