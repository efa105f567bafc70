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
import { type Stage } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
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
  /** The accounts that calls have drawn on since the last review. The others can wait until `fullReviewAt`. */
  private readonly touched = new Map<string, AccountSource>();
  private fullReviewAt = Number.NEGATIVE_INFINITY;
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
    config.on('change', this.reviewAll);
    // Without a save, which the other hosts would answer with one of theirs.
    others?.on('change', () => {
      if (this.spenders.size === 0) return;
      this.advance();
      this.clearSpent(this.inUse);
    });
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
      if (!spender.accounts.has(key)) {
        this.usage.add(key, { calls: 1 });
        if (spender.isConnected) this.usage.addLines(key, 1);
      }
      spender.accounts.set(key, account);
    }
    this.reviewSoon(spender);
  }

  connect(spender: Spender): void {
    if (spender.isConnected || !this.spenders.has(spender)) return;
    this.advance();
    spender.isConnected = true;
    for (const key of spender.accounts.keys()) this.usage.addLines(key, 1);
    this.reviewSoon(spender);
  }

  charge(spender: Spender, charges: number): void {
    this.advance();
    for (const key of spender.accounts.keys()) this.usage.add(key, { charges });
    this.reviewSoon(spender);
  }

  release(spender: Spender): void {
    this.advance();
    if (!this.spenders.delete(spender)) return;
    if (spender.isConnected) for (const key of spender.accounts.keys()) this.usage.addLines(key, -1);
    this.reviewSoon(spender);
    if (this.spenders.size > 0) return;
    this.store?.save(this.usage, [...this.touched.keys()]);
    this.touched.clear();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.config.off('change', this.reviewAll);
    for (const spender of this.spenders) this.release(spender);
    // Also without a call: a state saved by a clock that ran ahead would otherwise be counted down anew at each start.
    this.advance();
    this.store?.save(this.usage);
    await this.store?.flush();
  }

  private get moment(): Moment {
    return { steady: this.stage.clock.now(), wall: this.wallClock() };
  }

  private get inUse(): Map<string, AccountSource> {
    return new Map([...this.spenders].flatMap(({ accounts }) => [...accounts]));
  }

  private budgetsOf(account: Account): Budget[] {
    return budgetsOf(account, this.usage, isShared(account.key) ? this.others?.usage : []);
  }

  private advance(): void {
    this.usage.advance(this.moment, this.config.product.timeZone);
  }

  /** Not at once, so that no call is cleared from inside its own report. */
  private reviewSoon({ accounts }: Spender): void {
    for (const [key, account] of accounts) this.touched.set(key, account);
    this.reviewIn(0);
  }

  private readonly reviewAll = (): void => {
    this.fullReviewAt = Number.NEGATIVE_INFINITY;
    this.reviewIn(0);
  };

  private reviewIn(delay: number): void {
    const { clock } = this.stage;
    clock.clearTimeout(this.timer);
    this.timer = this.spenders.size > 0 ? clock.setTimeout(() => this.review(), delay) : undefined;
  }

  private review(): void {
    this.advance();
    const now = this.stage.clock.now();
    const isFull = now >= this.fullReviewAt;
    const accounts = isFull ? this.inUse : new Map(this.touched);
    this.store?.save(this.usage, [...this.touched.keys(), ...accounts.keys()]);
    this.touched.clear();
    const due = now + this.clearSpent(accounts);
    this.fullReviewAt = isFull ? due : Math.min(due, this.fullReviewAt);
    // Clearing a call may have touched accounts again.
    this.reviewIn(this.touched.size > 0 ? 0 : Math.ceil(this.fullReviewAt - now));
  }

  /** Gives the milliseconds until these accounts' next review is due. */
  private clearSpent(inUse: ReadonlyMap<string, AccountSource>): number {
    const spent = new Map<string, Budget>();
    let delay = SAVE_INTERVAL;
    for (const [key, account] of inUse) {
      for (const budget of this.budgetsOf(account())) {
        const left = timeLeft(budget, this.usage.linesOf(key));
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
