import type { Login } from '../../config/reader.js';
import { deferred } from '../deferred.js';
import type { Connection } from './connection.js';

/** The router's record of one connection. */
export class Entry {
  /** The target that was called, or whoever the caller claims to be, as configured at that time. */
  login: Login | undefined;
  /** Bytes of packets on their way to the line. */
  queuedBytes = 0;
  /** It has been told to hang up. */
  isClearing = false;
  /** Resolves when it is first up, or has ended. */
  readonly settled = deferred<Connection>();
  readonly ended = deferred<Connection>();

  constructor(public connection: Connection) {}
}

/** The connections that have not ended, by id and by the peer's address. */
export class Connections {
  private readonly entries = new Map<number, Entry>();
  /** Two targets may have one address; the first to come up keeps the route. */
  private readonly routes = new Map<string, Set<Entry>>();
  private lastId = 0;

  add(facts: Omit<Connection, 'id' | 'state' | 'startedAt'>): Entry {
    const entry = new Entry({ id: ++this.lastId, state: 'connecting', startedAt: Date.now(), ...facts });
    this.entries.set(entry.connection.id, entry);
    return entry;
  }

  find(id: number): Entry | undefined {
    return this.entries.get(id);
  }

  get(id: number): Entry {
    const entry = this.entries.get(id);
    if (!entry) throw new Error(`connection ${id} has ended`);
    return entry;
  }

  where(matches: (entry: Entry) => boolean): Entry[] {
    return [...this.entries.values()].filter(matches);
  }

  routeTo(address: string): Entry | undefined {
    return this.routes.get(address)?.values().next().value;
  }

  update(entry: Entry, change: Partial<Connection>): Connection {
    if (change.state) this.unroute(entry);
    const connection = { ...entry.connection, ...change };
    entry.connection = connection;
    if (change.state === 'up') {
      const { remoteAddress = '' } = connection;
      this.routes.set(remoteAddress, (this.routes.get(remoteAddress) ?? new Set<Entry>()).add(entry));
      entry.settled.resolve(connection);
    } else if (change.state === 'ended') {
      this.entries.delete(connection.id);
      entry.settled.resolve(connection);
      entry.ended.resolve(connection);
    }
    return connection;
  }

  private unroute(entry: Entry): void {
    const { remoteAddress = '' } = entry.connection;
    const sharing = this.routes.get(remoteAddress);
    if (sharing?.delete(entry) && sharing.size === 0) this.routes.delete(remoteAddress);
  }
}
