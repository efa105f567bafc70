import type { ConfigDatabase } from '../../config/database.js';
import {
  type Account,
  type Budget,
  budgetsOf,
  isSpent,
  timeLeft,
  whySpent,
} from '../../machines/accounting/budgets.js';
import { type Moment, Usage } from '../../machines/accounting/usage.js';
import { errorText, type Stage } from '../../machines/stage.js';
import { type AccountSource, accountsFor, allAccounts, isShared, type Payers } from './accounts.js';
import type { OtherHosts, UsageStore } from './usage-store.js';

/** Milliseconds between saves while a call is up: the most use that a killed process forgets. */
const SAVE_INTERVAL = 5000;

/** An outgoing call, as the budgets see it. */
export interface Spender {
  /** By their keys. */
  readonly accounts: Map<string, AccountSource>;
  isConnected: boolean;
  /** Called once at most, and then forgotten. */
  onSpent: ((why: string) => void) | undefined;
}

/** Books what outgoing calls use, and tells them when a budget is spent. Its one timer runs only while there are any. */
export class BudgetKeeper {
  private readonly usage: Usage;
  private readonly spenders = new Set<Spender>();
  private timer: unknown;
  private isClosed = false;

  constructor(
    private readonly config: ConfigDatabase,
    private readonly stage: Stage,
    private readonly wallClock: () => number,
    private readonly store: UsageStore | undefined,
    private readonly others: OtherHosts | undefined,
  ) {
    this.usage = new Usage(this.moment, config.product.timeZone, store?.found);
    config.on('change', this.reviewSoon);
    // Without a save, which the other hosts would answer with one of theirs.
    others?.on('change', () => this.spenders.size > 0 && this.clearSpent(this.advance()));
  }

  get status(): Budget[] {
    this.advance();
    return allAccounts(this.config).flatMap((account) => this.budgetsOf(account));
  }

  refusal(payers: Payers): string | undefined {
    this.advance();
    const budgets = accountsFor(this.config, payers).flatMap((account) => this.budgetsOf(account()));
    const spent = budgets.find(isSpent);
    return spent && whySpent(spent);
  }

  /** Counts the call in each of the payers' accounts that it has not drawn on yet. */
  enrol(spender: Spender, payers: Payers): void {
    if (this.isClosed) return;
    this.advance();
    this.spenders.add(spender);
    for (const account of accountsFor(this.config, payers)) {
      const { key } = account();
      if (!spender.accounts.has(key)) this.usage.add(key, { calls: 1 });
      spender.accounts.set(key, account);
    }
    this.reviewSoon();
  }

  connect(spender: Spender): void {
    this.advance();
    spender.isConnected = true;
    this.reviewSoon();
  }

  charge(spender: Spender, charges: number): void {
    this.advance();
    for (const key of spender.accounts.keys()) this.usage.add(key, { charges });
    this.reviewSoon();
  }

  release(spender: Spender): void {
    this.advance();
    if (!this.spenders.delete(spender)) return;
    if (this.spenders.size === 0) this.store?.save(this.usage.saved);
    this.reviewSoon();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.config.off('change', this.reviewSoon);
    for (const spender of this.spenders) this.release(spender);
    // Also without a call: a state saved by a clock that ran ahead would otherwise be counted down anew at each start.
    this.advance();
    this.store?.save(this.usage.saved);
    await this.store?.flush();
  }

  private get moment(): Moment {
    return { steady: this.stage.clock.now(), wall: this.wallClock() };
  }

  private budgetsOf(account: Account): Budget[] {
    return budgetsOf(account, this.usage, isShared(account.key) ? this.others?.usage : []);
  }

  /** Books the time up to now. Gives the number of connected calls in each account. */
  private advance(): Map<string, number> {
    const lines = new Map<string, number>();
    for (const { accounts, isConnected } of this.spenders) {
      if (isConnected) for (const key of accounts.keys()) lines.set(key, (lines.get(key) ?? 0) + 1);
    }
    this.usage.advance(this.moment, this.config.product.timeZone, lines);
    return lines;
  }

  /** Not at once, so that no call is cleared from inside its own report. */
  private readonly reviewSoon = (): void => this.reviewIn(0);

  private reviewIn(delay: number): void {
    const { clock } = this.stage;
    clock.clearTimeout(this.timer);
    this.timer = this.spenders.size > 0 ? clock.setTimeout(() => this.review(), delay) : undefined;
  }

  private review(): void {
    const lines = this.advance();
    this.store?.save(this.usage.saved);
    this.reviewIn(this.clearSpent(lines));
  }

  /** Gives the milliseconds until the next review is due. */
  private clearSpent(lines: ReadonlyMap<string, number>): number {
    const inUse = new Map([...this.spenders].flatMap(({ accounts }) => [...accounts]));
    const spent = new Map<string, Budget>();
    let delay = SAVE_INTERVAL;
    for (const [key, account] of inUse) {
      for (const budget of this.budgetsOf(account())) {
        const left = timeLeft(budget, lines.get(key) ?? 0);
        if (left === 0) spent.set(key, budget);
        else delay = Math.min(delay, left);
      }
    }
    for (const [key, budget] of spent) {
      const drawing = [...this.spenders].filter(({ accounts }) => accounts.has(key));
      for (const spender of drawing) this.clear(spender, whySpent(budget));
    }
    return delay;
  }

  private clear(spender: Spender, why: string): void {
    const { onSpent } = spender;
    spender.onSpent = undefined;
    try {
      if (this.spenders.has(spender)) onSpent?.(why);
    } catch (error) {
      this.stage.log('error', 'call not cleared', { why, error: errorText(error) });
    }
  }
}
