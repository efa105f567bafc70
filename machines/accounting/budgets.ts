import { PERIODS, type Period } from './periods.js';
import type { SavedUsage, Usage } from './usage.js';

const MEASURES = { charges: 'Charges', minutes: 'Minutes', calls: 'Calls' } as const;
type Measure = keyof typeof MEASURES;

const MINUTE = 60_000;

/** The product, a controller or a target. */
export interface Account {
  /** What its use is stored under. A rename does not change it. */
  readonly key: string;
  /** As a sentence names it, such as `target office`. */
  readonly owner: string;
  readonly limits: { readonly [Name in `${Period}${(typeof MEASURES)[Measure]}`]?: number };
}

export interface Budget {
  readonly owner: string;
  readonly period: Period;
  readonly measure: Measure;
  readonly used: number;
  readonly limit: number;
  /** Milliseconds since 1970. */
  readonly renewsAt: number;
}

export function budgetsOf({ key, owner, limits }: Account, usage: Usage, others: readonly SavedUsage[] = []): Budget[] {
  return PERIODS.flatMap((period) => {
    const { charges, milliseconds, calls } = usage.withOthers(key, period, others);
    const use = { charges, minutes: milliseconds / MINUTE, calls };
    return (['charges', 'minutes', 'calls'] as const).flatMap((measure) => {
      const limit = limits[`${period}${MEASURES[measure]}`];
      if (limit === undefined) return [];
      return { owner, period, measure, used: use[measure], limit, renewsAt: usage.endsAt(period) };
    });
  });
}

export function isSpent({ used, limit }: Budget): boolean {
  return used >= limit;
}

/** Milliseconds until the budget clears its account's calls, while `lines` of them are connected. */
export function timeLeft(budget: Budget, lines: number): number {
  const { measure, used, limit } = budget;
  // The number of calls only bars new ones.
  if (measure === 'calls') return Number.POSITIVE_INFINITY;
  if (isSpent(budget)) return 0;
  if (measure === 'charges' || lines === 0) return Number.POSITIVE_INFINITY;
  return Math.max(1, Math.round(((limit - used) * MINUTE) / lines));
}

export function whySpent({ owner, period, measure }: Budget): string {
  return `the ${period} budget of ${measure} for ${owner} is spent`;
}
