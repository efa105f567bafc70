import type { Clock } from '../stage.js';

const BURST = 64;
const INTERVAL_MS = 100;

/** A token bucket for the ICMP errors to one side (RFC 1812, 4.3.2.8). */
export class Allowance {
  private fullAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly clock: Clock) {}

  take(): boolean {
    const now = this.clock.now();
    const fullAt = Math.max(this.fullAt, now) + INTERVAL_MS;
    if (fullAt > now + BURST * INTERVAL_MS) return false;
    this.fullAt = fullAt;
    return true;
  }
}
