import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { type CallRecord, readRecords } from '../../actors/accounting/records.js';
import { examples, jsonOption, stateDirOption, wholeNumber } from './options.js';
import { report, table } from './output.js';

interface Options {
  readonly stateDir: string;
  readonly peer?: string;
  readonly since?: number;
  readonly last?: number;
  readonly json?: boolean;
}

const HEADS = ['STARTED', 'PEER', 'DIRECTION', 'CONTROLLER', 'NUMBER', 'SECONDS', 'UNITS', 'SENT', 'RECEIVED', 'END'];
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?$/;

export function addCalls(program: Command): void {
  program
    .command('calls')
    .description('list the calls that have ended; no daemon needs to run')
    .addOption(stateDirOption())
    .option('--peer <name>', 'only those of this user or target')
    .option('--since <date>', 'only those begun since this date or time, local unless it names an offset', instant)
    .option('--last <n>', 'only the last n of them', wholeNumber(1, 1_000_000))
    .addOption(jsonOption())
    .addHelpText('after', examples('capitan calls --last 20', 'capitan calls --peer office --since 2025-03-01 --json'))
    .action(async ({ stateDir, peer, since, last, json }: Options) => {
      if (!existsSync(stateDir)) throw new Error(`there is no state folder ${stateDir}; give the daemon's --state-dir`);
      const { records, skipped } = await readRecords(stateDir);
      const calls = records
        .filter((call) => peer === undefined || call.peer === peer)
        .filter((call) => since === undefined || Date.parse(call.startedAt) >= since)
        .slice(last === undefined ? 0 : -last);
      if (skipped > 0) process.stderr.write(`capitan: lines skipped as damaged or of a newer format: ${skipped}\n`);
      report(json, calls, json ? [] : table('Calls', HEADS, calls.map(callRow)).slice(0, -1));
    });
}

function instant(text: string): number {
  const [, date = '', time = 'T00:00'] = ISO_DATE.exec(text) ?? [];
  const value = Date.parse(date + time);
  // `Date` would take 30 February for a day in March.
  if (!Number.isNaN(value) && new Date(date).toJSON()?.startsWith(date)) return value;
  throw new InvalidArgumentError('Expected a date such as 2025-03-01, or a time such as 2025-03-01T18:30.');
}

function callRow(call: CallRecord): (string | number)[] {
  const { peer = '-', direction, controller, number, units, bytesSent, bytesReceived, cause, detail } = call;
  // Swedish writes a local time as ISO 8601 does.
  const started = new Date(call.startedAt).toLocaleString('sv');
  const seconds = call.wasConnected ? Math.round(call.seconds) : '-';
  return [
    started,
    peer,
    direction,
    controller,
    number || '-',
    seconds,
    units,
    bytesSent,
    bytesReceived,
    detail || cause,
  ];
}
