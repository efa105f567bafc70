import { expect, test } from 'vitest';
import { endOfPeriod } from '../../../machines/accounting/periods.js';

test.each([
  ['daily', 'UTC', '2025-03-10T00:00Z', '2025-03-11T00:00Z', 'from its first instant'],
  ['daily', 'UTC', '2025-03-10T23:59:59.999Z', '2025-03-11T00:00Z', 'from its last instant'],
  ['daily', 'Asia/Kathmandu', '2025-03-10T12:00Z', '2025-03-11T00:00+05:45', 'at an odd offset'],
  ['daily', 'Europe/Berlin', '2025-03-30T00:00+01:00', '2025-03-31T00:00+02:00', 'of 23 hours'],
  ['daily', 'Europe/Berlin', '2025-10-26T00:00+02:00', '2025-10-27T00:00+01:00', 'of 25 hours'],
  ['daily', 'America/Sao_Paulo', '2018-11-03T12:00-03:00', '2018-11-04T01:00-02:00', 'before a day with no midnight'],
  ['daily', 'America/Havana', '2024-11-02T12:00-04:00', '2024-11-03T00:00-04:00', 'before a day with two midnights'],
  ['daily', 'Pacific/Apia', '2011-12-29T12:00-10:00', '2011-12-31T00:00+14:00', 'before a day that was left out'],
  ['weekly', 'UTC', '2025-03-09T23:00Z', '2025-03-10T00:00Z', 'from a Sunday'],
  ['weekly', 'UTC', '2025-03-10T00:00Z', '2025-03-17T00:00Z', 'from a Monday'],
  ['weekly', 'Europe/Berlin', '2025-12-31T12:00Z', '2026-01-05T00:00+01:00', 'across the new year'],
  ['monthly', 'UTC', '2024-02-28T12:00Z', '2024-03-01T00:00Z', 'in a leap year'],
  ['monthly', 'UTC', '2025-01-31T12:00Z', '2025-02-01T00:00Z', 'from the 31st'],
  ['monthly', 'Europe/Berlin', '2025-10-01T00:00+02:00', '2025-11-01T00:00+01:00', 'of 31 days and an hour'],
  ['monthly', 'America/New_York', '2026-01-01T03:00Z', '2026-01-01T00:00-05:00', 'that UTC has left already'],
] as const)('the %s period in %s at %s ends at %s: %s', (period, zone, instant, end) => {
  expect(new Date(endOfPeriod(period, Date.parse(instant), zone))).toEqual(new Date(end));
});
