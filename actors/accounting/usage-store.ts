import { constants, open, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isMap } from '../../config/schema/values.js';
import { replaceFile } from '../../config/store/file.js';
import { hasCode } from '../../config/store/folder-lock.js';
import { PERIODS, type Period, perPeriod } from '../../machines/accounting/periods.js';
import type { SavedUsage, Usage, Use } from '../../machines/accounting/usage.js';
import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { Writer } from './writer.js';

const FORMAT = 1;
/** Characters of changes that even a short journal takes before it is written anew. */
const LEAST_ROOM = 16_384;

/** Where the use of budgets outlives the process. */
export interface UsageStore {
  /** What it held when it was opened. */
  readonly found: SavedUsage | undefined;
  /** Of the accounts that have changed, or else of all. Returns at once, and never fails. */
  save(usage: Usage, changed?: readonly string[]): void;
  flush(): Promise<void>;
}

/** The hosts that draw on the same budgets. */
export interface OtherHosts {
  /** What each of them has used, as last heard. */
  readonly usage: readonly SavedUsage[];
  on(event: 'change', listener: () => void): unknown;
  /** A store that also tells them what this host has used. */
  beside(file: UsageStore | undefined): UsageStore;
}

/**
 * The stored form is a line of JSON with all the use, and after it a line for each save with the accounts that changed.
 * So a call costs the same however many accounts there are. Once the changes outgrow the first line, it begins anew.
 */
export class Journal {
  private readonly changed = new Set<string>();
  private usage: Usage | undefined;
  private renewals = 0;
  private room = 0;

  constructor(private readonly found: SavedUsage | undefined) {}

  note(usage: Usage, changed: readonly string[] | undefined): void {
    this.usage = usage;
    if (changed) for (const account of changed) this.changed.add(account);
    else this.restart();
  }

  /** The next line holds everything. */
  restart(): void {
    this.room = 0;
  }

  /** Hands `put` the next line, if there is news. One that `isWhole` replaces all before it. */
  async write(put: (line: string, isWhole: boolean) => Promise<void>): Promise<void> {
    const { usage, changed } = this;
    const isWhole = this.room <= 0 || (usage?.renewals ?? 0) !== this.renewals;
    const saved = isWhole ? (usage?.saved ?? this.found) : changed.size > 0 && usage?.savedOf([...changed]);
    if (!saved) return;
    const line = `${JSON.stringify({ format: FORMAT, ...saved })}\n`;
    changed.clear();
    this.renewals = usage?.renewals ?? 0;
    this.room = isWhole ? Math.max(line.length, LEAST_ROOM) : this.room - line.length;
    await put(line, isWhole).catch((error: unknown) => {
      this.restart();
      throw error;
    });
  }
}

/** Fails if the file is there but cannot be used: to start afresh would hand out the budgets a second time. */
export async function openUsageFile(folder: string, log: Log): Promise<UsageStore> {
  const path = join(folder, 'budgets.json');
  const found = await readFile(path, 'utf8')
    .then(decodeUsage)
    .catch((error: unknown) => {
      if (hasCode(error, 'ENOENT')) return undefined;
      const problem = error instanceof SyntaxError ? 'it is damaged' : errorText(error);
      throw new Error(`${path}: ${problem}; restore it, or remove it to begin every budget anew`);
    });
  const journal = new Journal(found);
  const put = (line: string, isWhole: boolean): Promise<void> => (isWhole ? replaceFile : append)(path, line);
  const writer = new Writer(path, () => journal.write(put), log);
  return {
    found,
    save(usage, changed) {
      journal.note(usage, changed);
      writer.request();
    },
    flush: () => writer.flush(),
  };
}

/** It creates no file, since changes alone would be read as all there is. */
async function append(path: string, line: string): Promise<void> {
  const file = await open(path, constants.O_WRONLY | constants.O_APPEND);
  try {
    await file.appendFile(line);
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** Reads a journal. A last change that lacks its line end was cut short by a crash, and does not count. */
export function decodeUsage(text: string): SavedUsage {
  const [whole = '', ...changes] = text.split('\n');
  return changes.slice(0, -1).map(decodeLine).reduce(withChanges, decodeLine(whole));
}

/** The result takes over the tables of `usage`, which are too large to copy. */
export function withChanges(usage: SavedUsage, { savedAt, periods }: SavedUsage): SavedUsage {
  const accountsIn = (period: Period): Record<string, Use> =>
    Object.assign(usage.periods[period].accounts, periods[period].accounts);
  return { savedAt, periods: perPeriod((period) => ({ ...periods[period], accounts: accountsIn(period) })) };
}

function decodeLine(text: string): SavedUsage {
  const data: unknown = JSON.parse(text);
  const { format, ...usage } = isMap(data) ? data : {};
  if (isAmount(format) && format > FORMAT) {
    throw new Error(`it has format ${format}, and this version of Capitan reads only ${FORMAT}`);
  }
  if (format !== FORMAT || !isUsage(usage)) throw new SyntaxError();
  return usage;
}

function isUsage(data: unknown): data is SavedUsage {
  const { savedAt, periods } = isMap(data) ? data : {};
  return isAmount(savedAt) && isMap(periods) && PERIODS.every((period) => isPeriod(periods[period]));
}

function isPeriod(data: unknown): boolean {
  const { endsAt, accounts } = isMap(data) ? data : {};
  const isUse = (use: unknown): boolean => isMap(use) && [use.charges, use.milliseconds, use.calls].every(isAmount);
  return isAmount(endsAt) && isMap(accounts) && Object.values(accounts).every(isUse);
}

function isAmount(value: unknown): value is number {
  return typeof value === 'number' && value >= 0 && value <= Number.MAX_SAFE_INTEGER;
}
