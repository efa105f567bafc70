import { EventEmitter } from 'node:events';
import type { ConfigDatabase } from '../../config/database.js';
import type { LinkSettings, Network, Peer } from '../../machines/ppp/contract.js';
import { Cause, causeOf, reasonFor } from '../../wire/capi/info.js';
import { Cip } from '../../wire/capi/service.js';
import { formatAddress } from '../../wire/ip/address.js';
import { parseIpv4 } from '../../wire/ip/ipv4.js';
import type { CallDetails } from '../calls/client.js';
import type { Capi } from '../capi/capi.js';
import type { ThreadContext } from '../context.js';
import { Lane } from '../threads/mesh.js';
import { Addresses, addressOf } from './addresses.js';
import { type Connection, type ConnectionStep, Entry } from './connection.js';
import { linkBasics, type PeerSettings, peerOf } from './peers.js';
import { type ConnectionEnd, LINKS, type LinkOrder, PACKET_QUEUE_LIMIT, ROUTER } from './services.js';

export interface RouterEvents {
  progress: [connection: Connection, step: ConnectionStep];
  /** IP packets may pass. It comes again after a renegotiation. */
  up: [connection: Connection];
  /** The line is cleared. `connection.end` says why. */
  ended: [connection: Connection];
  /** An IPv4 packet from a peer. The runtime has answered the pings for its own address itself. */
  packet: [packet: Uint8Array, connection: Connection];
}

/** The PPP router and access server. */
export interface Router extends Pick<EventEmitter<RouterEvents>, 'on' | 'once' | 'off'> {
  connections(): Connection[];
  /** Connects to a target, unless it is connected already. Rejects with the reason if IP does not come up. */
  dial(target: string, options?: { signal?: AbortSignal }): Promise<Connection>;
  /** Ends the connections of a user or target, or the one with this id, and gives them once they have ended. */
  hangUp(peerOrId: string | number): Promise<Connection[]>;
  /**
   * Sends an IPv4 packet on the connection with this id, or else to the peer that has its destination address.
   * False if there is none, the packet is above its MTU, or its queue is full.
   */
  send(packet: Uint8Array, id?: number): boolean;
}

/** The main thread's half of PPP: it knows the configuration, the addresses and every connection. */
export class PppRouter extends EventEmitter<RouterEvents> implements Router {
  private readonly entries = new Map<number, Entry>();
  private readonly byRemoteAddress = new Map<string, Entry>();
  private readonly addresses: Addresses;
  private lastId = 0;
  private isClosed = false;

  constructor(
    private readonly context: ThreadContext,
    private readonly capi: Capi,
    private readonly config: ConfigDatabase,
  ) {
    super();
    const { mesh } = context;
    this.addresses = new Addresses(config);
    mesh.services.provide(ROUTER, {
      answer: (call) => this.answer(call),
      findPeer: async (id, login) => this.findPeer(this.get(id), login),
      password: async (id, peer, direction) => {
        const password = this.settingsOf(id, peer)[`${direction}Password`];
        return password === undefined ? undefined : new TextEncoder().encode(password);
      },
      planAddresses: (id, peer) => {
        const { direction } = this.get(id).update({ peer });
        return this.addresses.plan(id, this.settingsOf(id, peer), direction === 'outgoing');
      },
      progress: (id, step) => {
        const entry = this.get(id);
        this.emit(
          'progress',
          step.step === 'connected' ? entry.update({ state: 'negotiating' }) : entry.connection,
          step,
        );
      },
      up: (id, network) => this.up(this.get(id), network),
      down: (id) => void this.get(id).update({ state: 'negotiating' }),
      drained: (id, bytes) => void (this.get(id).queuedBytes -= bytes),
      ended: (id, end) => this.end(this.get(id), end),
    });
    mesh.onLane(Lane.TO_ROUTER, (id, packet) => {
      const connection = this.entries.get(id)?.connection;
      if (connection?.state === 'up') this.emit('packet', packet, connection);
    });
    mesh.on('lost', (worker) => {
      const end = {
        cause: 'crashed',
        detail: `worker ${worker} died`,
        reason: reasonFor(Cause.TEMPORARY_FAILURE),
      } as const;
      // A listener that throws must not stop the worker's restart.
      for (const entry of this.find((connection) => connection.worker === worker))
        queueMicrotask(() => this.end(entry, end));
    });
  }

  connections(): Connection[] {
    return [...this.entries.values()].map(({ connection }) => connection);
  }

  async dial(name: string, { signal }: { signal?: AbortSignal } = {}): Promise<Connection> {
    const target = this.config.get('targets', name);
    if (!target) throw new Error(`no target is named ${JSON.stringify(name)}`);
    const [existing] = this.find(({ peer }) => peer === target.name);
    const controllers = target.controller === undefined ? this.capi.controllers() : [target.controller];
    let failure = 'no controller is running';
    for (const controller of controllers) {
      signal?.throwIfAborted();
      const entry = existing ?? this.call(target, controller);
      const abort = (): void => entry.settled.resolve(entry.connection);
      signal?.addEventListener('abort', abort);
      const connection = await (existing ?? entry).settled.promise.finally(() =>
        signal?.removeEventListener('abort', abort),
      );
      if (connection.state === 'up') return connection;
      if (!connection.end) await this.hangUp(connection.id);
      signal?.throwIfAborted();
      failure = connection.end?.detail ?? 'it was called off';
      if (existing || causeOf(connection.end?.reason ?? 0) !== Cause.NO_CHANNEL_AVAILABLE) break;
    }
    throw new Error(`cannot connect to ${JSON.stringify(name)}: ${failure}`);
  }

  hangUp(peerOrId: string | number): Promise<Connection[]> {
    return Promise.all(
      this.find(({ id, peer }) => id === peerOrId || peer === peerOrId).map((entry) => this.clear(entry)),
    );
  }

  send(packet: Uint8Array, id?: number): boolean {
    const destination = packet instanceof Uint8Array ? parseIpv4(packet)?.destination : undefined;
    if (destination === undefined)
      throw new TypeError('send: expected a whole IPv4 packet with a right header checksum');
    const entry = id === undefined ? this.byRemoteAddress.get(formatAddress(destination)) : this.entries.get(id);
    if (entry?.connection.state !== 'up' || packet.length > (entry.connection.mtu ?? 0)) return false;
    if (entry.queuedBytes + packet.length > PACKET_QUEUE_LIMIT) return false;
    entry.queuedBytes += packet.length;
    this.context.mesh.send(entry.connection.worker, Lane.TO_LINK, entry.connection.id, packet);
    return true;
  }

  /** Takes no more calls, and ends the connections in order. */
  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.entries.values()].map((entry) => this.clear(entry)));
  }

  private call(target: PeerSettings & { isdnNumber?: string }, controller: number): Entry {
    if (this.isClosed) throw new Error('the runtime is closed');
    const { product } = this.config;
    const basics = linkBasics(product, this.capi.getLineTraits(controller));
    const call = {
      controller,
      calledNumber: target.isdnNumber ?? '',
      callingNumber: '',
      cip: Cip.DATA,
      protocol: 'hdlc',
    } as const;
    const entry = this.enter(controller, { direction: 'outgoing', number: call.calledNumber, peer: target.name });
    entry.settings = target;
    const order = this.orderFor(entry, { ...basics, role: 'caller', peer: peerOf(target, product) });
    this.context.mesh.tell(entry.connection.worker, LINKS).dial(order, call);
    return entry;
  }

  private answer({ controller, callingNumber }: CallDetails): LinkOrder | undefined {
    const { config } = this;
    const needs = [config.loginNeeds('users'), config.loginNeeds('targets')];
    const methods = [...new Set(needs.flatMap((need) => [...need.methods]))];
    if (this.isClosed || methods.length === 0 || config.get('controllers', controller)?.ignoreIncomingCalls)
      return undefined;
    const basics = linkBasics(config.product, this.capi.getLineTraits(controller));
    const canAuthenticate = needs.some((need) => need.canAuthenticate);
    const entry = this.enter(controller, { direction: 'incoming', number: callingNumber });
    return this.orderFor(entry, { ...basics, role: 'answerer', methods, canAuthenticate });
  }

  private orderFor({ connection }: Entry, settings: LinkSettings): LinkOrder {
    return { id: connection.id, settings, hostAddress: addressOf(this.config.product.ipAddress) };
  }

  private enter(controller: number, facts: Pick<Connection, 'direction' | 'number' | 'peer'>): Entry {
    const worker = this.context.directory.find(controller)?.thread ?? 0;
    const entry = new Entry({
      id: ++this.lastId,
      state: 'connecting',
      controller,
      worker,
      startedAt: Date.now(),
      ...facts,
    });
    this.entries.set(entry.connection.id, entry);
    return entry;
  }

  private findPeer(entry: Entry, login: string | undefined): Peer | undefined {
    const found = this.config.findLogin(login)?.object;
    entry.settings = found ?? entry.settings;
    return found && peerOf(found, this.config.product);
  }

  private up(entry: Entry, network: Network): void {
    const { id, direction } = entry.connection;
    const remoteAddress = formatAddress(network.remote);
    if (direction === 'incoming' && !this.addresses.confirm(id, network.remote)) {
      return void this.clear(entry, {
        cause: 'no-address',
        detail: `the caller wants ${remoteAddress}, which is taken`,
      });
    }
    const { authentication, mtu } = network;
    const [localAddress, dns] = [formatAddress(network.local), network.dns.map(formatAddress)];
    this.unroute(entry);
    const connection = entry.update({ state: 'up', authentication, mtu, localAddress, remoteAddress, dns });
    if (!this.byRemoteAddress.has(remoteAddress)) this.byRemoteAddress.set(remoteAddress, entry);
    const { peer, controller } = connection;
    this.context.stage.log('info', 'connection up', {
      id,
      peer,
      direction,
      controller,
      address: remoteAddress,
      authentication,
    });
    this.emit('up', connection);
  }

  private clear(entry: Entry, end?: Omit<ConnectionEnd, 'reason'>): Promise<Connection> {
    this.context.mesh.tell(entry.connection.worker, LINKS).hangUp(entry.connection.id, end);
    return entry.ended.promise;
  }

  private end(entry: Entry, end: ConnectionEnd): void {
    const connection = entry.update({ state: 'ended', end });
    const { id, peer, direction, controller, number, startedAt } = connection;
    this.entries.delete(id);
    this.unroute(entry);
    this.addresses.release(id);
    const seconds = Math.round((Date.now() - startedAt) / 1000);
    const fields = {
      id,
      peer,
      direction,
      controller,
      number: number || undefined,
      seconds,
      cause: end.cause,
      why: end.detail,
    };
    this.context.stage.log('info', 'connection ended', fields);
    this.emit('ended', connection);
  }

  private unroute(entry: Entry): void {
    const { remoteAddress = '' } = entry.connection;
    if (this.byRemoteAddress.get(remoteAddress) === entry) this.byRemoteAddress.delete(remoteAddress);
  }

  private find(matches: (connection: Connection) => boolean): Entry[] {
    return [...this.entries.values()].filter(({ connection }) => matches(connection));
  }

  private get(id: number): Entry {
    const entry = this.entries.get(id);
    if (!entry) throw new Error(`connection ${id} has ended`);
    return entry;
  }

  private settingsOf(id: number, peer: string): PeerSettings {
    const { settings } = this.get(id);
    if (settings?.name !== peer) throw new Error('the caller has given another name since');
    return settings;
  }
}
