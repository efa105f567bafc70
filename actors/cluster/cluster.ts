import type { ConfigDatabase } from '../../config/database.js';
import type { LinkEnd } from '../../machines/ppp/contract.js';
import { type Stage } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import type { Modules } from '../modules.js';
import type { Connection, Router } from '../router/connection.js';
import { systemClock, within } from '../time.js';
import { Directory } from './directory.js';
import { type Input, isConnection } from './letters.js';
import { Membership } from './membership.js';
import { Post } from './post.js';
import { type HostRecord, Register } from './register.js';
import { SharedAddresses } from './shared-addresses.js';
import { SharedLogins } from './shared-logins.js';
import { SharedUsage } from './shared-usage.js';

/** Milliseconds that a request, or a stop, waits for Redis. */
const REDIS_LIMIT = 2000;

export interface HostStatus {
  readonly name: string;
  /** `away` is another host that is dead or cut off. A host that is `cut off` itself knows of no others. */
  readonly state: 'this host' | 'cut off' | 'present' | 'away';
}

/** The parts of this host that the others see and steer. */
interface Served {
  readonly router: Router & { end(id: number, why: LinkEnd): Promise<unknown> };
  readonly modules: Modules;
}

/** What this host shares with the others that use its Redis. */
export class Cluster {
  readonly addresses: SharedAddresses;
  readonly logins: SharedLogins;
  readonly usage: SharedUsage;
  readonly directory: Directory;
  private readonly membership: Membership;
  private readonly post: Post;
  private router: Served['router'] | undefined;

  /** Undefined for a host without a name, which must be alone. */
  static async open(config: ConfigDatabase, stage: Stage): Promise<Cluster | undefined> {
    const { redis, hostName } = config;
    if (!redis) return undefined;
    if (hostName === undefined) {
      await Register.consult(redis, (register) => register.requireNoHosts());
      return undefined;
    }
    const cluster = new Cluster(config, stage, new Register(redis), hostName);
    try {
      await cluster.register.open();
      await cluster.membership.start();
      await Promise.all([cluster.usage.settled(), cluster.addresses.settled()]);
      return cluster;
    } catch (error) {
      await cluster.membership.leave().catch(() => {});
      cluster.register.close();
      throw error;
    }
  }

  private constructor(
    private readonly config: ConfigDatabase,
    private readonly stage: Stage,
    private readonly register: Register,
    private readonly name: string,
  ) {
    const { log, clock } = stage;
    const membership = (this.membership = new Membership(register, name, log));
    this.post = new Post(membership, log);
    this.logins = new SharedLogins(clock, this.post);
    this.usage = new SharedUsage(membership, this.post, log);
    this.directory = new Directory(membership, () => this.router?.connections() ?? []);
    this.addresses = new SharedAddresses(config, membership, log, (id) => {
      void this.router?.end(id, { cause: 'no-address', detail: 'another host has taken its address' });
    });
  }

  /** Takes the other hosts' requests. Each sees the commits that were made before it, if the store answers. */
  serve({ router, modules }: Served): void {
    this.router = router;
    const synced = (): Promise<void> => this.promptly(this.config.sync()).catch(() => {});
    this.post.on('hangUp', async (peerOrId) => {
      if (includes(router.connections(), peerOrId)) modules.require('admin');
      return router.hangUp(peerOrId);
    });
    this.post.on('reauthenticate', (peer) => synced().then(() => router.reauthenticate(peer)));
    this.post.on('rekey', (peer) => synced().then(() => router.rekey(peer ?? undefined)));
  }

  /** Adds the hosts, and the connections of those that are present. */
  async widen<Status extends { connections: Connection[] }>(status: Status): Promise<Status & { hosts: HostStatus[] }> {
    const { name } = this;
    const connections = labelled(status.connections, name);
    try {
      const others = await this.others();
      const theirs = await Promise.all(others.flatMap((other) => (other.isPresent ? this.listedAt(other) : [])));
      const hosts: HostStatus[] = [{ name, state: 'this host' }, ...others.map(statusOf)];
      return { ...status, hosts, connections: connections.concat(...theirs) };
    } catch {
      return { ...status, hosts: [{ name, state: 'cut off' }], connections };
    }
  }

  /**
   * A peer's connections on every host, or on `host` alone. An id without a host is one of this host's. If some hosts
   * cannot be asked, that is an error unless a connection was ended elsewhere.
   */
  async hangUp(peerOrId: string | number, host?: string): Promise<Connection[]> {
    const only = host ?? (typeof peerOrId === 'number' ? this.name : undefined);
    const isMeant = (name: string): boolean => name === (only ?? name);
    const problems: string[] = [];
    const failed = (error: unknown): never[] => {
      problems.push(errorText(error));
      return [];
    };
    const here = isMeant(this.name) ? this.router?.hangUp(peerOrId) : undefined;
    const others = only === this.name ? [] : await this.others().catch(failed);
    const meant = others.filter(({ name }) => isMeant(name));
    if (!isMeant(this.name) && meant.length + problems.length === 0) failed(`no host is named ${JSON.stringify(host)}`);
    const asked = meant.map((other) => this.hangUpAt(other, peerOrId).catch(failed));
    const ended = [...labelled((await here) ?? [], this.name), ...(await Promise.all(asked)).flat()];
    if (problems.length === 0) return ended;
    if (ended.length === 0) throw new Error(problems.join('; '));
    this.stage.log('warn', 'not every host was asked to hang up', { peer: peerOrId, why: problems.join('; ') });
    return ended;
  }

  /** Passes the request on to the other hosts, and does not wait for them. */
  async relay<Name extends 'reauthenticate' | 'rekey'>(request: Name, peer: Input<Name>): Promise<void> {
    if (await this.promptly(this.post.announce(request, peer)).catch(() => false)) return;
    this.stage.log('warn', 'request not passed on to the other hosts', { request, peer: peer ?? undefined });
  }

  /** Comes after the last connection has ended. */
  async close(): Promise<void> {
    await this.promptly(this.usage.flush()).catch(() => {});
    await this.promptly(this.membership.leave()).catch((error: unknown) => {
      this.stage.log('warn', "this host's addresses stay claimed", { error: errorText(error) });
    });
    this.register.close();
  }

  /** A host that is present is asked whatever the directory says, since that may be behind. */
  private async hangUpAt(other: HostRecord, peerOrId: string | number): Promise<Connection[]> {
    if (!other.isPresent) {
      if (!includes(await this.listedAt(other), peerOrId)) return [];
      throw new Error(`host ${other.name}, which last had that connection, is away`);
    }
    const ended = await this.post.ask(other, 'hangUp', peerOrId);
    if (!Array.isArray(ended) || !ended.every(isConnection))
      throw new Error(`host ${other.name}: its answer cannot be read`);
    return labelled(ended, other.name);
  }

  private async others(): Promise<HostRecord[]> {
    const hosts = await this.promptly(this.register.hosts());
    const isRival = ({ name, presence }: HostRecord): boolean =>
      name === this.name && presence !== this.membership.presence;
    if (hosts.some(isRival)) throw new Error(`another host has taken the name ${this.name}`);
    return hosts.filter(({ name }) => name !== this.name);
  }

  private async listedAt({ name }: HostRecord): Promise<Connection[]> {
    return labelled(await this.promptly(this.register.connectionsOf(name)), name);
  }

  private promptly<Result>(work: Promise<Result>): Promise<Result> {
    return within(systemClock, REDIS_LIMIT, 'asking Redis', work);
  }
}

function statusOf({ name, isPresent }: HostRecord): HostStatus {
  return { name, state: isPresent ? 'present' : 'away' };
}

function includes(connections: readonly Connection[], peerOrId: string | number): boolean {
  return connections.some(({ id, peer }) => id === peerOrId || peer === peerOrId);
}

function labelled(connections: readonly Connection[], host: string): Connection[] {
  return connections.map((connection) => ({ ...connection, host }));
}
