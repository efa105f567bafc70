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

function sum(use: Use, { charges = 0, milliseconds = 0, calls = 0 }: Partial<Use>): Use {
  return { charges: use.charges + charges, milliseconds: use.milliseconds + milliseconds, calls: use.calls + calls };
}

/** A period that is running, and its end by each clock. */
interface Running {
  readonly end: Moment;
  readonly accounts: Map<string, Use>;
}

/**
 * What each account has used in the running day, week and month. A period ends when the first of the two clocks says
 * so. The wall clock notices that the host has slept, and the steady one keeps a wall clock that was set back from
 * prolonging the period.
 */
export class Usage {
  private readonly periods: Record<Period, Running>;

  constructor(
    private moment: Moment,
    timeZone: string | undefined,
    saved: SavedUsage | undefined,
  ) {
    // A wall clock that is behind the saved state counts as no time having passed.
    const wall = Math.max(moment.wall, saved?.savedAt ?? moment.wall);
    this.periods = perPeriod((period) => {
      const { endsAt = endOfPeriod(period, wall, timeZone), accounts = {} } = saved?.periods[period] ?? {};
      return {
        end: { wall: endsAt, steady: moment.steady + endsAt - wall },
        accounts: new Map(Object.entries(accounts)),
      };
    });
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

  /** With what other hosts have saved, if their period is still running. */
  withOthers(account: string, period: Period, others: readonly SavedUsage[]): Use {
    const running = others.map(({ periods }) => periods[period]).filter(({ endsAt }) => endsAt > this.moment.wall);
    return running.reduce((use, { accounts }) => sum(use, accounts[account] ?? UNUSED), this.of(account, period));
  }

  /** By the wall clock as it was last read. */
  endsAt(period: Period): number {
    const { end } = this.periods[period];
    return Math.min(end.wall, Math.round(this.moment.wall + end.steady - this.moment.steady));
  }

  add(account: string, more: Partial<Use>, periods: readonly Period[] = PERIODS): void {
    for (const period of periods) this.periods[period].accounts.set(account, sum(this.of(account, period), more));
  }

  /** Lets time pass, during which each account in `lines` had that many calls connected. */
  advance(moment: Moment, timeZone: string | undefined, lines: ReadonlyMap<string, number>): void {
    const elapsed = moment.steady - this.moment.steady;
    this.moment = moment;
    for (const period of PERIODS) {
      const overdue = moment.wall - this.endsAt(period);
      if (overdue >= 0) this.renew(period, timeZone);
      const inPeriod = overdue >= 0 ? Math.min(elapsed, overdue) : elapsed;
      for (const [account, count] of lines) this.add(account, { milliseconds: inPeriod * count }, [period]);
    }
  }

  private renew(period: Period, timeZone: string | undefined): void {
    const { steady, wall } = this.moment;
    // A clock that was set back may show the old period's last minutes, and those get no budget of their own.
    const endsAt = endOfPeriod(period, Math.max(wall, this.endsAt(period) + USUAL_LENGTH[period] / 2), timeZone);
    this.periods[period] = { end: { wall: endsAt, steady: steady + endsAt - wall }, accounts: new Map() };
  }
}
