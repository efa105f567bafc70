import type { ConfigDatabase } from '../../config/database.js';
import type { Budget } from '../../machines/accounting/budgets.js';
import type { Clock, Stage } from '../../machines/stage.js';
import type { Payers } from './accounts.js';
import { BudgetKeeper, type Spender } from './budget-keeper.js';
import { type CallFacts, type CallOutcome, RecordFile } from './records.js';
import { type OtherHosts, openUsageFile } from './usage-store.js';

export type { CallFacts };

export interface AccountingOptions {
  /** The state folder. Without one, use is kept in memory and calls are not recorded. */
  readonly folder: string | undefined;
  /** The wall clock, in milliseconds since 1970. */
  readonly now: () => number;
  readonly others?: OtherHosts;
}

/** Follows one physical call. After `end` it ignores everything. */
export interface Meter {
  connected(): void;
  identified(facts: Partial<CallFacts>): void;
  /** The call's charge units so far. */
  charged(units: number): void;
  readonly units: number;
  end(outcome: CallOutcome): void;
}

/** Budgets and call records, on the main thread. */
export class Accounting {
  /** Fails if the stored use of the budgets cannot be read. */
  static async open(
    config: ConfigDatabase,
    stage: Stage,
    { folder, now, others }: AccountingOptions,
  ): Promise<Accounting> {
    const file = folder === undefined ? undefined : await openUsageFile(folder, stage.log);
    const records = folder === undefined ? undefined : new RecordFile(folder, stage.log);
    return new Accounting(
      new BudgetKeeper(config, stage, now, others?.beside(file) ?? file, others),
      records,
      stage.clock,
      now,
    );
  }

  private constructor(
    private readonly budgets: BudgetKeeper,
    private readonly records: RecordFile | undefined,
    private readonly clock: Clock,
    private readonly now: () => number,
  ) {}

  /** Every configured budget. */
  get status(): Budget[] {
    return this.budgets.status;
  }

  /** Why an outgoing call may not be placed now. */
  refusal(call: Payers): string | undefined {
    return this.budgets.refusal(call);
  }

  /** For each call and each attempt. `onSpent` asks, once and from a timer, for an outgoing one to be cleared. */
  begin(initial: CallFacts, onSpent: (why: string) => void): Meter {
    const { budgets, records, clock } = this;
    const startedAt = new Date(this.now()).toISOString();
    const spender: Spender | undefined =
      initial.direction === 'outgoing' ? { accounts: new Map(), isConnected: false, onSpent } : undefined;
    let facts = initial;
    let connectedAt: number | undefined;
    let units = 0;
    let hasEnded = false;
    if (spender) budgets.enrol(spender, facts);
    return {
      get units() {
        return units;
      },
      connected() {
        connectedAt ??= clock.now();
        if (spender) budgets.connect(spender);
      },
      identified(more) {
        facts = { ...facts, ...Object.fromEntries(Object.entries(more).filter(([, value]) => value !== undefined)) };
        if (spender && !hasEnded) budgets.enrol(spender, facts);
      },
      charged(total) {
        if (hasEnded || !Number.isSafeInteger(total) || total <= units) return;
        if (spender) budgets.charge(spender, total - units);
        units = total;
      },
      end({ cause, detail, bytesSent, bytesReceived }) {
        if (hasEnded) return;
        hasEnded = true;
        if (spender) budgets.release(spender);
        const seconds = connectedAt === undefined ? 0 : Math.round(clock.now() - connectedAt) / 1000;
        const wasConnected = connectedAt !== undefined;
        records?.append({ startedAt, ...facts, wasConnected, seconds, units, bytesSent, bytesReceived, cause, detail });
      },
    };
  }

  /** Comes after the last call has ended, and waits for the disk. */
  async close(): Promise<void> {
    await Promise.all([this.budgets.close(), this.records?.flush()]);
  }
}
