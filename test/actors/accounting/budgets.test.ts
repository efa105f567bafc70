import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { scratchFolder } from '../../support/scratch.js';
import { DAY, HOUR, MINUTE, OFFICE, OUTCOME, openAccounting } from './support.js';

/** With the period's only call made. */
async function spent(period, options = {}) {
  const host = await openAccounting({ target: { [`${period}Calls`]: 1 } }, options);
  host.dial().end(OUTCOME);
  return host;
}

function expectRenewalIn({ clock, isBlocked }, milliseconds) {
  clock.advance(milliseconds - 1);
  expect(isBlocked()).toBe(true);
  clock.advance(1);
  expect(isBlocked()).toBe(false);
}

describe('a spent budget', () => {
  test.each([
    ['product', 'this host', [true, true]],
    ['controller', 'controller 1', [true, false]],
    ['target', 'target office', [false, true]],
  ])('of the %s clears its call on time, and blocks only its own', async (account, owner, others) => {
    const { accounting, clock, dial, isBlocked } = await openAccounting({ [account]: { dailyMinutes: 2 } });
    const call = dial();
    clock.advance(HOUR);
    const why = `the daily budget of minutes for ${owner} is spent`;
    expect(call.cleared).toEqual([[2 * MINUTE, why]]);
    expect(accounting.refusal(OFFICE)).toBe(why);
    expect([isBlocked({ peer: 'shop' }), isBlocked({ controller: 2 })]).toEqual(others);
    expect(clock.pending).toBe(0);
  });

  test('of minutes is shared by the lines that are up', async () => {
    const { clock, dial, used } = await openAccounting({ target: { weeklyMinutes: 5 } });
    const first = dial();
    clock.advance(MINUTE);
    const [second, other] = [dial(), dial({ peer: 'shop' })];
    clock.advance(HOUR);
    expect([first, second, other].map(({ cleared }) => cleared[0]?.[0])).toEqual([3 * MINUTE, 3 * MINUTE, undefined]);
    expect(used()).toEqual([5]);
  });

  test('of charges clears the call, though not from inside its report', async () => {
    const { clock, dial, used } = await openAccounting({ target: { monthlyCharges: 3 } });
    const call = dial();
    for (const total of [2, 2, 1, Number.NaN]) call.charged(total);
    clock.advance(MINUTE);
    expect(used()).toEqual([2]);
    call.charged(3);
    expect(call.cleared).toEqual([]);
    clock.advance(0);
    expect(call.cleared).toEqual([[MINUTE, 'the monthly budget of charges for target office is spent']]);
  });

  test('of calls counts attempts, and lets the last call go on', async () => {
    const { accounting, clock, dial, isBlocked } = await openAccounting({ target: { dailyCalls: 2 } });
    accounting.begin({ ...OFFICE, connection: 1, direction: 'outgoing', number: '200' }, () => {}).end(OUTCOME);
    expect(isBlocked()).toBe(false);
    const call = dial();
    clock.advance(HOUR);
    expect([isBlocked(), call.cleared]).toEqual([true, []]);
  });

  test('leaves incoming calls alone, which cost nothing', async () => {
    const { clock, dial, used } = await openAccounting({ product: { dailyMinutes: 1, dailyCalls: 9 } });
    const incoming = dial({ direction: 'incoming' });
    dial();
    clock.advance(HOUR);
    expect([incoming.cleared, used()]).toEqual([[], [1, 1]]);
  });

  test('follows changes of the configuration, and a rename', async () => {
    const { config, clock, dial, isBlocked } = await openAccounting();
    const change = (name, patch) => config.transaction((draft) => draft.update('targets', name, patch));
    const call = dial();
    clock.advance(10 * MINUTE);
    await change('office', { name: 'works', dailyMinutes: 5 });
    clock.advance(0);
    expect(call.cleared).toEqual([[10 * MINUTE, 'the daily budget of minutes for target works is spent']]);
    await change('works', { dailyMinutes: 11 });
    expect(isBlocked({ peer: 'works' })).toBe(false);
  });
});

describe('renewal', () => {
  test.each([
    ['daily', '2025-03-12T12:00+01:00', 12 * HOUR],
    ['daily', '2025-03-30T00:00+01:00', 23 * HOUR],
    ['daily', '2025-10-26T00:00+02:00', 25 * HOUR],
    ['weekly', '2025-03-12T00:00+01:00', 5 * DAY],
    ['monthly', '2024-02-01T00:00+01:00', 29 * DAY],
    ['monthly', '2025-12-31T23:59+01:00', MINUTE],
  ])('a %s budget spent at %s returns after %d ms', async (period, at, wait) => {
    const host = await spent(period, { at });
    expect(host.accounting.status).toEqual([
      { owner: 'target office', period, measure: 'calls', used: 1, limit: 1, renewsAt: Date.parse(at) + wait },
    ]);
    expectRenewalIn(host, wait);
  });

  test('a call across midnight is split between the days, but not within the month', async () => {
    const limits = { target: { dailyMinutes: 10, monthlyMinutes: 100 } };
    const { clock, dial, used } = await openAccounting(limits, { at: '2025-03-12T23:50:02+01:00' });
    const call = dial();
    clock.advance(HOUR);
    expect(call.cleared).toEqual([[20 * MINUTE - 2000, expect.stringContaining('daily')]]);
    expect(used()).toEqual([10, expect.closeTo(20 - 2 / 60)]);
  });

  test('a clock set into a later day renews once, however often it goes to and fro', async () => {
    const { dial, isBlocked, setWallClock } = await spent('daily');
    setWallClock('2025-06-01T12:00+02:00');
    expect(isBlocked()).toBe(false);
    dial().end(OUTCOME);
    for (const time of ['2025-03-12T12:00+01:00', '2025-06-01T12:00+02:00']) {
      setWallClock(time);
      expect(isBlocked()).toBe(true);
    }
  });

  test('a clock set forward within the day keeps midnight', async () => {
    const host = await spent('daily');
    host.setWallClock('2025-03-12T23:00+01:00');
    expectRenewalIn(host, HOUR);
  });

  test('a clock set back by years neither renews nor prolongs the day', async () => {
    const host = await spent('daily');
    host.setWallClock('1999-01-01T03:00Z');
    expectRenewalIn(host, 12 * HOUR);
  });

  test('a clock set back by minutes does not give the same day a second budget', async () => {
    const host = await spent('daily');
    host.setWallClock('2025-03-12T11:55+01:00');
    expectRenewalIn(host, 12 * HOUR);
    host.dial().end(OUTCOME);
    expectRenewalIn(host, DAY + 5 * MINUTE);
  });

  test.each(['2025-03-20T12:00Z', '2025-03-01T12:00Z'])('setting the clock to %s costs no minutes', async (time) => {
    const { clock, dial, setWallClock, used } = await openAccounting({ target: { monthlyMinutes: 100 } });
    dial();
    clock.advance(MINUTE);
    setWallClock(time);
    clock.advance(MINUTE);
    expect(used()).toEqual([2]);
  });
});

describe('the stored use', () => {
  const limits = { target: { dailyCalls: 1, monthlyCalls: 5 } };

  async function folderWithSpentDay(at = '2025-03-12T12:00+01:00') {
    const folder = scratchFolder();
    await (await spent('daily', { folder, at })).accounting.close();
    return folder;
  }

  test.each([
    ['2025-03-12T23:00+01:00', [1, 1]],
    ['2025-03-13T00:00+01:00', [0, 1]],
    ['2025-04-01T00:00+02:00', [0, 0]],
    ['1970-01-01T00:00Z', [1, 1]],
  ])('after a restart at %s is %j', async (at, use) => {
    expect((await openAccounting(limits, { folder: await folderWithSpentDay(), at })).used()).toEqual(use);
  });

  test('is right once a host without a battery has learnt the time', async () => {
    const host = await openAccounting(limits, { folder: await folderWithSpentDay(), at: '1970-01-01T00:00Z' });
    host.setWallClock('2025-03-12T23:00+01:00');
    expectRenewalIn(host, HOUR);
  });

  test('runs out across restarts though a clock far ahead saved it', async () => {
    const folder = await folderWithSpentDay('2099-01-01T12:00+01:00');
    const first = await openAccounting(limits, { folder, at: '2025-03-12T00:00Z' });
    first.clock.advance(8 * HOUR);
    await first.accounting.close();
    expectRenewalIn(await openAccounting(limits, { folder, at: '2025-03-12T08:00Z' }), 4 * HOUR);
  });

  test('is on the disk during a call, for a process that is killed', async () => {
    const [folder, copy] = [scratchFolder(), scratchFolder()];
    const { clock, dial } = await openAccounting({}, { folder });
    dial();
    clock.advance(MINUTE + 4999);
    const read = () => readFileSync(join(folder, 'budgets.json'), 'utf8');
    await eventually(() => expect(JSON.parse(read()).format).toBe(1));
    writeFileSync(join(copy, 'budgets.json'), read());
    expect((await openAccounting({ product: { dailyMinutes: 5 } }, { folder: copy })).used()).toEqual([1]);
  });

  test.each([
    ['empty', () => '', 'it is damaged'],
    ['cut short', (text) => text.slice(0, 80), 'it is damaged'],
    ['not an object', () => 'null', 'it is damaged'],
    ['without a period', (text) => text.replace('weekly', 'other'), 'it is damaged'],
    ['negative', (text) => text.replace('"calls":1', '"calls":-1'), 'it is damaged'],
    ['newer', () => '{"format":2}', 'it has format 2, and this version of Capitan reads only 1'],
  ])('stops the start if it is %s, and is left as it is', async (_, damage, problem) => {
    const folder = await folderWithSpentDay();
    const path = join(folder, 'budgets.json');
    const text = damage(readFileSync(path, 'utf8'));
    writeFileSync(path, text);
    await expect(openAccounting(limits, { folder })).rejects.toThrow(`${path}: ${problem}; restore it, or remove it`);
    expect(readFileSync(path, 'utf8')).toBe(text);
  });

  test('holds in memory while the disk refuses it, and is written later', async () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, 'budgets.json.new'));
    const { accounting, isBlocked, logs } = await spent('daily', { folder });
    await eventually(() => expect(logs).toEqual(['accounting file not written']));
    expect(isBlocked()).toBe(true);
    rmdirSync(join(folder, 'budgets.json.new'));
    await accounting.close();
    expect((await openAccounting(limits, { folder })).used()).toEqual([1, 1]);
  });
});
