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
  /** By the steady clock. Connected time before this belongs to an earlier period. */
  readonly start: number;
  readonly accounts: Map<string, Use>;
}

/**
 * What each account has used in the running day, week and month. A period ends when the first of the two clocks says
 * so. The wall clock notices that the host has slept, and the steady one keeps a wall clock that was set back from
 * prolonging the period.
 */
export class Usage {
  /** How many periods have ended. */
  renewals = 0;
  private readonly periods: Record<Period, Running>;
  /** By account, its connected calls. Their time is booked only when their number changes. */
  private readonly lines = new Map<string, { count: number; since: number }>();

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
        start: moment.steady,
        accounts: new Map(Object.entries(accounts)),
      };
    });
  }

  get saved(): SavedUsage {
    for (const account of this.lines.keys()) this.add(account, {});
    const periods = perPeriod((period) => ({
      endsAt: this.endsAt(period),
      accounts: Object.fromEntries(this.periods[period].accounts),
    }));
    return { savedAt: this.moment.wall, periods };
  }

  /** Of these accounts alone. */
  savedOf(accounts: readonly string[]): SavedUsage {
    const periods = perPeriod((period) => ({
      endsAt: this.endsAt(period),
      accounts: Object.fromEntries(accounts.map((account) => [account, this.of(account, period)])),
    }));
    return { savedAt: this.moment.wall, periods };
  }

  of(account: string, period: Period): Use {
    const { start, accounts } = this.periods[period];
    const { count = 0, since = start } = this.lines.get(account) ?? {};
    return sum(accounts.get(account) ?? UNUSED, {
      milliseconds: count * (this.moment.steady - Math.max(since, start)),
    });
  }

  linesOf(account: string): number {
    return this.lines.get(account)?.count ?? 0;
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

  add(account: string, more: Partial<Use>): void {
    for (const period of PERIODS) this.periods[period].accounts.set(account, sum(this.of(account, period), more));
    const lines = this.lines.get(account);
    if (lines) lines.since = this.moment.steady;
  }

  /** From now on, the account has so many more calls connected, or fewer. */
  addLines(account: string, more: number): void {
    this.add(account, {});
    const count = this.linesOf(account) + more;
    if (count > 0) this.lines.set(account, { count, since: this.moment.steady });
    else this.lines.delete(account);
  }

  /** Lets time pass. */
  advance(moment: Moment, timeZone: string | undefined): void {
    const elapsed = moment.steady - this.moment.steady;
    this.moment = moment;
    for (const period of PERIODS) {
      const overdue = moment.wall - this.endsAt(period);
      if (overdue >= 0) this.renew(period, timeZone, moment.steady - Math.min(elapsed, overdue));
    }
  }

  private renew(period: Period, timeZone: string | undefined, start: number): void {
    const { steady, wall } = this.moment;
    this.renewals++;
    // A clock that was set back may show the old period's last minutes, and those get no budget of their own.
    const endsAt = endOfPeriod(period, Math.max(wall, this.endsAt(period) + USUAL_LENGTH[period] / 2), timeZone);
    this.periods[period] = { end: { wall: endsAt, steady: steady + endsAt - wall }, start, accounts: new Map() };
  }
}
