import { Chore } from '../chore.js';
import type { Connection } from '../router/connection.js';
import type { Membership } from './membership.js';
import { LIST_CONNECTIONS } from './scripts.js';

/**
 * Lists this host's connections in Redis: each when its state changes, and all of them at each refresh, which also
 * makes up for a write that failed.
 */
export class Directory {
  /** By id. Undefined stands for one that has gone. */
  private readonly changed = new Map<number, Connection | undefined>();
  private readonly writing = new Chore(() => this.write());
  private isWholeDue = false;

  constructor(
    private readonly membership: Membership,
    private readonly all: () => Connection[],
  ) {
    for (const event of ['joined', 'refresh'] as const) {
      membership.on(event, () => {
        this.isWholeDue = true;
        this.writing.request();
      });
    }
  }

  note(id: number, connection: Connection | undefined): void {
    this.changed.set(id, connection);
    this.writing.request();
  }

  private async write(): Promise<void> {
    const { isWholeDue: isWhole } = this;
    const entries = isWhole ? this.all().map((connection) => [connection.id, connection] as const) : [...this.changed];
    this.changed.clear();
    this.isWholeDue = false;
    const pairs = entries.map(([id, connection]) => [`${id}`, connection ? JSON.stringify(connection) : '']);
    await this.membership.script(LIST_CONNECTIONS, JSON.stringify(pairs), Number(isWhole));
  }
}
