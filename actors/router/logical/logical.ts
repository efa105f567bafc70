import type { Actor } from 'xstate';
import type { Login } from '../../../config/reader.js';
import type { LinkEnd } from '../../../machines/ppp/contract.js';
import {
  type ConnectionDuties,
  type ConnectionEvent,
  type ConnectionPolicy,
  connectionMachine,
} from '../../../machines/router/connection.js';
import type { RadiusVerdict } from '../../../providers/radius/contract.js';
import { errorText } from '../../../wire/error-text.js';
import { deferred } from '../../deferred.js';
import type { Applicant, ConnectionEnd, Placement } from '../../ppp/services.js';
import type { Connection } from '../connection.js';
import type { BundleRecord } from './bundle.js';
import type { PppCall } from './calls.js';
import { type Carried, Carrier, type CarrierHost } from './carrier.js';
import { IDLE, isFarewell, isFlap, mayPass, NO_CALL, policyOf, TIMED_OUT } from './policy.js';
import type { Milestone } from './report.js';

export type Call = PppCall<Logical>;

export interface LogicalHost extends CarrierHost {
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

/** A logical connection on the main thread: runs its machine, tells it what the calls do, and does what it orders. */
export class Logical implements ConnectionDuties, Carried {
  readonly carrier: Carrier;
  /** Resolves each time that it is up, or has no line and none to come. */
  settled = deferred<Connection>();
  readonly gone = deferred<Connection>();
  wokenBy = 'the peer';
  /** Where a callback goes if the peer has no number of its own. */
  callerNumber: string | undefined;
  grant: RadiusVerdict | undefined;
  /** It is being hung up for good. */
  hangingUp: LinkEnd | undefined;
  private readonly actor: Actor<typeof connectionMachine>;
  private facts: Omit<Connection, 'wokenBy' | keyof Carrier['figures']>;
  /** Since when packets have passed on its present lines. */
  private upSince: number | undefined;
  private isPlacing = false;
  /** A packet began to wait while a line was there, or on its way. */
  private lateDemand: string | undefined;

  /** `login` is absent until a caller has proved itself. */
  constructor(
    private readonly host: LogicalHost,
    readonly id: number,
    public login: Login | undefined,
    readonly givesAddress: boolean,
  ) {
    const line = { direction: 'outgoing', controller: 0, worker: 0, number: '' } as const;
    this.facts = { id, state: 'connecting', ...line, startedAt: Date.now() };
    this.carrier = new Carrier(host, this);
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
    return { ...this.facts, peer: this.login?.object.name, wokenBy: this.wokenBy, ...this.carrier.figures };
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
    if (!this.login || this.carrier.calls.size > 0) return;
    const login = this.host.current(this.login);
    if (login) this.login = login;
    else void this.hangUp({ cause: 'local-request', detail: 'its peer was deleted' });
  }

  // Its calls

  adopt(call: Call): void {
    call.owner = this;
    this.carrier.calls.add(call);
    if (!this.carrier.bundle)
      this.note({ ...call.status, state: call.units ? 'negotiating' : 'connecting', end: undefined });
    if (call.status.direction === 'outgoing') return;
    if (this.actor.getSnapshot().can({ type: 'CALLED' })) this.wokenBy = 'the peer';
    this.send({ type: 'CALLED' });
  }

  /** Its one call belongs to another connection. */
  mergeInto(other: Logical, call: Call): void {
    this.carrier.calls.delete(call);
    this.send({ type: 'MERGED' });
    this.host.report('merged', this);
    other.adopt(call);
  }

  join(call: Call, login: Login, applicant: Applicant): Placement | LinkEnd {
    return this.hangingUp ?? call.clearedFor ?? this.carrier.join(call, login, applicant);
  }

  callConnected(call: Call): void {
    call.noteConnected();
    if (!this.carrier.bundle) this.note({ state: 'negotiating' });
  }

  callEnded(call: Call, end: ConnectionEnd): void {
    this.carrier.callEnded(call, end);
    if (call.units || call.status.direction === 'incoming') this.checkLines(end);
  }

  movedTo({ founding, first }: BundleRecord): void {
    this.login = founding.login;
    this.grant = first.grant ?? this.grant;
  }

  up(): void {
    this.lateDemand = undefined;
    this.upSince ??= this.host.context.stage.clock.now();
    this.send({ type: 'UP' });
    this.settle('up');
  }

  // The machine's actions

  timeUntilIdle(): number | undefined {
    return this.policy.isPermanent ? undefined : this.carrier.bundle?.timeUntilIdle();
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
    const { bundle, calls } = this.carrier;
    if (!bundle?.isOursToChange || !this.host.current(bundle.founding.login)) return;
    const links = [...calls].filter(({ isClearing }) => !isClearing);
    const wanted = bundle.channelsWanted(links.length);
    if (this.isPlacing || !links.every(({ isJoined }) => isJoined)) return;
    if (wanted < links.length) void links.at(-1)?.clear({ cause: 'not-needed', detail: 'the load has fallen' });
    else void this.place(wanted - links.length);
  }

  clearLines(why: 'idle' | 'hang-up'): void {
    const end = why === 'idle' ? IDLE : (this.hangingUp ?? IDLE);
    this.carrier.clear(end);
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
    this.carrier.close();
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
    if (count > 0 && (end || this.carrier.calls.size === 0)) this.checkLines(end ?? this.facts.end ?? NO_CALL);
  }

  private checkLines(end: ConnectionEnd): void {
    if (!this.carrier.bundle) this.note({ end });
    if (this.carrier.calls.size > 0 || this.isPlacing) return;
    const { upSince, host } = this;
    const hasFlapped = upSince !== undefined && isFlap(end, host.context.stage.clock.now() - upSince);
    this.upSince = undefined;
    if (upSince !== undefined) host.lineGone(this, hasFlapped);
    this.reconfigure();
    this.send({ type: 'LINES_GONE', mayPass: mayPass(end), isFarewell: isFarewell(end), isFlap: hasFlapped });
  }

  private settle(milestone: Milestone): void {
    this.settled.resolve(this.snapshot);
    this.settled = deferred();
    this.host.report(milestone, this);
  }
}
