import { EventEmitter } from 'node:events';
import type { SavedUsage } from '../../machines/accounting/usage.js';
import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { decodeUsage, Journal, type OtherHosts, type UsageStore, withChanges } from '../accounting/usage-store.js';
import { Chore } from '../chore.js';
import type { Input } from './letters.js';
import type { Membership } from './membership.js';
import type { Post } from './post.js';
import { SAVE_USAGE } from './scripts.js';

/**
 * Each host writes only what it has used itself, as totals, and adds the others' to it. So nothing is counted twice,
 * and writing it all again makes up for whatever was lost.
 */
export class SharedUsage extends EventEmitter<{ change: [] }> implements OtherHosts {
  private readonly byHost = new Map<string, SavedUsage>();
  /** In order. They wait only while Redis is being read. */
  private readonly changes: Input<'usageChanged'>[] = [];
  private readonly writing = new Chore(
    () => this.write(),
    () => (this.hasFailed = true),
  );
  private readonly reading = new Chore(
    () => this.read(),
    () => (this.hasFailed = true),
  );
  private journal: Journal | undefined;
  private mustReadAll = false;
  /** Redis also refuses commands on a connection that stays up: when it is full, busy, or short of replicas. */
  private hasFailed = false;

  constructor(
    private readonly membership: Membership,
    private readonly post: Post,
    private readonly log: Log,
  ) {
    super();
    post.on('usageChanged', (change) => {
      this.changes.push(change);
      this.reading.request();
    });
    membership.on('joined', () => this.startOver());
    membership.on('beat', () => this.hasFailed && this.startOver());
  }

  get usage(): SavedUsage[] {
    return [...this.byHost].flatMap(([host, usage]) => (host === this.membership.name ? [] : usage));
  }

  /** At the start. Without the others' use, this host would hand out their part of the budgets a second time. */
  async settled(): Promise<void> {
    await this.reading.flush();
    if (this.hasFailed) await this.readAll();
  }

  /** Saves to Redis as well as to the file, and starts from whichever is later. */
  beside(file: UsageStore | undefined): UsageStore {
    const stored = this.byHost.get(this.membership.name);
    const found = (stored?.savedAt ?? -1) > (file?.found?.savedAt ?? -1) ? stored : file?.found;
    const journal = (this.journal = new Journal(found));
    this.writing.request();
    return {
      found,
      save: (usage, changed) => {
        file?.save(usage, changed);
        journal.note(usage, changed);
        this.writing.request();
      },
      flush: async () => file?.flush(),
    };
  }

  flush(): Promise<void> {
    return this.writing.flush();
  }

  private startOver(): void {
    this.hasFailed = false;
    this.mustReadAll = true;
    this.journal?.restart();
    this.reading.request();
    this.writing.request();
  }

  private async write(): Promise<void> {
    const { journal, membership } = this;
    if (!membership.isJoined) return;
    await journal?.write(async (line, isWhole) => {
      const isSaved = (await membership.script(SAVE_USAGE, line, Number(isWhole))) === 1;
      const change = { host: membership.name, line: isWhole ? null : line };
      if (!isSaved || !(await this.post.announce('usageChanged', change))) throw new Error('the use was not shared');
    });
  }

  private async read(): Promise<void> {
    const changes = this.changes.splice(0);
    if (this.mustReadAll) await this.readAll();
    else {
      for (const { host, line } of changes) {
        const known = this.byHost.get(host);
        if (known && line !== null) this.take(host, () => withChanges(known, decodeUsage(line)));
        else await this.readOf(host);
      }
    }
    this.emit('change');
  }

  private async readAll(): Promise<void> {
    const { register } = this.membership;
    this.mustReadAll = false;
    for (const host of await register.run((redis) => redis.smembers(register.key('usage')))) await this.readOf(host);
  }

  private async readOf(host: string): Promise<void> {
    const { register } = this.membership;
    const text = await register.run((redis) => redis.get(register.key(`usage:${host}`)));
    if (text !== null) this.take(host, () => decodeUsage(text));
  }

  private take(host: string, decode: () => SavedUsage): void {
    try {
      this.byHost.set(host, decode());
    } catch (error) {
      const problem = error instanceof SyntaxError ? 'it is damaged' : errorText(error);
      this.log('error', "a host's use of the budgets cannot be read", { host, problem });
    }
  }
}
