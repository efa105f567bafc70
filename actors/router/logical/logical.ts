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
import type { DataPlane } from '../../forwarding/data-plane.js';
import type { IpxLoader } from '../../ipx/loader.js';
import type { Applicant, ConnectionEnd, Placement } from '../../ppp/services.js';
import type { Addresses } from '../addresses.js';
import type { Connection } from '../connection.js';
import { BundleRecord } from './bundle.js';
import type { PppCall } from './calls.js';
import { IDLE, isFarewell, isFlap, mayPass, NO_CALL, policyOf, TIMED_OUT } from './policy.js';
import { Ports } from './ports.js';

export type Call = PppCall<Logical>;

export type Milestone = 'dialling' | 'waiting' | 'gave-up' | 'up' | 'suspended' | 'ended' | 'merged';

export interface LogicalHost {
  readonly context: ThreadContext;
  readonly plane: DataPlane;
  readonly ipx: IpxLoader;
  readonly addresses: Addresses;
  readonly bundles: Map<number, Logical>;
  isCaptured(): boolean;
  /** The peer as it is stored now; undefined if it has been deleted. */
  current(login: Login): Login | undefined;
  /** Resolves once a call is connected, or with the reason why none is. */
  place(connection: Logical, login: Login): Promise<ConnectionEnd | undefined>;
  report(milestone: Milestone, connection: Logical): void;
  /** The last line of a connection that was up has gone. */
  lineGone(connection: Logical, isFlap: boolean): void;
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
  private readonly port: Ports;
  wokenBy = 'the peer';
  /** Where a callback goes if the peer has no number of its own. */
  callerNumber: string | undefined;
  grant: RadiusVerdict | undefined;
  /** It is being hung up for good. */
  hangingUp: LinkEnd | undefined;
  private readonly actor: Actor<typeof connectionMachine>;
  private facts: Partial<Connection> = {};
  /** Since when packets have passed on its present lines. */
  private upSince: number | undefined;
  private claiming: Promise<unknown> | undefined;
  private isPlacing = false;
  private unitsOfEndedCalls = 0;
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
    this.port = new Ports(host, id);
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

  /** A packet would make it dial. */
  get isAsleep(): boolean {
    return this.actor.getSnapshot().can({ type: 'DEMAND' });
  }

  get snapshot(): Connection {
    const { id, startedAt, wokenBy, port } = this;
    const links = [...this.calls].filter(({ isJoined }) => isJoined).map(({ status }) => status);
    const { bytesSent, bytesReceived } = port;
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
      chargeUnits: [...this.calls].reduce((sum, { meter }) => sum + meter.units, this.unitsOfEndedCalls),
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
    if (canWake || type === 'DEMAND') this.lateDemand = canWake ? undefined : wokenBy;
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
    const refusal = this.hangingUp ?? call.clearedFor;
    if (refusal) return refusal;
    if (bundle && others.length > 0) {
      const verdict = bundle.judge(call, applicant, others.length < login.object.maxChannels);
      if (verdict.is === 'refused') return verdict.end;
      call.isJoined = true;
      if (verdict.is === 'member') return { bundle: bundle.id, thread: bundle.thread };
      for (const other of others) void other.clear(verdict.end);
    }
    let plan: AddressPlan;
    try {
      plan = this.host.addresses.plan(this.id, login.object, !this.givesAddress);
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
    const ipx = this.host.ipx.plane?.plan(this.id, login);
    return { bundle: this.bundle.id, thread: this.bundle.thread, plan: { ...plan, ipx } };
  }

  callConnected(call: Call): void {
    call.noteConnected();
    if (!this.bundle) this.note({ state: 'negotiating' });
  }

  callEnded(call: Call, end: ConnectionEnd): void {
    if (this.calls.delete(call)) this.unitsOfEndedCalls += call.meter.units;
    if (call.units) this.bundle?.callEnded(call, end);
    if (![...this.calls].some(({ isJoined }) => isJoined)) this.loseBundle();
    if (call.units || call.status.direction === 'incoming') this.checkLines(end);
  }

  // Its bundle

  /** An address of the caller's own choice may have to be claimed first. */
  negotiated(network: Network): void {
    const { remote } = network;
    const claim = this.givesAddress && remote !== undefined ? this.host.addresses.claimFirst(remote) : undefined;
    this.claiming = claim;
    if (claim) void claim.then(() => this.claiming === claim && this.up(network));
    else this.up(network);
  }

  private up(network: Network): void {
    const { local, remote, dns, encryption, compression, mtu, hasIpv6 } = network;
    const { bundle, login, host } = this;
    if (!bundle || !login || [...this.calls].every(({ isClearing }) => isClearing)) return;
    const [localAddress, remoteAddress] = [local, remote].map((ip) => (ip === undefined ? ip : formatAddress(ip)));
    if (this.givesAddress && remote !== undefined && !host.addresses.confirm(this.id, remote)) {
      return void this.hangUp({ cause: 'no-address', detail: `the caller wants ${remoteAddress}, which is taken` });
    }
    if (local !== undefined) host.addresses.noteLocal(this.id, local);
    this.port.update(login, network);
    this.note({
      state: 'up',
      localAddress,
      remoteAddress,
      dns: dns.map(formatAddress),
      encryption,
      compression,
      hasIpv6,
      hasIpx: network.ipx !== undefined,
      mtu,
    });
    if (bundle.port) return;
    this.lateDemand = undefined;
    this.upSince ??= host.context.stage.clock.now();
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
    if (!login || !bundle?.isOursToChange || !this.host.current(login)) return;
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
    this.port.close();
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
    if (count > 0 && (end || this.calls.size === 0)) this.checkLines(end ?? this.facts.end ?? NO_CALL);
  }

  private checkLines(end: ConnectionEnd): void {
    if (!this.bundle) this.note({ end });
    if (this.calls.size > 0 || this.isPlacing) return;
    const { upSince, host } = this;
    const hasFlapped = upSince !== undefined && isFlap(end, host.context.stage.clock.now() - upSince);
    this.upSince = undefined;
    if (upSince !== undefined) host.lineGone(this, hasFlapped);
    this.reconfigure();
    this.send({ type: 'LINES_GONE', mayPass: mayPass(end), isFarewell: isFarewell(end), isFlap: hasFlapped });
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
