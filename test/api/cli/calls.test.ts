import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DAY, OFFICE, OUTCOME, openAccounting } from '../../actors/accounting/support.js';
import { scratchFolder } from '../../support/scratch.js';
import { capitanWith } from './support.js';

const HOSTILE = '\u001b[2J\n"$(id)",\u009b\u202e';

const calls = (folder, ...args) =>
  capitanWith({ env: { TZ: 'Europe/Berlin' } }, 'calls', '--state-dir', folder, ...args);

/** Three calls, on 12, 13 and 14 March at half past midnight. */
async function threeCalls() {
  const folder = scratchFolder();
  const { accounting, clock, dial } = await openAccounting({}, { folder, at: '2025-03-12T00:30+01:00' });
  const first = dial();
  first.charged(3);
  clock.advance(64_000);
  first.end(OUTCOME);
  clock.advance(DAY - 64_000);
  dial({ connection: 2, direction: 'incoming', peer: HOSTILE, number: '' }).end({ ...OUTCOME, detail: '' });
  clock.advance(DAY);
  const attempt = accounting.begin({ ...OFFICE, connection: 3, direction: 'outgoing', number: '200' }, () => {});
  attempt.end({ cause: 'call-failed', detail: 'user busy', bytesSent: 0, bytesReceived: 0 });
  await accounting.close();
  return folder;
}

test('lists the calls in local time, with a hostile name as text on one line', async () => {
  const { status, stdout, stderr } = await calls(await threeCalls());
  const escaped = String.raw`\u001b[2J\u000a"$(id)",\u009b\u202e`;
  expect(stdout.split('\n').map((line) => line.trim().replace(/ {2,}/g, '|'))).toEqual([
    'Calls',
    'STARTED|PEER|DIRECTION|CONTROLLER|NUMBER|SECONDS|UNITS|SENT|RECEIVED|END',
    '2025-03-12 00:30:00|office|outgoing|1|200|64|3|10|20|hung up',
    `2025-03-13 00:30:00|${escaped}|incoming|1|-|0|0|10|20|local-request`,
    '2025-03-14 00:30:00|office|outgoing|1|200|-|0|0|0|user busy',
    '',
  ]);
  expect([status, stderr]).toEqual([0, '']);
});

test('--json gives that name back exactly, and tells of skipped lines apart', async () => {
  const folder = await threeCalls();
  appendFileSync(join(folder, 'calls.jsonl'), '{"format":2}\n');
  const { stdout, stderr } = await calls(folder, '--json');
  expect(JSON.parse(stdout).map(({ peer }) => peer)).toEqual(['office', HOSTILE, 'office']);
  expect(stdout).toMatch(/^[ -~\n]+$/);
  expect(stderr).toBe('capitan: lines skipped as damaged or of a newer format: 1\n');
});

test.each([
  ['--peer office --last 2', [1, 3]],
  ['--since 2025-03-13', [2, 3]],
  ['--since 2025-03-13T00:30Z', [3]],
  ['--last 1', [3]],
])('%s chooses the calls %j', async (filter, connections) => {
  const { stdout } = await calls(await threeCalls(), '--json', ...filter.split(' '));
  expect(JSON.parse(stdout).map(({ connection }) => connection)).toEqual(connections);
});

test('--since takes a time as the table shows it', async () => {
  const { stdout } = await calls(await threeCalls(), '--json', '--since', '2025-03-14 00:30:00');
  expect(JSON.parse(stdout).map(({ connection }) => connection)).toEqual([3]);
});

test.each(['2025-02-30', '01/02/2025'])('--since %s is refused', async (date) => {
  const { status, stderr } = await calls(scratchFolder(), '--since', date);
  expect([status, stderr]).toEqual([1, expect.stringContaining('Expected a date such as 2025-03-01')]);
});

test('tells a folder without calls from a missing one', async () => {
  const folder = scratchFolder();
  expect(await calls(folder)).toEqual({ status: 0, stdout: 'Calls: none\n', stderr: '' });
  const { status, stderr } = await calls(join(folder, 'other'));
  expect([status, stderr]).toEqual([1, expect.stringContaining('there is no state folder')]);
});

test('the table stops at the last 1,000 unless told otherwise, and says so', async () => {
  const folder = await threeCalls();
  const path = join(folder, 'calls.jsonl');
  appendFileSync(path, readFileSync(path, 'utf8').repeat(400));
  const { stdout, stderr } = await calls(folder);
  expect(stdout.match(/^ {2}2025/gm)).toHaveLength(1000);
  expect(stderr).toBe('capitan: these are the last 1000 of 1203 calls; --last or --json shows more\n');
});
