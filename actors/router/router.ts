import { EventEmitter } from 'node:events';
import type { ConfigChange, ConfigDatabase } from '../../config/database.js';
import type { Login } from '../../config/reader.js';
import type { LinkEnd } from '../../machines/ppp/contract.js';
import { Cause, reasonFor } from '../../wire/capi/info.js';
import { errorText } from '../../wire/error-text.js';
import { parsePacket } from '../../wire/ip/packet.js';
import type { Accounting } from '../accounting/accounting.js';
import type { Cluster } from '../cluster/cluster.js';
import { DataPlane } from '../forwarding/data-plane.js';
import type { Host } from '../host.js';
import type { LinkFacts } from '../inspection/call-book.js';
import { IpxLoader } from '../ipx/loader.js';
import type { Modules } from '../modules.js';
import { type ConnectionEnd, LINKS, type Placement, ROUTER } from '../ppp/services.js';
import { Radius } from '../providers/radius.js';
import { Lane } from '../threads/mesh.js';
import type { MethodsOf } from '../threads/rpc.js';
import { untilAborted } from '../time.js';
import { Admission } from './access/admission.js';
import { CallerNumbers } from './access/caller-numbers.js';
import { Logins } from './access/logins.js';
import { RadiusSessions } from './access/radius-sessions.js';
import { Addresses } from './addresses.js';
import { Channels } from './channels.js';
import type { Connection, Router, RouterEvents } from './connection.js';
import { Dialler } from './dialler.js';
import type { BundleRecord } from './logical/bundle.js';
import { type Call, Logical, type LogicalHost } from './logical/logical.js';
import { logMilestone, type Milestone } from './logical/report.js';
import { Peers, SERVED_BY } from './peers.js';
import { Switchboard } from './switchboard.js';
import { Waker } from './waker.js';

const HUNG_UP: LinkEnd = { cause: 'local-request', detail: 'hung up here' };
const STOPPED: LinkEnd = { cause: 'local-request', detail: 'this host is stopping' };

/** The main thread's half of PPP: it joins the links' reports, the connections and the data plane. */
export class PppRouter extends EventEmitter<RouterEvents> implements Router {
  readonly plane: DataPlane;
  readonly ipx: IpxLoader;
  private readonly board: Switchboard;
  private readonly peers: Peers;
  private readonly waker: Waker;
  private readonly admission: Admission;
  private readonly logins: Logins;
  private readonly radius: Radius;
  private readonly radiusSessions: RadiusSessions;
  private readonly forConnections: LogicalHost;
  private lastId = 0;
  private isClosed = false;

  constructor(
    private readonly host: Host,
    config: ConfigDatabase,
    private readonly modules: Modules,
    accounting: Accounting,
    private readonly cluster: Cluster | undefined,
  ) {
    super();
    const { capi, stage, mesh } = host;
    const open = (login?: Login): Logical => this.open(login);
    const radius = (this.radius = new Radius(config, host));
    const board = (this.board = new Switchboard(host, accounting));
    const peers = (this.peers = new Peers(config, modules, radius));
    const waker = (this.waker = new Waker(stage.clock, config, peers, board, open));
    const channels = new Channels(capi, config, peers, board);
    const numbers = new CallerNumbers(config);
    const dialler = new Dialler(capi, config, peers, board, channels, accounting);
    this.admission = new Admission({ capi, config, log: stage.log, peers, numbers, board, channels, waker, open });
    this.logins = new Logins(stage, peers, numbers, radius, cluster?.logins);
    this.radiusSessions = new RadiusSessions(radius, stage.clock);
    this.plane = new DataPlane(config, stage, {
      demand: (to, why) => waker.demand(to, why),
      deliver: (packet, id) => {
        if (this.listenerCount('packet') > 0) this.announce('packet', packet, board.connections.get(id)?.snapshot);
      },
    });
    this.ipx = new IpxLoader(config, stage, (to, why) => waker.demand(to, why));
    this.forConnections = {
      context: host,
      plane: this.plane,
      ipx: this.ipx,
      addresses: cluster?.addresses ?? new Addresses(config),
      bundles: board.bundles,
      isCaptured: () => this.listenerCount('frame') > 0,
      current: (login) => peers.current(login),
      redemand: ({ id, login }, why) =>
        queueMicrotask(() => {
          const peer = login?.object.name ?? '';
          if (!waker.demand({ peer, connection: id }, why)) this.dialFailed(peer);
        }),
      place: (connection, login) => dialler.place(connection, login),
      report: (milestone, connection) => this.report(milestone, connection),
      lineGone: ({ login, snapshot }, isFlap) => {
        if (login && !isFlap) waker.resume(login.object.id);
        else if (login && snapshot.direction === 'outgoing') waker.flapped(login);
      },
    };
    mesh.services.provide(ROUTER, this.forLinks());
    mesh.onLane(Lane.TO_ROUTER, (bundle, packet) => board.bundles.get(bundle)?.ports?.ip?.receive(packet));
    mesh.onLane(Lane.IPX_TO_ROUTER, (bundle, packet) => board.bundles.get(bundle)?.ports?.ipx?.receive(packet));
    // Later, so that nothing here can hold up the worker's restart.
    mesh.on('lost', (worker) => queueMicrotask(() => this.loseWorker(worker)));
    modules.on('stopped', () => this.endUnserved());
    modules.on('started', () => waker.connectPermanent());
    config.on('change', (changes) => this.follow(changes));
  }

  /** Before the controllers take calls. */
  async start(): Promise<void> {
    await this.plane.start();
    await this.ipx.start();
  }

  connectPermanent(): void {
    this.waker.connectPermanent();
  }

  connections(): Connection[] {
    return this.board.named().map(({ snapshot }) => snapshot);
  }

  describeLink(id: number): LinkFacts | undefined {
    const call = this.board.calls.get(id);
    return call && { peer: call.login?.object.name, connection: call.owner.id, isJoined: call.isJoined };
  }

  async dial(name: string, { signal }: { signal?: AbortSignal } = {}): Promise<Connection> {
    const target = this.peers.target(name);
    signal?.throwIfAborted();
    if (this.isClosed) throw new Error('the runtime is closed to new calls');
    const [existing] = this.board.of(target);
    const connection = existing ?? this.open(target);
    if (connection.snapshot.state === 'up') return connection.snapshot;
    const settled = untilAborted(connection.settled.promise, signal);
    connection.wake('DIAL', 'a command');
    const outcome = await settled.catch(async (error: unknown) => {
      if (!existing) await connection.hangUp(HUNG_UP);
      throw error;
    });
    if (outcome.state === 'up') return outcome;
    throw new Error(`cannot connect to ${JSON.stringify(name)}: ${outcome.end?.detail}`);
  }

  hangUp(peerOrId: string | number): Promise<Connection[]> {
    return this.end(peerOrId ?? '', HUNG_UP);
  }

  end(peerOrId: string | number, why: LinkEnd): Promise<Connection[]> {
    return Promise.all(this.board.named(peerOrId).map((connection) => connection.hangUp(why)));
  }

  reauthenticate(peer: string): void {
    for (const { carrier } of this.board.named(peer ?? '')) {
      for (const call of carrier.calls) call.link.rechallenge(call.id);
    }
  }

  rekey(peer?: string): void {
    for (const { bundle } of this.board.named(peer).map(({ carrier }) => carrier)) {
      if (bundle) this.host.mesh.tell(bundle.thread, LINKS).rekey(bundle.id);
    }
  }

  send(packet: Uint8Array, id?: number): boolean {
    if (!(packet instanceof Uint8Array && parsePacket(packet))) {
      throw new TypeError('send: expected a whole IPv4 packet with a right checksum, or an IPv6 one');
    }
    return this.plane.send(packet, id);
  }

  /** Neither answers nor dials any more. A connection without a line ends, so that another host can take its peer. */
  stopCalls(): void {
    this.isClosed = true;
    this.waker.close();
    for (const connection of this.board.named())
      if (connection.carrier.calls.size === 0) void connection.hangUp(STOPPED);
  }

  /** Takes no more calls, and ends the connections in order. */
  async hangUpAll(): Promise<void> {
    this.stopCalls();
    await Promise.all(this.board.named().map((connection) => connection.hangUp(STOPPED)));
  }

  async close(): Promise<void> {
    await Promise.all([this.plane.close(), this.ipx.close(), this.radius.close()]);
  }

  private forLinks(): MethodsOf<typeof ROUTER> {
    const { board, admission, logins } = this;
    const onBundle = (id: number, report: (bundle: BundleRecord) => void): void => {
      const bundle = board.bundles.get(id);
      if (bundle) report(bundle);
    };
    return {
      answer: (details) => (this.isClosed ? undefined : admission.answer(details)),
      findPeer: (id, claim) => logins.findPeer(board.call(id), claim),
      password: (id, peer, direction) => logins.password(board.call(id), peer, direction),
      verify: (id, peer, proof) => logins.verify(board.call(id), peer, proof),
      join: (id, applicant) => {
        const call = board.call(id);
        const login = logins.accepted(call, applicant.peer);
        const isIncoming = call.status.direction === 'incoming';
        // The call is looked up again, since it may end while an address is claimed.
        const join = (): Placement | LinkEnd =>
          isIncoming
            ? admission.join(board.call(id), login, applicant)
            : call.owner.join(board.call(id), login, applicant);
        return this.cluster?.addresses.whenReady(login.object, !isIncoming && login.type === 'targets', join) ?? join();
      },
      progress: (id, step) => {
        const call = board.call(id);
        if (step.step === 'connected') call.owner.callConnected(call);
        if (this.listenerCount('progress') > 0) this.announce('progress', call.owner.snapshot, step);
      },
      charged: (id, units) => board.call(id).noteCharge(units),
      frame: (id, direction, frame) => this.announce('frame', frame, direction, board.call(id).owner.snapshot),
      ended: (id, end, bytes) => this.endCall(board.call(id), end, bytes),
      up: (id, network) => onBundle(id, (bundle) => bundle.owner.up(bundle, network)),
      down: (id) => onBundle(id, (bundle) => bundle.owner.down(bundle)),
      drained: (id, bytes) => onBundle(id, (bundle) => bundle.drained(bytes)),
      dropped: (id, counts) => onBundle(id, (bundle) => bundle.owner.dropped(bundle, counts)),
    };
  }

  /** A caller, whose login is not known yet, gets its address from this host, and so does a user who is called. */
  private open(login: Login | undefined): Logical {
    return this.board.enter(new Logical(this.forConnections, ++this.lastId, login, login?.type !== 'targets'));
  }

  private endCall(call: Call, end: ConnectionEnd, bytes: { sent: number; received: number }): void {
    this.board.closeCall(call);
    this.admission.callEnded(call);
    this.logins.callEnded(call, end);
    call.noteEnded(end, bytes);
    call.owner.callEnded(call, end);
  }

  private report(milestone: Milestone, connection: Logical): void {
    const { login, snapshot } = connection;
    logMilestone(this.host.stage.log, milestone, snapshot);
    this.cluster?.directory.note(snapshot.id, milestone === 'ended' || milestone === 'merged' ? undefined : snapshot);
    if (login && milestone === 'up') {
      this.waker.interruptPause(login);
      this.radiusSessions.up(connection);
    }
    if (milestone === 'ended' || milestone === 'merged') {
      this.board.remove(connection);
      this.radiusSessions.ended(connection);
    }
    if (login && milestone === 'gave-up' && snapshot.direction === 'outgoing') this.waker.pause(login);
    if (login && (milestone === 'gave-up' || (milestone === 'ended' && this.board.of(login).length === 0))) {
      this.dialFailed(login.object.name);
    }
    if (this.isClosed && (milestone === 'suspended' || milestone === 'waiting')) {
      queueMicrotask(() => void connection.hangUp(STOPPED));
    }
    if (milestone === 'up') this.announce(milestone, snapshot);
    // These come from inside the machine's step, where a listener that dials would find the old state.
    if (milestone === 'suspended' || milestone === 'ended') queueMicrotask(() => this.announce(milestone, snapshot));
  }

  /** A listener that throws must not stop a connection halfway through a change. */
  private announce<Name extends keyof RouterEvents>(event: Name, ...details: RouterEvents[Name]): void {
    try {
      this.emit<keyof RouterEvents>(event, ...details);
    } catch (error) {
      this.host.stage.log('error', "a router's listener failed", { event, error: errorText(error) });
    }
  }

  private dialFailed(peer: string): void {
    this.plane.dialFailed(peer);
    this.ipx.plane?.dialFailed(peer);
  }

  private loseWorker(worker: number): void {
    const end = { cause: 'crashed', detail: `worker ${worker} died` } as const;
    const reason = reasonFor(Cause.TEMPORARY_FAILURE);
    for (const call of this.board.calls.values()) {
      if (call.status.worker === worker) this.endCall(call, { ...end, reason }, { sent: 0, received: 0 });
      else if (call.isJoined && call.owner.carrier.bundle?.thread === worker) void call.clear(end);
    }
  }

  private endUnserved(): void {
    for (const { login, owner } of this.board.calls.values()) this.endIfUnserved(owner, login);
    for (const connection of this.board.named()) this.endIfUnserved(connection, connection.login);
  }

  private endIfUnserved(connection: Logical, login: Login | undefined): void {
    if (!login || this.modules.isRunning(SERVED_BY[login.type])) return;
    void connection.hangUp({ cause: 'local-request', detail: 'its module was stopped' });
  }

  /** Calls in progress are left alone; a connection without one takes the new settings. */
  private follow(changes: readonly ConfigChange[]): void {
    const ids = new Set(changes.map(({ id }) => id));
    for (const id of ids) this.waker.resume(id);
    for (const connection of this.board.named()) {
      connection.reconfigure();
      if (ids.has(connection.login?.object.id ?? 0)) connection.send({ type: 'RECONFIGURED' });
    }
    this.waker.connectPermanent(ids);
  }
}
