import { EventEmitter } from 'node:events';
import type { SavedUsage } from '../../machines/accounting/usage.js';
import { errorText, type Log } from '../../machines/stage.js';
import { decodeUsage, encodeUsage, type OtherHosts, type UsageStore } from '../accounting/usage-store.js';
import { Chore } from './chore.js';
import type { Membership } from './membership.js';
import type { Post } from './post.js';

/**
 * Each host writes only what it has used itself, as a total, and adds the others' to it. So nothing is counted twice,
 * and the next write makes up for one that was lost.
 */
export class SharedUsage extends EventEmitter<{ change: [] }> implements OtherHosts {
  private readonly byHost = new Map<string, SavedUsage>();
  /** The hosts whose use is to be read. */
  private readonly changed = new Set<string>();
  private readonly writing = new Chore(() => this.write());
  private readonly reading = new Chore(() => this.read());
  private readonly key: string;
  private own: SavedUsage | undefined;
  private mustReadAll = false;

  constructor(
    private readonly membership: Membership,
    private readonly post: Post,
    private readonly log: Log,
  ) {
    super();
    this.key = membership.register.key('usage');
    post.on('usageChanged', (host) => {
      this.changed.add(host);
      this.reading.request();
    });
    membership.on('joined', () => {
      this.mustReadAll = true;
      this.reading.request();
      this.writing.request();
    });
  }

  get usage(): SavedUsage[] {
    return [...this.byHost].flatMap(([host, usage]) => (host === this.membership.name ? [] : usage));
  }

  settled(): Promise<void> {
    return this.reading.flush();
  }

  /** Saves to Redis as well as to the file, and starts from whichever is later. */
  beside(file: UsageStore | undefined): UsageStore {
    const stored = this.byHost.get(this.membership.name);
    const found = (stored?.savedAt ?? -1) > (file?.found?.savedAt ?? -1) ? stored : file?.found;
    const share = (usage: SavedUsage | undefined): void => {
      this.own = usage;
      this.writing.request();
    };
    share(found);
    return {
      found,
      save(usage) {
        file?.save(usage);
        share(usage);
      },
      flush: async () => file?.flush(),
    };
  }

  flush(): Promise<void> {
    return this.writing.flush();
  }

  private async write(): Promise<void> {
    const { own, membership } = this;
    if (!own || !membership.isJoined) return;
    await membership.register.run((redis) => redis.hset(this.key, membership.name, encodeUsage(own)));
    await this.post.announce('usageChanged', membership.name);
  }

  private async read(): Promise<void> {
    const { register } = this.membership;
    if (this.mustReadAll) {
      this.mustReadAll = false;
      for (const host of await register.run((redis) => redis.hkeys(this.key))) this.changed.add(host);
    }
    for (const host of this.changed) {
      this.changed.delete(host);
      const json = await register.run((redis) => redis.hget(this.key, host));
      try {
        if (json !== null) this.byHost.set(host, decodeUsage(json));
      } catch (error) {
        this.log('error', "a host's use of the budgets cannot be read", { host, error: errorText(error) });
      }
      this.emit('change');
    }
  }
}
