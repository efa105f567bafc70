import { mkdirSync, readdirSync, rmdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readRecords } from '../../../actors/accounting/records.js';
import { eventually } from '../../support/eventually.js';
import { scratchFolder } from '../../support/scratch.js';
import { OUTCOME, openAccounting } from './support.js';

async function record(folder, connections, outcome = OUTCOME) {
  const { accounting, dial, logs } = await openAccounting({}, { folder });
  for (const connection of connections) dial({ connection }).end(outcome);
  await accounting.close();
  return logs;
}

const connectionsIn = async (folder) => (await readRecords(folder)).records.map(({ connection }) => connection);

test('a call leaves one record, for the owner only, with what was learnt during it', async () => {
  const folder = scratchFolder();
  const { accounting, clock, setWallClock } = await openAccounting({}, { folder });
  const facts = { connection: 7, direction: 'incoming', controller: 2, number: '0301' } as const;
  const meter = accounting.begin(facts, () => {});
  clock.advance(700);
  meter.connected();
  meter.identified({ peer: 'alice', peerType: 'users', number: undefined });
  meter.charged(2);
  setWallClock('2001-01-01');
  clock.advance(61_500);
  meter.end(OUTCOME);
  meter.end(OUTCOME);
  await accounting.close();
  const learnt = { peer: 'alice', peerType: 'users', wasConnected: true, seconds: 61.5, units: 2 };
  expect(await readRecords(folder)).toEqual({
    records: [{ format: 1, startedAt: '2025-03-12T11:00:00.000Z', ...facts, ...learnt, ...OUTCOME }],
    skipped: 0,
  });
  expect(readdirSync(folder).map((name) => statSync(join(folder, name)).mode & 0o777)).toEqual([0o600, 0o600]);
});

test('damaged, newer and torn lines are counted, and cost no other record', async () => {
  const folder = scratchFolder();
  await record(folder, [1]);
  const [good] = (await readRecords(folder)).records;
  const bad = [null, { ...good, format: 2 }, { ...good, seconds: '1' }, { ...good, peer: { toString: 1 } }];
  const lines = [good, ...bad].map((line) => JSON.stringify(line));
  writeFileSync(join(folder, 'calls.jsonl'), `${lines.join('\n')}\n{"format":1,"sta`);
  await record(folder, [2]);
  expect(await connectionsIn(folder)).toEqual([1, 2]);
  expect((await readRecords(folder)).skipped).toBe(5);
});

test('at 16 MiB the file replaces the one before it', async () => {
  const folder = scratchFolder();
  const large = { ...OUTCOME, detail: 'x'.repeat(8 * 2 ** 20) };
  for (const connection of [1, 2, 3, 4, 5]) await record(folder, [connection], large);
  expect(await connectionsIn(folder)).toEqual([3, 4, 5]);
  expect(readdirSync(folder).sort()).toEqual(['budgets.json', 'calls.jsonl', 'calls.previous.jsonl']);
});

test('10,000 records wait for a disk that refuses them', async () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'calls.jsonl'));
  const { accounting, dial, logs } = await openAccounting({}, { folder });
  for (let connection = 0; connection <= 10_000; connection++) dial({ connection, direction: 'incoming' }).end(OUTCOME);
  await eventually(() => expect(logs).toEqual(['call record lost', 'accounting file not written']));
  rmdirSync(join(folder, 'calls.jsonl'));
  await accounting.close();
  expect(await connectionsIn(folder)).toEqual([...Array(10_000).keys()]);
  expect(logs.at(-1)).toBe('accounting file written again');
});
