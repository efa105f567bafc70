import { endOfPeriod, PERIODS, type Period, perPeriod, USUAL_LENGTH } from './periods.js';

export interface Use {
  readonly charges: number;
  readonly milliseconds: number;
  readonly calls: number;
}

/** One reading of both clocks, in milliseconds. */
export interface Moment {
  readonly steady: number;
  readonly wall: number;
}

/** Plain data, with instants of the wall clock. */
export interface SavedUsage {
  readonly savedAt: number;
  readonly periods: Record<Period, { readonly endsAt: number; readonly accounts: Record<string, Use> }>;
}

const UNUSED: Use = { charges: 0, milliseconds: 0, calls: 0 };

/**
 * What each account has used in the running day, week and month. The wall clock says where a period ends only as that
 * period begins. From then on the steady clock counts it down, so setting the time neither renews nor prolongs it.
 */
export class Usage {
  private readonly periods: Record<Period, { steadyEnd: number; readonly accounts: Map<string, Use> }>;

  constructor(
    private moment: Moment,
    timeZone: string | undefined,
    saved: SavedUsage | undefined,
  ) {
    // A wall clock that is behind the saved state counts as no time having passed.
    const wall = Math.max(moment.wall, saved?.savedAt ?? moment.wall);
    this.periods = perPeriod((period) => ({
      steadyEnd: moment.steady + (saved?.periods[period].endsAt ?? endOfPeriod(period, wall, timeZone)) - wall,
      accounts: new Map(Object.entries(saved?.periods[period].accounts ?? {})),
    }));
  }

  get saved(): SavedUsage {
    const periods = perPeriod((period) => ({
      endsAt: this.endsAt(period),
      accounts: Object.fromEntries(this.periods[period].accounts),
    }));
    return { savedAt: this.moment.wall, periods };
  }

  of(account: string, period: Period): Use {
    return this.periods[period].accounts.get(account) ?? UNUSED;
  }

  /** By the wall clock as it was last read. */
  endsAt(period: Period): number {
    return Math.round(this.moment.wall + this.periods[period].steadyEnd - this.moment.steady);
  }

  add(account: string, more: Partial<Use>, periods: readonly Period[] = PERIODS): void {
    const { charges = 0, milliseconds = 0, calls = 0 } = more;
    for (const period of periods) {
      const use = this.of(account, period);
      this.periods[period].accounts.set(account, {
        charges: use.charges + charges,
        milliseconds: use.milliseconds + milliseconds,
        calls: use.calls + calls,
      });
    }
  }

  /** Lets time pass, during which each account in `lines` had that many calls connected. */
  advance(moment: Moment, timeZone: string | undefined, lines: ReadonlyMap<string, number>): void {
    const before = this.moment.steady;
    this.moment = moment;
    for (const period of PERIODS) {
      const { steadyEnd } = this.periods[period];
      const hasEnded = moment.steady >= steadyEnd;
      if (hasEnded) this.renew(period, timeZone);
      const elapsed = moment.steady - (hasEnded ? steadyEnd : before);
      for (const [account, count] of lines) this.add(account, { milliseconds: elapsed * count }, [period]);
    }
  }

  private renew(period: Period, timeZone: string | undefined): void {
    const { steady, wall } = this.moment;
    // A clock that was set back may show the old period's last minutes, and those get no budget of their own.
    const earliestEnd = Math.max(wall, this.endsAt(period) + USUAL_LENGTH[period] / 2);
    const steadyEnd = steady + endOfPeriod(period, earliestEnd, timeZone) - wall;
    this.periods[period] = { steadyEnd, accounts: new Map() };
  }
}
