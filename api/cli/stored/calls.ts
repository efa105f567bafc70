import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { type CallRecord, readRecords } from '../../../actors/accounting/records.js';
import { checkEntry, examples, jsonOption, stateDirOption, wholeNumber } from '../options.js';
import { remark, report, table } from '../output.js';

interface Options {
  readonly stateDir: string;
  readonly peer?: string;
  readonly since?: number;
  readonly last?: number;
  readonly json?: boolean;
}

const HEADS = ['STARTED', 'PEER', 'DIRECTION', 'CONTROLLER', 'NUMBER', 'SECONDS', 'UNITS', 'SENT', 'RECEIVED', 'END'];
const USUAL_ROWS = 1000;
const MAX_ROWS = 50_000;
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?$/;

export function addCalls(program: Command): void {
  program
    .command('calls')
    .description('list the calls that have ended; no daemon needs to run')
    .addOption(stateDirOption())
    .option('--peer <name>', 'only those of this user or target')
    .option('--since <date>', 'only those begun since this date or time, local unless it names an offset', instant)
    .option('--last <n>', `only the last n of them; without --json, ${USUAL_ROWS} by default`, wholeNumber(1, MAX_ROWS))
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'capitan calls --last 20 --state-dir /var/lib/capitan',
        'capitan calls --peer office --since 2025-03-01 --json',
      ),
    )
    .action(async ({ stateDir, peer, since, last, json }: Options) => {
      checkEntry(stateDir);
      if (!existsSync(stateDir)) throw new Error(`there is no state folder ${stateDir}; give the daemon's --state-dir`);
      const { records, skipped } = await readRecords(stateDir);
      const matching = records
        .filter((call) => peer === undefined || call.peer === peer)
        .filter((call) => since === undefined || Date.parse(call.startedAt) >= since);
      const calls = matching.slice(-(last ?? (json ? matching.length : USUAL_ROWS)));
      report(json, calls, json ? [] : table('Calls', HEADS, calls.map(callRow)).slice(0, -1));
      if (skipped > 0) remark(`lines skipped as damaged or of a newer format: ${skipped}`);
      if (last === undefined && calls.length < matching.length) {
        remark(`these are the last ${calls.length} of ${matching.length} calls; --last or --json shows more`);
      }
    });
}

function instant(text: string): number {
  const [, date = '', time = 'T00:00'] = ISO_DATE.exec(text.replace(' ', 'T')) ?? [];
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
