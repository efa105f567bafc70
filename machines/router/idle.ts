/** A line is cleared this long before its next charge unit would begin. */
const CHARGE_MARGIN = 3000;

/** The charge units of a call, on the stage's clock. */
export class ChargeUnits {
  private lastPulse: number | undefined;
  private learned: number | undefined;

  /** `fixed` is a unit's length in milliseconds, or 0 to learn it from the time between two pulses. */
  constructor(
    private readonly connectedAt: number,
    private readonly fixed: number,
  ) {}

  pulse(now: number): void {
    if (this.lastPulse !== undefined && now - this.lastPulse > CHARGE_MARGIN) this.learned = now - this.lastPulse;
    this.lastPulse = now;
  }

  /** The first moment from `time` on that is just before the end of a unit; `time` itself while units are unknown. */
  nextEnd(time: number): number {
    const length = this.fixed || this.learned;
    if (!length) return time;
    const origin = (this.lastPulse ?? this.connectedAt) - CHARGE_MARGIN;
    return origin + Math.max(1, Math.ceil((time - origin) / length)) * length;
  }
}
