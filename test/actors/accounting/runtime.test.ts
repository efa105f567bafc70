import { expect, onTestFinished, test, vi } from 'vitest';
import { readRecords } from '../../../actors/accounting/records.js';
import { sites } from '../../support/ppp.js';
import { lines, simulate } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';

test.each([
  ['minutes', { dailyMinutes: 1 }, { seconds: 60 }],
  ['charges', { dailyCharges: 3 }, { units: 3 }],
])('a budget of %s clears a real call, which is recorded, and blocks after a restart', async (measure, budget, use) => {
  vi.setSystemTime('2025-03-12T12:00Z');
  onTestFinished(() => void vi.useRealTimers());
  const stateDir = scratchFolder();
  const config = sites({ target: budget, controllers: lines({ chargeInterval: 10 }) });
  config.product.timeZone = 'UTC';
  const why = `the daily budget of ${measure} for target office is spent`;

  const first = await simulate(config, { stateDir });
  await first.router.dial('office');
  await first.run(70_000);
  await first.close();
  const { records } = await readRecords(stateDir);
  expect(records.toSorted((a, b) => a.controller - b.controller)).toMatchObject([
    { peer: 'office', direction: 'outgoing', number: '200', cause: 'budget-spent', detail: why, ...use },
    { peer: 'alice', direction: 'incoming', number: '100', wasConnected: true },
  ]);

  const second = await simulate(config, { stateDir });
  await expect(second.router.dial('office')).rejects.toThrow(why);
});
