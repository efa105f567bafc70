import { describe, expect, test } from 'vitest';
import { BRANCH, line, OFFICE, twoOffices } from './sites.js';

const MINUTE = 60_000;

describe('dial on demand', () => {
  test('the first packets dial, wait and are answered; the connection says what woke it', async () => {
    const { branch, office, run } = await twoOffices();
    expect([branch.ping(OFFICE, 1), branch.ping(OFFICE, 2)]).toEqual([true, true]);
    await run(2000);
    expect(branch.replies).toEqual([1, 2]);
    expect(branch.router.connections()).toMatchObject([{ state: 'up', wokenBy: expect.stringContaining(OFFICE) }]);
    expect(office.router.connections()).toMatchObject([{ state: 'up', peer: 'branch', wokenBy: 'the peer' }]);
    expect(branch.diallings()).toBe(1);
  });

  test('a packet whose target cannot be reached is answered with an ICMP error', async () => {
    const { branch, run } = await twoOffices({ both: { isdnNumber: '999' } });
    const types = [];
    branch.router.on('packet', (packet, connection) => types.push([packet[20], connection]));
    branch.ping(OFFICE);
    await run(1000);
    expect(types).toEqual([[3, undefined]]);
  });

  test('a manual target is dialled by a command alone', async () => {
    const { branch, run } = await twoOffices({ both: { activeMode: 'manual' } });
    expect(branch.ping(OFFICE)).toBe(false);
    await run(2000);
    expect(branch.states()).toEqual([]);
    expect(await branch.dial('office')).toMatchObject({ wokenBy: 'a command' });
    expect(branch.ping(OFFICE)).toBe(true);
  });

  test('a busy peer is dialled again with back-off, and then left alone for a while', async () => {
    const { branch, office, run, expectClean } = await twoOffices({ both: { redialAttempts: 2, redialDelay: 10 } });
    const busy = await office.listen({}, (offer) => offer.reject());
    branch.ping(OFFICE);
    const after = async (seconds) => (await run(seconds * 1000), branch.diallings());
    // The delays are 10 and 20 s, and up to half as much again.
    expect([await after(9), await after(7), await after(13), await after(17)]).toEqual([1, 2, 2, 3]);
    expect(branch.ends).toMatchObject([{ cause: 'call-failed', detail: expect.stringContaining('rejected') }]);
    await busy.close();
    expect(branch.ping(OFFICE)).toBe(false);
    await run(30_000);
    await expectClean(branch, office);
    expect(branch.ping(OFFICE, 7)).toBe(true);
    await run(2000);
    expect(branch.replies).toEqual([7]);
  });

  test('a refused password is not tried again, and a steady stream of packets places ever fewer calls', async () => {
    const { branch, run } = await twoOffices({ branch: { peer: { outboundPassword: 'wrong' } } });
    for (let second = 0; second < 500; second += 5) {
      branch.ping(OFFICE);
      await run(5000);
    }
    expect(branch.diallings()).toBe(5);
    await branch.config.import({ targets: [{ name: 'office', outboundPassword: "branch's secret" }] });
    branch.ping(OFFICE, 9);
    await run(20_000);
    expect(branch.replies).toEqual([9]);
  });

  test('the alternate number is dialled when the first fails, each with the codes that it needs', async () => {
    const { branch } = await twoOffices({
      branch: {
        product: { countryCode: '49', areaCode: '030' },
        peer: { isdnNumber: '+49 30 999', alternateIsdnNumber: '200', areaCode: '089', providerCode: '01013' },
      },
      office: { controllers: [line(2, '01013089200')] },
    });
    expect(await branch.dial('office')).toMatchObject({ number: '01013089200' });
  });

  test('a permanent target comes up by itself, returns after a loss, and stays down after a hang-up', async () => {
    const { branch, office, run, until, expectClean } = await twoOffices({
      branch: { peer: { activeMode: 'permanent', shortHold: 5 } },
    });
    await run(MINUTE);
    expect(branch.first()).toMatchObject({ state: 'up', wokenBy: 'the permanent mode' });
    const busy = await office.listen({}, (offer) => offer.reject());
    await until(office.router.hangUp('branch'));
    await run(10 * MINUTE);
    expect(branch.states()).toEqual(['waiting']);
    await busy.close();
    await run(15 * MINUTE);
    expect(branch.states()).toEqual(['up']);
    await until(branch.router.hangUp('office'));
    await expectClean(branch, office);
  });

  test('a target that becomes permanent is dialled, and one that is deleted is dialled no more', async () => {
    const { branch, office, run, expectClean } = await twoOffices();
    await branch.config.import({ targets: [{ name: 'far', isdnNumber: '999', activeMode: 'permanent' }] });
    await run(MINUTE);
    expect(branch.router.connections()).toMatchObject([{ peer: 'far', state: 'waiting' }]);
    await branch.config.transaction((draft) => draft.delete('targets', 'far'));
    await expectClean(branch, office);
  });

  test.each([
    [1, {}],
    [2, {}],
    [2, { maxChannels: 2 }],
  ])('when both sides dial at once, with %d channels and %j, one call stays', async (channels, both) => {
    for (const lead of [0, 10, 40]) {
      const { branch, office, run } = await twoOffices({
        both: { ...both, redialAttempts: 10 },
        branch: { controllers: [line(1, '100', { channels })] },
        office: { controllers: [line(2, '200', { channels })] },
      });
      branch.ping(OFFICE);
      await run(lead);
      office.ping(BRANCH);
      await run(MINUTE);
      const [here, there] = [branch, office].map((site) => site.router.connections());
      expect([here, there]).toMatchObject([[{ state: 'up', links: [{}] }], [{ state: 'up', links: [{}] }]]);
      expect(here[0].links[0].direction).not.toBe(there[0].links[0].direction);
      branch.ping(OFFICE, 5);
      await run(1000);
      expect(branch.replies.at(-1)).toBe(5);
    }
  });
});

describe('short hold', () => {
  test('an idle line is cleared, and either side wakes the same connection with a new login', async () => {
    const { branch, office, run, clock } = await twoOffices({ both: { shortHold: 20 } });
    const logins = [];
    office.router.on('progress', (_, { step }) => step === 'authenticated' && logins.push(step));
    branch.ping(OFFICE, 1);
    await run(15_000);
    branch.ping(OFFICE, 2);
    await run(19_000);
    const ids = [branch.first().id, office.first().id];
    expect(branch.states()).toEqual(['up']);
    await run(8000);
    expect([branch.first(), office.first()]).toMatchObject([
      { state: 'suspended', links: [], remoteAddress: OFFICE },
      { state: 'suspended', links: [], remoteAddress: BRANCH },
    ]);
    expect(clock.pending).toBe(0);

    office.ping(BRANCH, 3);
    await run(2000);
    expect([branch.first().wokenBy, branch.first().direction]).toEqual(['the peer', 'incoming']);
    await run(MINUTE);
    branch.ping(OFFICE, 4);
    await run(2000);
    expect([branch.replies, office.replies, logins.length]).toEqual([[1, 2, 4], [3], 3]);
    expect([...branch.router.connections(), ...office.router.connections()].map(({ id }) => id)).toEqual(ids);
    expect([branch.ends, office.ends]).toEqual([[], []]);
  });

  test('a packet at any moment of the clearing arrives', async () => {
    const { branch, run } = await twoOffices({ both: { shortHold: 10 }, office: { peer: { shortHold: 100 } } });
    await branch.dial('office');
    const moments = [];
    // The line takes 5 ms for each step of the clearing.
    for (let lag = 0; moments.at(-1) !== 'suspended'; lag += 5) {
      branch.ping(OFFICE, 0);
      await run(9990);
      while (branch.first().state === 'up') await run(1);
      await run(lag);
      moments.push(branch.first().state);
      branch.ping(OFFICE, lag + 1);
      await run(9000);
      expect(branch.replies.at(-1), `after ${lag} ms`).toBe(lag + 1);
    }
    expect(moments.length).toBeGreaterThan(2);
  });

  test('the logical timeout ends it', async () => {
    const { branch, office, run, expectClean } = await twoOffices({ both: { shortHold: 10, logicalTimeout: 60 } });
    await branch.dial('office');
    await run(65_000);
    expect(branch.states()).toEqual(['suspended']);
    await run(15_000);
    expect(branch.ends).toMatchObject([{ cause: 'timeout', detail: expect.stringContaining('logicalTimeout') }]);
    await expectClean(branch, office);
  });

  test('a hang-up ends it at both sides', async () => {
    const { branch, office, until, expectClean } = await twoOffices({ both: { shortHold: 10 } });
    await branch.dial('office');
    await until(branch.router.hangUp('office'));
    await expectClean(branch, office);
  });

  test('a filtered packet neither dials nor keeps the line up', async () => {
    const { branch, run } = await twoOffices({
      branch: { peer: { shortHold: 10, outputFilter: 'none' }, ipFilterSets: [{ name: 'none' }] },
    });
    expect(branch.ping(OFFICE)).toBe(false);
    expect(branch.states()).toEqual([]);
    await branch.dial('office');
    for (let second = 0; second < 13; second++) {
      branch.ping(OFFICE);
      await run(1000);
    }
    expect(branch.states()).toEqual(['suspended']);
  });

  test('nor do the errors with which a filter rejects packets', async () => {
    const ipFilterSets = [{ name: 'none', defaultAction: 'reject' }];
    const { branch, office, run } = await twoOffices({
      office: { peer: { shortHold: 10, inputFilter: 'none' }, ipFilterSets },
    });
    await branch.dial('office');
    for (let second = 0; second < 11; second++) {
      branch.ping(OFFICE);
      await run(1000);
    }
    expect(office.logged('connection suspended')).toHaveLength(1);
  });

  test.each([
    ['configured', { chargeSeconds: 60 }, 0, 0, 57],
    ['learned', {}, 30, 65, 87],
  ])('with a %s charge unit, the line stays until just before the next', async (_, peer, chargeInterval, busy, end) => {
    const { branch, run } = await twoOffices({
      branch: {
        peer: { shortHold: 5, chargeAwareHold: true, ...peer },
        controllers: [line(1, '100', { chargeInterval })],
      },
    });
    await branch.dial('office');
    for (let second = 0; second < busy; second++) {
      branch.ping(OFFICE);
      await run(1000);
    }
    await run((end - busy - 1) * 1000);
    expect(branch.states()).toEqual(['up']);
    await run(2000);
    expect(branch.states()).toEqual(['suspended']);
  });

  test('a suspended connection is not woken for a new key or challenge, and takes changed settings', async () => {
    const { branch, office, run } = await twoOffices({ both: { shortHold: 10 } });
    await branch.dial('office');
    await run(20_000);
    branch.router.rekey();
    branch.router.reauthenticate('office');
    await run(5000);
    expect(branch.diallings()).toBe(1);
    await office.config.import({ controllers: [line(2, '201')] });
    await branch.config.import({ targets: [{ name: 'office', isdnNumber: '201' }] });
    expect(await branch.dial('office')).toMatchObject({ id: 1, number: '201' });
  });
});

describe('budgets', () => {
  test('a spent one clears the call and blocks the next, but not incoming calls', async () => {
    const { branch, office, run } = await twoOffices({ branch: { peer: { monthlyMinutes: 2 } } });
    await branch.dial('office');
    await run(118_000);
    expect(branch.states()).toEqual(['up']);
    await run(4000);
    expect(branch.ends).toMatchObject([{ cause: 'budget-spent' }]);
    await expect(branch.dial('office')).rejects.toThrow(/budget/);
    expect(await office.dial('branch')).toMatchObject({ state: 'up' });
    expect((await branch.status()).budgets).toMatchObject([{ owner: 'target office', limit: 2 }]);
  });

  test("the line's charges count, and a controller whose budget is spent is passed over", async () => {
    const { branch, run } = await twoOffices({
      branch: { controllers: [line(1, '100', { chargeInterval: 10, monthlyCharges: 3 }), line(3, '101')] },
    });
    expect(await branch.dial('office')).toMatchObject({ controller: 1 });
    await run(45_000);
    expect(branch.ends).toMatchObject([{ cause: 'budget-spent' }]);
    expect(await branch.dial('office')).toMatchObject({ controller: 3 });
  });
});
