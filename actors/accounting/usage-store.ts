import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isMap } from '../../config/schema/values.js';
import { replaceFile } from '../../config/store/file.js';
import { hasCode } from '../../config/store/folder-lock.js';
import { PERIODS } from '../../machines/accounting/periods.js';
import type { SavedUsage } from '../../machines/accounting/usage.js';
import { errorText, type Log } from '../../machines/stage.js';
import { Writer } from './writer.js';

const FORMAT = 1;

/** Where the use of budgets outlives the process. */
export interface UsageStore {
  /** What it held when it was opened. */
  readonly found: SavedUsage | undefined;
  /** Returns at once, and never fails. */
  save(usage: SavedUsage): void;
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
  let latest = found;
  const writer = new Writer(path, () => replaceFile(path, `${encodeUsage(latest)}\n`), log);
  return {
    found,
    save(usage) {
      latest = usage;
      writer.request();
    },
    flush: () => writer.flush(),
  };
}

export function encodeUsage(usage: SavedUsage | undefined): string {
  return JSON.stringify({ format: FORMAT, ...usage });
}

export function decodeUsage(text: string): SavedUsage {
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
