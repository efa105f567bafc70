import type { Actor } from 'xstate';
import type { Login } from '../../../config/reader.js';
import type { AddressPlan, LinkEnd, Network } from '../../../machines/ppp/contract.js';
import {
  type ConnectionDuties,
  type ConnectionEvent,
  type ConnectionPolicy,
  connectionMachine,
} from '../../../machines/router/connection.js';
import { errorText } from '../../../machines/stage.js';
import type { RadiusVerdict } from '../../../providers/radius/contract.js';
import { formatAddress } from '../../../wire/ip/address.js';
import type { ThreadContext } from '../../context.js';
import { deferred } from '../../deferred.js';
import type { Port } from '../../forwarding/contract.js';
import type { DataPlane } from '../../forwarding/data-plane.js';
import type { Applicant, ConnectionEnd, Placement } from '../../ppp/services.js';
import type { Addresses } from '../addresses.js';
import type { Connection } from '../connection.js';
import { BundleRecord } from './bundle.js';
import type { PppCall } from './calls.js';
import { IDLE, isFarewell, mayPass, NO_CALL, policyOf, TIMED_OUT } from './policy.js';

export type Call = PppCall<Logical>;

export type Milestone = 'dialling' | 'waiting' | 'gave-up' | 'up' | 'suspended' | 'ended' | 'merged';

export interface LogicalHost {
  readonly context: ThreadContext;
  readonly plane: DataPlane;
  readonly addresses: Addresses;
  readonly bundles: Map<number, Logical>;
  isCaptured(): boolean;
  /** The peer as it is stored now; undefined if it has been deleted. */
  current(login: Login): Login | undefined;
  /** Resolves once a call is connected, or with the reason why none is. */
  place(connection: Logical, login: Login): Promise<ConnectionEnd | undefined>;
  report(milestone: Milestone, connection: Logical): void;
  /** Asks anew for a packet's line, once the machine's step is over. */
  redemand(connection: Logical, why: string): void;
}

/** A logical connection on the main thread: gives its machine calls, a bundle, an address and a port. */
export class Logical implements ConnectionDuties {
  readonly calls = new Set<Call>();
  /** Resolves each time that it is up, or has no line and none to come. */
  settled = deferred<Connection>();
  readonly gone = deferred<Connection>();
  bundle: BundleRecord | undefined;
  private port: Port | undefined;
  wokenBy = 'the peer';
  /** Where a callback goes if the peer has no number of its own. */
  callerNumber: string | undefined;
  grant: RadiusVerdict | undefined;
  /** It is being hung up for good. */
  hangingUp: LinkEnd | undefined;
  private readonly actor: Actor<typeof connectionMachine>;
  private facts: Partial<Connection> = {};
  private plan: AddressPlan | undefined;
  private claiming: Promise<unknown> | undefined;
  private isPlacing = false;
  /** A packet began to wait while a line was there, or on its way. */
  private lateDemand: string | undefined;
  private readonly startedAt = Date.now();

  /** `login` is absent until a caller has proved itself. A host `givesAddress` to those who dial in, or ask it to. */
  constructor(
    private readonly host: LogicalHost,
    readonly id: number,
    public login: Login | undefined,
    private readonly givesAddress: boolean,
  ) {
    const onCrash = (error: unknown): void => {
      this.hangingUp = { cause: 'crashed', detail: errorText(error) };
      this.clearLines('hang-up');
      this.ended('lines-gone');
    };
    this.actor = host.context.stage.start(connectionMachine, { address: `connection/${id}`, input: this, onCrash });
  }

  get policy(): ConnectionPolicy {
    const policy = policyOf(this.login);
    return this.grant?.idleTimeout ? { ...policy, holds: false } : policy;
  }

  get isCaptured(): boolean {
    return this.host.isCaptured();
  }

  get isSuspended(): boolean {
    return this.facts.state === 'suspended';
  }

  get snapshot(): Connection {
    const { id, startedAt, wokenBy, port } = this;
    const links = [...this.calls].filter(({ isJoined }) => isJoined).map(({ status }) => status);
    const [bytesSent, bytesReceived] = [port?.bytesSent ?? 0, port?.bytesReceived ?? 0];
    const line = { direction: 'outgoing', controller: 0, worker: 0, number: '' } as const;
    return {
      id,
      state: 'connecting',
      ...line,
      startedAt,
      peer: this.login?.object.name,
      ...this.facts,
      links,
      wokenBy,
      bytesSent,
      bytesReceived,
    };
  }

  note(facts: Partial<Connection>): void {
    this.facts = { ...this.facts, ...facts };
  }

  send(event: ConnectionEvent): void {
    if (this.actor.getSnapshot().status === 'active') this.actor.send(event);
  }

  /** A packet or a person needs its line. */
  wake(type: 'DIAL' | 'DEMAND', wokenBy: string): void {
    const canWake = this.actor.getSnapshot().can({ type });
    this.lateDemand = !canWake && type === 'DEMAND' ? wokenBy : undefined;
    if (!canWake) return;
    this.wokenBy = wokenBy;
    this.send({ type });
  }

  hangUp(end: LinkEnd): Promise<Connection> {
    this.hangingUp ??= end;
    this.send({ type: 'HANG_UP' });
    return this.gone.promise;
  }

  /** Takes the peer's present settings, unless a call is in progress. */
  reconfigure(): void {
    if (!this.login || this.calls.size > 0) return;
    const login = this.host.current(this.login);
    if (login) this.login = login;
    else void this.hangUp({ cause: 'local-request', detail: 'its peer was deleted' });
  }

  // Its calls

  adopt(call: Call): void {
    call.owner = this;
    this.calls.add(call);
    if (!this.bundle) this.note({ ...call.status, state: call.units ? 'negotiating' : 'connecting', end: undefined });
    if (call.status.direction === 'outgoing') return;
    if (this.actor.getSnapshot().can({ type: 'CALLED' })) this.wokenBy = 'the peer';
    this.send({ type: 'CALLED' });
  }

  /** Its one call belongs to another connection. */
  mergeInto(other: Logical, call: Call): void {
    this.calls.delete(call);
    this.send({ type: 'MERGED' });
    this.host.report('merged', this);
    other.adopt(call);
  }

  join(call: Call, login: Login, applicant: Applicant): Placement | LinkEnd {
    const { bundle } = this;
    const others = [...this.calls].filter((other) => other !== call && other.isJoined && !other.isClearing);
    if (this.hangingUp) return this.hangingUp;
    if (bundle && others.length > 0) {
      const verdict = bundle.judge(call, applicant, others.length < login.object.maxChannels);
      if (verdict.is === 'refused') return verdict.end;
      call.isJoined = true;
      if (verdict.is === 'member') return { bundle: bundle.id, thread: bundle.thread };
      for (const other of others) void other.clear(verdict.end);
    }
    try {
      this.plan ??= this.host.addresses.plan(this.id, login.object, !this.givesAddress);
    } catch (error) {
      return { cause: 'no-address', detail: errorText(error) };
    }
    this.loseBundle();
    this.login = login;
    this.grant = call.grant ?? this.grant;
    this.bundle = new BundleRecord(this.host.context, call, applicant);
    this.host.bundles.set(this.bundle.id, this);
    call.isJoined = true;
    this.note({ ...call.status, state: 'negotiating', authentication: applicant.authentication, end: undefined });
    return { bundle: this.bundle.id, thread: this.bundle.thread, plan: this.plan };
  }

  callConnected(call: Call): void {
    call.noteConnected();
    if (!this.bundle) this.note({ state: 'negotiating' });
  }

  callEnded(call: Call, end: ConnectionEnd): void {
    this.calls.delete(call);
    if (![...this.calls].some(({ isJoined }) => isJoined)) this.loseBundle();
    if (call.units || call.status.direction === 'incoming') this.checkLines(end);
  }

  // Its bundle

  /** An address of the caller's own choice may have to be claimed first. */
  negotiated(network: Network): void {
    const claim = this.givesAddress ? this.host.addresses.claimFirst(network.remote) : undefined;
    this.claiming = claim;
    if (claim) void claim.then(() => this.claiming === claim && this.up(network));
    else this.up(network);
  }

  private up({ local, remote, dns, encryption, compression, mtu, hasIpv6 }: Network): void {
    const { bundle, login, plan, host } = this;
    if (!bundle || !login || !plan || this.hangingUp) return;
    const remoteAddress = formatAddress(remote);
    if (this.givesAddress && !host.addresses.confirm(this.id, remote)) {
      return void this.hangUp({ cause: 'no-address', detail: `the caller wants ${remoteAddress}, which is taken` });
    }
    // After a short hold it asks for the address that it had, whichever side dials.
    this.plan = { ...plan, local };
    const addresses = { local, remote, dns, hasIpv6 };
    this.port?.update(addresses);
    this.port ??= host.plane.open(this.id, login, addresses);
    this.note({
      state: 'up',
      localAddress: formatAddress(local),
      remoteAddress,
      dns: dns.map(formatAddress),
      encryption,
      compression,
      hasIpv6,
      mtu,
    });
    if (bundle.port) return;
    this.lateDemand = undefined;
    bundle.carry(this.port, mtu);
    this.send({ type: 'UP' });
    this.settle('up');
  }

  down(): void {
    this.claiming = undefined;
    if (!this.bundle?.port) return;
    this.bundle.stop();
    this.note({ state: 'negotiating' });
  }

  // The machine's actions

  timeUntilIdle(): number | undefined {
    const { login, bundle } = this;
    return login?.object.shortHold && !this.policy.isPermanent ? bundle?.timeUntilIdle(login) : undefined;
  }

  random(): number {
    return Math.random();
  }

  dial(): void {
    this.note({ state: 'connecting' });
    this.host.report('dialling', this);
    void this.place();
  }

  giveUp(): void {
    this.lateDemand = undefined;
    this.settle('gave-up');
  }

  waiting(): void {
    this.note({ state: 'waiting' });
    this.host.report('waiting', this);
  }

  adjustBandwidth(): void {
    const { login, bundle } = this;
    if (!login || !bundle?.isOursToChange) return;
    const links = [...this.calls].filter(({ isClearing }) => !isClearing);
    const wanted = bundle.channelsWanted(login, links.length);
    if (this.isPlacing || !links.every(({ isJoined }) => isJoined)) return;
    if (wanted < links.length) void links.at(-1)?.clear({ cause: 'not-needed', detail: 'the load has fallen' });
    else void this.place(wanted - links.length);
  }

  clearLines(why: 'idle' | 'hang-up'): void {
    const end = why === 'idle' ? IDLE : (this.hangingUp ?? IDLE);
    this.down();
    for (const call of this.calls) void call.clear(end);
    this.checkLines({ ...end, reason: 0 });
  }

  suspended(): void {
    this.note({ state: 'suspended' });
    this.settle('suspended');
    if (this.lateDemand !== undefined) this.host.redemand(this, this.lateDemand);
  }

  ended(why: 'lines-gone' | 'timed-out'): void {
    const last = this.facts.end ?? NO_CALL;
    this.note({ state: 'ended', end: { ...last, ...(why === 'timed-out' ? TIMED_OUT : this.hangingUp) } });
    this.port?.close();
    this.host.addresses.release(this.id);
    this.settle('ended');
    this.gone.resolve(this.snapshot);
  }

  private async place(count = 1): Promise<void> {
    let end: ConnectionEnd | undefined;
    for (let left = count; left > 0 && !end && this.login && !this.hangingUp; left--) {
      this.isPlacing = true;
      end = await this.host
        .place(this, this.login)
        .catch((error: unknown) => ({ ...NO_CALL, detail: errorText(error) }));
      this.isPlacing = false;
    }
    if (count > 0) this.checkLines(end ?? this.facts.end ?? NO_CALL);
  }

  private checkLines(end: ConnectionEnd): void {
    if (!this.bundle) this.note({ end });
    if (this.calls.size > 0 || this.isPlacing) return;
    this.reconfigure();
    this.send({ type: 'LINES_GONE', mayPass: mayPass(end), isFarewell: isFarewell(end) });
  }

  private loseBundle(): void {
    this.down();
    this.host.bundles.delete(this.bundle?.id ?? 0);
    this.bundle = undefined;
  }

  private settle(milestone: Milestone): void {
    this.settled.resolve(this.snapshot);
    this.settled = deferred();
    this.host.report(milestone, this);
  }
}
