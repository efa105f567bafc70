// Days, weeks and months of a time zone. Instants are milliseconds since 1970.

export const PERIODS = ['daily', 'weekly', 'monthly'] as const;
export type Period = (typeof PERIODS)[number];

const SECOND = 1000;
const DAY = 86_400 * SECOND;
/** 1 January 1970 was a Thursday. */
const DAYS_SINCE_MONDAY = 3;

export const USUAL_LENGTH: Readonly<Record<Period, number>> = { daily: DAY, weekly: 7 * DAY, monthly: 30 * DAY };

export function perPeriod<Value>(valueFor: (period: Period) => Value): Record<Period, Value> {
  return { daily: valueFor('daily'), weekly: valueFor('weekly'), monthly: valueFor('monthly') };
}

/** A calendar is slow to make, so the last one is kept. */
let kept: { readonly timeZone: string | undefined; readonly calendar: Intl.DateTimeFormat } | undefined;

function calendarOf(timeZone: string | undefined): Intl.DateTimeFormat {
  if (kept && kept.timeZone === timeZone) return kept.calendar;
  const calendar = new Intl.DateTimeFormat('en-US', { timeZone, year: 'numeric', month: 'numeric', day: 'numeric' });
  kept = { timeZone, calendar };
  return calendar;
}

/** The first instant of the next period. It is searched for, since a day may have 23 or 25 hours, or no midnight. */
export function endOfPeriod(period: Period, instant: number, timeZone: string | undefined): number {
  const calendar = calendarOf(timeZone);
  const ordinalAt = (second: number): number => {
    const parts = calendar.formatToParts(second * SECOND);
    const part = (name: string): number => Number(parts.find(({ type }) => type === name)?.value);
    if (period === 'monthly') return part('year') * 12 + part('month');
    const day = Date.UTC(part('year'), part('month') - 1, part('day')) / DAY;
    return period === 'daily' ? day : Math.floor((day + DAYS_SINCE_MONDAY) / 7);
  };
  let inside = Math.floor(instant / SECOND);
  let beyond = inside + (2 * USUAL_LENGTH[period]) / SECOND;
  const present = ordinalAt(inside);
  while (beyond - inside > 1) {
    const middle = Math.floor((inside + beyond) / 2);
    if (ordinalAt(middle) > present) beyond = middle;
    else inside = middle;
  }
  return beyond * SECOND;
}
