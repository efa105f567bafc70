import { EventEmitter } from 'node:events';
import type { ConfigDatabase } from '../../config/database.js';
import type { Login } from '../../config/reader.js';
import type { LinkSettings, Network } from '../../machines/ppp/contract.js';
import { Cause, causeOf, reasonFor } from '../../wire/capi/info.js';
import { Cip } from '../../wire/capi/service.js';
import { formatAddress } from '../../wire/ip/address.js';
import { parseIpv4 } from '../../wire/ip/ipv4.js';
import type { CallDetails } from '../calls/client.js';
import type { Capi } from '../capi/capi.js';
import type { ThreadContext } from '../context.js';
import type { Modules } from '../modules.js';
import { Lane } from '../threads/mesh.js';
import type { MethodsOf, Telling } from '../threads/rpc.js';
import { untilAborted } from '../time.js';
import { Addresses, addressOf } from './addresses.js';
import type { Connection, ConnectionStep } from './connection.js';
import { Connections, type Entry } from './connections.js';
import { Peers, SERVED_BY } from './peers.js';
import { type ConnectionEnd, LINKS, type LinkOrder, PACKET_QUEUE_LIMIT, ROUTER } from './services.js';

export interface RouterEvents {
  progress: [connection: Connection, step: ConnectionStep];
  /** IP packets may pass. It comes again after a renegotiation. */
  up: [connection: Connection];
  /** The line is cleared. `connection.end` says why. */
  ended: [connection: Connection];
  /** An IPv4 packet from a peer. The runtime has answered the pings for its own address itself. */
  packet: [packet: Uint8Array, connection: Connection];
  /** Each PPP frame on the line, with PAP passwords masked, of the connections that begin while this has a listener. */
  frame: [frame: Uint8Array, direction: 'sent' | 'received', connection: Connection];
}

/** The PPP router and access server. */
export interface Router extends Pick<EventEmitter<RouterEvents>, 'on' | 'once' | 'off'> {
  connections(): Connection[];
  /** Connects to a target, unless it is connected already. Rejects with the reason if IP does not come up. */
  dial(target: string, options?: { signal?: AbortSignal }): Promise<Connection>;
  /** Ends the connections of a user or target, or the one with this id, and gives them once they have ended. */
  hangUp(peerOrId: string | number): Promise<Connection[]>;
  /** Sends a new CHAP challenge on each of the peer's connections. One that fails it is ended. */
  reauthenticate(peer: string): void;
  /** Changes the outgoing key of the peer's encrypted connections, or of all. One on which that fails is ended. */
  rekey(peer?: string): void;
  /**
   * Sends an IPv4 packet on the connection with this id, or else to the peer that has its destination address.
   * False if there is none, the packet is above its MTU, or its queue is full.
   */
  send(packet: Uint8Array, id?: number): boolean;
}

/** The main thread's half of PPP: it knows the configuration, the addresses and every connection. */
export class PppRouter extends EventEmitter<RouterEvents> implements Router {
  private readonly table = new Connections();
  private readonly addresses: Addresses;
  private readonly peers: Peers;
  private isClosed = false;

  constructor(
    private readonly context: ThreadContext,
    private readonly capi: Capi,
    private readonly config: ConfigDatabase,
    modules: Modules,
  ) {
    super();
    this.addresses = new Addresses(config);
    this.peers = new Peers(config, modules);
    context.mesh.services.provide(ROUTER, this.forLinks());
    context.mesh.onLane(Lane.TO_ROUTER, (id, packet) => {
      const connection = this.table.find(id)?.connection;
      if (connection?.state === 'up') this.emit('packet', packet, connection);
    });
    context.mesh.on('lost', (worker) => {
      const reason = reasonFor(Cause.TEMPORARY_FAILURE);
      for (const entry of this.table.where(({ connection }) => connection.worker === worker)) {
        // Later, so that a listener that throws cannot stop the worker's restart.
        queueMicrotask(() => this.end(entry, { cause: 'crashed', detail: `worker ${worker} died`, reason }));
      }
    });
    modules.on('stopped', () => {
      for (const entry of this.table.where(({ login }) => !!login && !modules.isRunning(SERVED_BY[login.type]))) {
        void this.clear(entry, { cause: 'local-request', detail: 'its module was stopped' });
      }
    });
  }

  connections(): Connection[] {
    return this.table.where(() => true).map(({ connection }) => connection);
  }

  async dial(name: string, { signal }: { signal?: AbortSignal } = {}): Promise<Connection> {
    const target = this.peers.target(name);
    const existing = this.entriesOf(target.object.name).find(({ isClearing }) => !isClearing);
    const { controller: only } = target.object;
    let end: ConnectionEnd | undefined;
    for (const controller of only === undefined ? this.capi.controllers() : [only]) {
      signal?.throwIfAborted();
      const entry = existing ?? this.call(target, controller);
      const connection = await untilAborted(entry.settled.promise, signal).catch(async (error: unknown) => {
        if (!existing) await this.clear(entry);
        throw error;
      });
      end = connection.end;
      if (!end) return entry.connection;
      if (existing || causeOf(end.reason) !== Cause.NO_CHANNEL_AVAILABLE) break;
    }
    throw new Error(`cannot connect to ${JSON.stringify(name)}: ${end?.detail ?? 'no controller is running'}`);
  }

  hangUp(peerOrId: string | number): Promise<Connection[]> {
    return Promise.all(this.entriesOf(peerOrId).map((entry) => this.clear(entry)));
  }

  reauthenticate(peer: string): void {
    for (const entry of this.entriesOf(peer)) this.linkOf(entry).rechallenge(entry.connection.id);
  }

  rekey(peer?: string): void {
    const entries = peer === undefined ? this.table.where(() => true) : this.entriesOf(peer);
    for (const entry of entries) this.linkOf(entry).rekey(entry.connection.id);
  }

  send(packet: Uint8Array, id?: number): boolean {
    const destination = packet instanceof Uint8Array ? parseIpv4(packet)?.destination : undefined;
    if (destination === undefined) throw new TypeError('send: expected a whole IPv4 packet with a right checksum');
    const entry = id === undefined ? this.table.routeTo(formatAddress(destination)) : this.table.find(id);
    if (entry?.connection.state !== 'up' || packet.length > (entry.connection.mtu ?? 0)) return false;
    if (entry.queuedBytes + packet.length > PACKET_QUEUE_LIMIT) return false;
    entry.queuedBytes += packet.length;
    this.context.mesh.send(entry.connection.worker, Lane.TO_LINK, entry.connection.id, packet);
    return true;
  }

  /** Takes no more calls, and ends the connections in order. */
  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.table.where(() => true).map((entry) => this.clear(entry)));
  }

  private forLinks(): MethodsOf<typeof ROUTER> {
    const { table, peers } = this;
    const loginOf = (id: number, peer: string): Login => {
      const { login } = table.get(id);
      if (login?.object.name !== peer) throw new Error('the caller has given another name since');
      return login;
    };
    return {
      answer: (call) => this.answer(call),
      findPeer: (id, claim) => {
        const login = peers.caller(claim);
        if (login) table.get(id).login = login;
        return login && peers.describe(login);
      },
      password: (id, peer, direction) => peers.password(loginOf(id, peer), direction),
      planAddresses: (id, peer) => {
        const { direction } = table.update(table.get(id), { peer });
        return this.addresses.plan(id, loginOf(id, peer).object, direction === 'outgoing');
      },
      progress: (id, step) => {
        this.emit(
          'progress',
          table.update(table.get(id), step.step === 'connected' ? { state: 'negotiating' } : {}),
          step,
        );
      },
      up: (id, network) => this.up(table.get(id), network),
      down: (id) => void table.update(table.get(id), { state: 'negotiating' }),
      drained: (id, bytes) => void (table.get(id).queuedBytes -= bytes),
      frame: (id, direction, frame) => void this.emit('frame', frame, direction, table.get(id).connection),
      dropped: (id, dropped) => void table.update(table.get(id), { dropped }),
      ended: (id, end) => this.end(table.get(id), end),
    };
  }

  private call(target: Login & { type: 'targets' }, controller: number): Entry {
    if (this.isClosed) throw new Error('the runtime is closed');
    const { name: peer, isdnNumber: number = '' } = target.object;
    const settings = this.peers.callerSettings(target, this.capi.getLineTraits(controller));
    const entry = this.table.add({ direction: 'outgoing', ...this.placeOf(controller), number, peer });
    const call: CallDetails = { controller, calledNumber: number, callingNumber: '', cip: Cip.DATA, protocol: 'hdlc' };
    entry.login = target;
    this.linkOf(entry).dial(this.orderFor(entry, settings), call);
    return entry;
  }

  private answer({ controller, callingNumber: number }: CallDetails): LinkOrder | undefined {
    const settings = this.peers.answererSettings(controller, this.capi.getLineTraits(controller));
    if (this.isClosed || !settings) return undefined;
    return this.orderFor(this.table.add({ direction: 'incoming', ...this.placeOf(controller), number }), settings);
  }

  private placeOf(controller: number): Pick<Connection, 'controller' | 'worker'> {
    return { controller, worker: this.context.directory.find(controller)?.thread ?? 0 };
  }

  private orderFor({ connection }: Entry, settings: LinkSettings): LinkOrder {
    const hostAddress = addressOf(this.config.product.ipAddress);
    return { id: connection.id, settings, hostAddress, isCaptured: this.listenerCount('frame') > 0 };
  }

  private up(entry: Entry, { local, remote, dns, authentication, encryption, mtu }: Network): void {
    const { id, direction, peer, controller } = entry.connection;
    const address = formatAddress(remote);
    if (direction === 'incoming' && !this.addresses.confirm(id, remote)) {
      return void this.clear(entry, { cause: 'no-address', detail: `the caller wants ${address}, which is taken` });
    }
    const addresses = { localAddress: formatAddress(local), remoteAddress: address, dns: dns.map(formatAddress) };
    const facts = { id, peer, direction, controller, address };
    this.context.stage.log('info', 'connection up', { ...facts, authentication, encryption });
    this.emit('up', this.table.update(entry, { state: 'up', authentication, encryption, mtu, ...addresses }));
  }

  private clear(entry: Entry, end?: Omit<ConnectionEnd, 'reason'>): Promise<Connection> {
    entry.isClearing = true;
    this.linkOf(entry).hangUp(entry.connection.id, end);
    return entry.ended.promise;
  }

  private end(entry: Entry, end: ConnectionEnd): void {
    const { id, peer, direction, controller, number, startedAt, dropped } = entry.connection;
    const seconds = Math.round((Date.now() - startedAt) / 1000);
    const call = { id, peer, direction, controller, number: number || undefined, seconds };
    this.addresses.release(id);
    this.context.stage.log('info', 'connection ended', { ...call, cause: end.cause, why: end.detail, ...dropped });
    this.emit('ended', this.table.update(entry, { state: 'ended', end }));
  }

  private entriesOf(peerOrId: string | number): Entry[] {
    return this.table.where(({ connection }) => connection.id === peerOrId || connection.peer === peerOrId);
  }

  private linkOf({ connection }: Entry): Telling<MethodsOf<typeof LINKS>> {
    return this.context.mesh.tell(connection.worker, LINKS);
  }
}
