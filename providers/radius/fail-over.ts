import { type Stage } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import type { Reply } from '../../wire/radius/packet.js';
import { type Destination, exchange } from './exchange.js';

/** Milliseconds for which a silent server is asked last. Each further failure doubles them. */
const FIRST_REST = 30_000;
const LONGEST_REST = 480_000;

/** Asks one server after another for one service, and remembers which have failed. */
export class FailOver {
  private readonly failed = new Map<string, { readonly rest: number; readonly until: number }>();

  constructor(
    private readonly stage: Stage,
    private readonly signal: AbortSignal,
  ) {}

  /** The first valid answer. A reject is an answer too, so no other server gets to overrule it. */
  async ask(servers: readonly Destination[], requestFor: (secret: string) => Uint8Array): Promise<Reply> {
    const problems: string[] = [];
    for (const server of servers.toSorted((a, b) => Number(this.isResting(a)) - Number(this.isResting(b)))) {
      try {
        const reply = await exchange(server, requestFor(server.secret), this.stage.clock, this.signal);
        const { name, port } = server;
        if (this.failed.delete(name)) this.stage.log('info', 'RADIUS server answers again', { server: name, port });
        return reply;
      } catch (error) {
        this.signal.throwIfAborted();
        this.noteFailure(server, errorText(error));
        problems.push(`${server.name}: ${errorText(error)}`);
      }
    }
    throw new Error(`no RADIUS server answers (${problems.join('; ') || 'none is configured'})`);
  }

  forgetFailures(): void {
    this.failed.clear();
  }

  private isResting({ name }: Destination): boolean {
    return this.stage.clock.now() < (this.failed.get(name)?.until ?? Number.NEGATIVE_INFINITY);
  }

  private noteFailure(server: Destination, error: string): void {
    // Requests that fail together count once.
    if (this.isResting(server)) return;
    const { name, port } = server;
    const before = this.failed.get(name);
    const rest = before ? Math.min(2 * before.rest, LONGEST_REST) : FIRST_REST;
    this.failed.set(name, { rest, until: this.stage.clock.now() + rest });
    this.stage.log('warn', 'RADIUS server failed', { server: name, port, error });
  }
}
