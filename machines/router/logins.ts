import type { Clock } from '../stage.js';

const FREE_FAILURES = 3;
const LONGEST_DELAY = 16_000;
const MEMORY = 15 * 60_000;
const MAX_NAMES = 10_000;

/** Slows down guessing: after three failures in a row a name waits 1 s for its verdict, then twice as long each time. */
export class FailedLogins {
  /** Oldest first. Names that nobody has count alike, so a delay does not tell which exist. */
  private readonly failures = new Map<string, { count: number; at: number }>();

  constructor(private readonly clock: Clock) {}

  delayFor(name: string): number {
    const count = this.countOf(name);
    return count < FREE_FAILURES ? 0 : Math.min(1000 * 2 ** (count - FREE_FAILURES), LONGEST_DELAY);
  }

  failed(name: string): void {
    const count = this.countOf(name) + 1;
    this.failures.delete(name);
    this.failures.set(name, { count, at: this.clock.now() });
    for (const oldest of this.failures.keys()) {
      if (this.failures.size <= MAX_NAMES) break;
      this.failures.delete(oldest);
    }
  }

  succeeded(name: string): void {
    this.failures.delete(name);
  }

  private countOf(name: string): number {
    const entry = this.failures.get(name);
    return entry && this.clock.now() - entry.at < MEMORY ? entry.count : 0;
  }
}
