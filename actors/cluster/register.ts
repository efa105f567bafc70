import { RedisConnection } from '../../config/store/redis-connection.js';
import type { RedisAddress } from '../../config/store/redis-url.js';
import type { Connection } from '../router/connection.js';
import { decodeConnection } from './letters.js';
import { FREE, HOSTS } from './scripts.js';

export interface HostRecord {
  readonly name: string;
  /** The channel that only its process listens to. */
  readonly presence: string;
  /** Milliseconds since 1970, by Redis's clock. */
  readonly seenAt: number;
  /** Otherwise it is dead or cut off, and nobody can tell which. */
  readonly isPresent: boolean;
}

/** What Redis holds about the hosts, as anyone may read it. */
export class Register extends RedisConnection {
  constructor(readonly address: RedisAddress) {
    super(address);
  }

  /** Connects for one piece of work. */
  static async consult<Result>(address: RedisAddress, work: (register: Register) => Promise<Result>): Promise<Result> {
    const register = new Register(address);
    try {
      await register.open();
      return await work(register);
    } finally {
      register.close();
    }
  }

  key(name: string): string {
    return `${this.address.prefix}${name}`;
  }

  script(source: string, host: string, ...inputs: (string | number)[]): Promise<unknown> {
    const keys = ['hosts', 'claims', `connections:${host}`, 'usage', `usage:${host}`].map((name) => this.key(name));
    return this.run((redis) => redis.eval(source, keys.length, ...keys, host, ...inputs));
  }

  async hosts(): Promise<HostRecord[]> {
    const rows = (await this.script(HOSTS, '')) as [string, string, number, number][];
    return rows
      .map(([name, presence, seenAt, isPresent]) => ({ name, presence, seenAt, isPresent: isPresent === 1 }))
      .sort((a, b) => a.name.localeCompare(b.name));
  }

  /** A host without a name claims no addresses, so it must be alone. */
  async requireNoHosts(): Promise<void> {
    const names = (await this.hosts()).map(({ name }) => name).join(', ');
    if (!names) return;
    throw new Error(
      `${this.address.location} is shared by the hosts ${names}, so this one needs a host name too (--host-name)`,
    );
  }

  /** The host of each claimed address. */
  claims(): Promise<Record<string, string>> {
    return this.run((redis) => redis.hgetall(this.key('claims')));
  }

  connectionsOf(host: string): Promise<Connection[]> {
    return this.run(async (redis) => {
      const entries = await redis.hvals(this.key(`connections:${host}`));
      return entries.flatMap((json) => decodeConnection(json) ?? []).sort((a, b) => a.id - b.id);
    });
  }

  /** Differs after a restart of Redis, and after a fail-over. */
  async runId(): Promise<string | undefined> {
    return /^run_id:(\w+)/m.exec(await this.run((redis) => redis.info('server')))?.[1];
  }

  /** Forgets a host that is away. Gives the number of addresses that this frees. */
  async free(host: string): Promise<number> {
    const outcome = await this.script(FREE, host);
    if (outcome === 'unknown') throw new Error(`no host is named ${JSON.stringify(host)}`);
    if (outcome === 'present') throw new Error(`host ${host} is running; stopping it frees its addresses`);
    return Number(outcome);
  }
}
