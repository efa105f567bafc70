import { describe, expect, test } from 'vitest';
import { BRANCH, dialIn, line, OFFICE, twoOffices } from './sites.js';

const MINUTE = 60_000;

describe('calls do not cost money in a loop', () => {
  test.each(['permanent', 'onDemand'])('a %s target whose line goes as soon as it is up', async (activeMode) => {
    const { branch, office, run } = await twoOffices({ branch: { peer: { activeMode } } });
    const hangUp = () => void office.router.hangUp('branch');
    office.router.on('up', hangUp);
    for (let second = 0; second < 600; second += 5) {
      branch.ping(OFFICE);
      await run(5000);
    }
    expect(branch.diallings()).toBe(7);

    // A line that has lasted is replaced as quickly as the first.
    office.router.off('up', hangUp);
    await branch.dial('office');
    await run(MINUTE);
    hangUp();
    await run(1000);
    branch.ping(OFFICE);
    await run(8000);
    expect(branch.states()).toEqual(['up']);
  });

  test('a further channel that the peer refuses', async () => {
    const { branch, office, run } = await twoOffices({
      branch: { controllers: [line(1, '100', { channels: 3 })], peer: { minChannels: 3, maxChannels: 3 } },
      office: { controllers: [line(2, '200', { channels: 3 })], peer: { maxChannels: 2 } },
    });
    let calls = 0;
    office.router.on('progress', (_, { step }) => step === 'connected' && calls++);
    await branch.dial('office');
    await run(10 * MINUTE);
    // Two stay. The third is tried after 0, 20, 60, 140 and 300 s.
    expect([calls, branch.first().links.length]).toEqual([7, 2]);
  });
});

describe('changed settings', () => {
  test('a permanent target that waits to redial is dialled at once', async () => {
    const { branch, run } = await twoOffices({ branch: { peer: { activeMode: 'permanent', isdnNumber: '999' } } });
    await run(30 * MINUTE);
    await branch.config.import({ targets: [{ name: 'office', isdnNumber: '200' }] });
    await run(1000);
    expect(branch.states()).toEqual(['up']);
  });

  test('a target that becomes permanent during a call is dialled again after its short hold', async () => {
    const { branch, office, run } = await twoOffices({ branch: { peer: { shortHold: 5 } } });
    await branch.dial('office');
    await branch.config.import({ targets: [{ name: 'office', activeMode: 'permanent' }] });
    await run(MINUTE);
    expect([branch.states(), office.states()]).toEqual([['up'], ['up']]);
  });

  test('a suspended connection takes a new address and a new logicalTimeout', async () => {
    const { client, server, run } = await dialIn({ user: { shortHold: 10 } });
    await client.dial('server');
    await run(20_000);
    await server.config.import({ users: [{ name: 'alice', ipAddress: '10.2.0.99' }] });
    expect(await client.dial('server')).toMatchObject({ localAddress: '10.2.0.99' });
    await run(20_000);
    expect(server.router.connections()).toMatchObject([{ id: 1, state: 'suspended', remoteAddress: '10.2.0.99' }]);
    await server.config.import({ users: [{ name: 'alice', logicalTimeout: 5 }] });
    await run(6000);
    expect(server.ends).toMatchObject([{ cause: 'timeout' }]);
  });

  test('a user who is deleted is not called back', async () => {
    const { client, server, expectClean } = await dialIn({ user: { callback: true, isdnNumber: '100' } });
    await client.dial('server').catch(() => {});
    await server.config.transaction((draft) => draft.delete('users', 'alice'));
    await expectClean(client, server);
    expect(server.diallings()).toBe(0);
  });
});

describe('races', () => {
  test('a packet does not dial a user without a number while its line is being cleared', async () => {
    const { client, server, run } = await dialIn({ user: { shortHold: 10 } });
    await client.dial('server');
    await run(9000);
    while (server.first().state !== 'negotiating') await run(1);
    expect(server.ping('10.2.0.10')).toBe(false);
    await run(5000);
    expect([server.states(), server.diallings()]).toEqual([['suspended'], 0]);
  });

  test('a caller who is hung up on just as it has logged in does not wake its connection', async () => {
    const { client, server, run } = await dialIn({ user: { shortHold: 10 } });
    await client.dial('server');
    await run(20_000);
    const ended = [];
    server.router.on('progress', ({ id }, { step }) => {
      if (step === 'authenticated') void server.router.hangUp(id).then(() => ended.push(id));
    });
    await client.dial('server').catch(() => {});
    await run(5000);
    expect([ended, server.states()]).toEqual([[2], ['suspended']]);
  });

  test('a target that is dialled while its old connection ends gets one new one', async () => {
    const { branch, run } = await twoOffices();
    await branch.dial('office');
    void branch.router.hangUp('office');
    branch.router.dial('office').catch(() => {});
    branch.ping(OFFICE);
    await run(5000);
    expect([branch.states(), branch.diallings()]).toEqual([['up'], 2]);
  });
});

test('listeners that throw are logged, and disturb nothing', async () => {
  const { branch, office, run, until, clock } = await twoOffices({
    both: { shortHold: 10 },
    branch: { targets: [{ name: 'far', isdnNumber: '999', ipAddress: '10.3.0.1' }] },
  });
  const events = ['ended', 'frame', 'packet', 'progress', 'suspended', 'up'];
  for (const event of events) {
    branch.router.on(event, () => {
      throw new Error('a bug');
    });
  }
  branch.ping('10.3.0.1');
  branch.ping(OFFICE, 1);
  await run(20_000);
  office.ping(BRANCH, 2);
  await run(2000);
  await until(branch.router.hangUp('office'));
  await run(5000);
  const errors = branch.logs.filter(({ level }) => level === 'error');
  expect(new Set(errors.map(({ fields }) => fields.event))).toEqual(new Set(events));
  expect([branch.replies, office.replies, branch.states(), clock.pending]).toEqual([[1], [2], [], 0]);
});
