import type { ConfigDatabase } from '../../config/database.js';
import { errorText, type Stage } from '../../machines/stage.js';
import type { Connection } from '../router/connection.js';
import type { Status, System } from '../system.js';
import { systemClock, within } from '../time.js';
import { Directory } from './directory.js';
import { Membership } from './membership.js';
import { Post, type Requests } from './post.js';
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

type Listing = HostRecord & { readonly connections: Connection[] };

/** What this host shares with the others that use its Redis. */
export class Cluster {
  readonly addresses: SharedAddresses;
  readonly logins: SharedLogins;
  readonly usage: SharedUsage;
  readonly directory: Directory;
  private readonly membership: Membership;
  private readonly post: Post;
  private system: System | undefined;

  /** Undefined for a host without a name, which must be alone. */
  static async open(config: ConfigDatabase, stage: Stage): Promise<Cluster | undefined> {
    const { redis, hostName } = config;
    if (!redis) return undefined;
    if (hostName === undefined) {
      const names = (await Register.consult(redis, (register) => register.hosts())).map(({ name }) => name);
      if (names.length === 0) return undefined;
      throw new Error(
        `${redis.location} is shared by the hosts ${names.join(', ')}, so this one needs a host name too`,
      );
    }
    const cluster = new Cluster(config, stage, new Register(redis), hostName);
    try {
      await cluster.register.open();
      await cluster.membership.start();
      await Promise.all([cluster.usage.settled(), cluster.addresses.settled()]);
      return cluster;
    } catch (error) {
      cluster.register.close();
      throw error;
    }
  }

  private constructor(
    config: ConfigDatabase,
    private readonly stage: Stage,
    private readonly register: Register,
    private readonly name: string,
  ) {
    const { log, clock } = stage;
    const membership = (this.membership = new Membership(register, name, log));
    this.post = new Post(membership, log);
    this.logins = new SharedLogins(clock, this.post);
    this.usage = new SharedUsage(membership, this.post, log);
    this.directory = new Directory(membership, () => this.system?.router.connections() ?? []);
    this.addresses = new SharedAddresses(config, membership, log, (id) => {
      void this.system?.router.end(id, { cause: 'no-address', detail: 'another host has taken its address' });
    });
  }

  /** Takes the other hosts' requests. Each sees the commits that were made before it, if the store answers. */
  serve(system: System): void {
    const { router, modules, config } = (this.system = system);
    const synced = (): Promise<void> => this.promptly(config.sync()).catch(() => {});
    this.post.on('hangUp', async (peerOrId) => {
      modules.require('admin');
      return router.hangUp(peerOrId);
    });
    this.post.on('reauthenticate', (peer) => synced().then(() => router.reauthenticate(peer)));
    this.post.on('rekey', (peer) => synced().then(() => router.rekey(peer ?? undefined)));
  }

  /** Adds the hosts, and the connections of those that are present. */
  async widen(status: Status): Promise<Status> {
    const { name } = this;
    const others = await this.others().catch(() => undefined);
    const hosts: HostStatus[] = [{ name, state: others ? 'this host' : 'cut off' }];
    const connections = labelled(status.connections, name);
    for (const other of others ?? []) {
      hosts.push({ name: other.name, state: other.isPresent ? 'present' : 'away' });
      if (other.isPresent) connections.push(...other.connections);
    }
    return { ...status, hosts, connections };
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
    const here = isMeant(this.name) ? this.system?.router.hangUp(peerOrId) : undefined;
    const others = only === this.name ? [] : await this.others().catch(failed);
    const asked = others
      .filter(({ name }) => isMeant(name))
      .map((other) => this.hangUpAt(other, peerOrId).catch(failed));
    const ended = [...labelled((await here) ?? [], this.name), ...(await Promise.all(asked)).flat()];
    if (problems.length === 0) return ended;
    if (ended.length === 0) throw new Error(problems.join('; '));
    this.stage.log('warn', 'not every host was asked to hang up', { peer: peerOrId, why: problems.join('; ') });
    return ended;
  }

  /** Passes the request on to the other hosts, and does not wait for them. */
  async relay<Name extends 'reauthenticate' | 'rekey'>(
    request: Name,
    peer: Parameters<Requests[Name]>[0],
  ): Promise<void> {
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

  private async hangUpAt(other: Listing, peerOrId: string | number): Promise<Connection[]> {
    if (!other.connections.some(({ id, peer }) => id === peerOrId || peer === peerOrId)) return [];
    if (!other.isPresent) throw new Error(`host ${other.name}, which last had that connection, is away`);
    return labelled(await this.post.ask(other, 'hangUp', peerOrId), other.name);
  }

  private async others(): Promise<Listing[]> {
    const { register } = this;
    const list = async (): Promise<Listing[]> => {
      const hosts = (await register.hosts()).filter(({ name }) => name !== this.name);
      return Promise.all(
        hosts.map(async (host) => ({ ...host, connections: await register.connectionsOf(host.name) })),
      );
    };
    return this.promptly(list());
  }

  private promptly<Result>(work: Promise<Result>): Promise<Result> {
    return within(systemClock, REDIS_LIMIT, 'asking Redis', work);
  }
}

function labelled(connections: readonly Connection[], host: string): Connection[] {
  return connections.map((connection) => ({ ...connection, host }));
}
