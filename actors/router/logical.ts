import type { Actor } from 'xstate';
import type { Login } from '../../config/reader.js';
import type { AddressPlan, LinkEnd, Network } from '../../machines/ppp/contract.js';
import { channelsWanted } from '../../machines/router/bandwidth.js';
import {
  type ConnectionDuties,
  type ConnectionEvent,
  type ConnectionPolicy,
  connectionMachine,
} from '../../machines/router/connection.js';
import { errorText } from '../../machines/stage.js';
import { formatAddress } from '../../wire/ip/address.js';
import type { ThreadContext } from '../context.js';
import { deferred } from '../deferred.js';
import type { Port } from '../forwarding/contract.js';
import type { DataPlane } from '../forwarding/data-plane.js';
import type { Applicant, ConnectionEnd, Placement } from '../ppp/services.js';
import type { Addresses } from './addresses.js';
import { BundleRecord, GLARE } from './bundle.js';
import type { PppCall } from './calls.js';
import type { Connection } from './connection.js';
import { IDLE, isFarewell, mayPass, NO_CALL, policyOf, TIMED_OUT } from './policy.js';

export type Call = PppCall<Logical>;

export interface LogicalHost {
  readonly context: ThreadContext;
  readonly plane: DataPlane;
  readonly addresses: Addresses;
  /** Resolves once a call is connected, or with the reason why none is. */
  place(connection: Logical, login: Login): Promise<ConnectionEnd | undefined>;
  report(event: 'up' | 'suspended' | 'ended' | 'merged' | 'gave-up', connection: Logical): void;
}

/** A logical connection on the main thread: gives its machine calls, a bundle, an address and a port. */
export class Logical implements ConnectionDuties {
  readonly calls = new Set<Call>();
  /** Resolves each time that it is up, or has no line and none to come. */
  settled = deferred<Connection>();
  readonly gone = deferred<Connection>();
  bundle: BundleRecord | undefined;
  port: Port | undefined;
  /** It is being hung up for good. */
  hangingUp: LinkEnd | undefined;
  private readonly actor: Actor<typeof connectionMachine>;
  private facts: Partial<Connection> = {};
  private plan: AddressPlan | undefined;
  private isPlacing = false;
  private lastSent = 0;
  private lastLoad = { sent: 0, received: 0 };
  private readonly startedAt = Date.now();

  /** `login` is absent until a caller has proved itself. A host `givesAddress` to those who dial in, or ask it to. */
  constructor(
    private readonly host: LogicalHost,
    readonly id: number,
    public login: Login | undefined,
    public wokenBy: string,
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
    return policyOf(this.login);
  }

  get snapshot(): Connection {
    const { id, startedAt, wokenBy, port } = this;
    const links = [...this.calls].filter(({ isJoined }) => isJoined).map(({ status }) => status);
    const [bytesSent, bytesReceived] = [port?.bytesSent ?? 0, port?.bytesReceived ?? 0];
    const line = { direction: 'outgoing', controller: 0, worker: 0, number: '' } as const;
    return { id, state: 'connecting', ...line, startedAt, peer: this.login?.object.name, ...this.facts, links, wokenBy, bytesSent, bytesReceived };
  }

  get isIdle(): boolean {
    return this.calls.size === 0 && !this.isPlacing;
  }

  note(facts: Partial<Connection>): void {
    this.facts = { ...this.facts, ...facts };
  }

  send(event: ConnectionEvent): void {
    if (this.actor.getSnapshot().status === 'active') this.actor.send(event);
  }

  /** A packet or a person needs its line. */
  wake(type: 'DIAL' | 'DEMAND', wokenBy: string): void {
    if (!this.actor.getSnapshot().can({ type })) return;
    this.wokenBy = wokenBy;
    this.send({ type });
  }

  hangUp(end: LinkEnd): Promise<Connection> {
    this.hangingUp ??= end;
    this.send({ type: 'HANG_UP' });
    return this.gone.promise;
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
      if (bundle.isGlareWith(call)) {
        if (bundle.outranks(applicant)) return GLARE;
      } else if (bundle.takes(applicant)) {
        const { maxChannels } = login.object;
        if (others.length >= maxChannels) return { cause: 'no-channel', detail: `it has its ${maxChannels} channels` };
        call.isJoined = true;
        return { bundle: bundle.id, thread: bundle.thread };
      } else if (call.status.direction === 'outgoing') {
        return { cause: 'not-needed', detail: 'the peer does not bundle this call with the others' };
      }
      // A target that calls anew has lost the line that we still hold.
      for (const other of others) void other.clear(bundle.isGlareWith(call) ? GLARE : REPLACED);
    }
    try {
      this.plan ??= this.host.addresses.plan(this.id, login.object, !this.givesAddress);
    } catch (error) {
      return { cause: 'no-address', detail: errorText(error) };
    }
    this.loseBundle();
    this.login = login;
    this.bundle = new BundleRecord(this.host.context.mesh, call, applicant);
    call.isJoined = true;
    this.note({ ...call.status, state: 'negotiating', authentication: applicant.authentication, end: undefined });
    return { bundle: this.bundle.id, thread: this.bundle.thread, plan: this.plan };
  }

  callEnded(call: Call, end: ConnectionEnd): void {
    this.calls.delete(call);
    if (![...this.calls].some(({ isJoined }) => isJoined)) this.loseBundle();
    if (call.units || call.status.direction === 'incoming') this.checkLines(end);
  }

  // Its bundle

  up({ local, remote, dns, encryption, mtu, hasIpv6 }: Network): void {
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
    this.note({ state: 'up', localAddress: formatAddress(local), remoteAddress, dns: dns.map(formatAddress), encryption, mtu });
    bundle.isUp = true;
    this.lastSent = host.context.stage.clock.now();
    this.lastLoad = { sent: this.port.bytesSent, received: this.port.bytesReceived };
    this.port.setLine({ mtu, send: (packet) => bundle.send(packet) });
    this.send({ type: 'UP' });
    this.settle('up');
  }

  down(): void {
    if (!this.bundle?.isUp) return;
    this.bundle.isUp = false;
    this.port?.setLine(undefined);
    this.note({ state: 'negotiating' });
  }

  drained(bytes: number): void {
    if (this.bundle) this.bundle.queuedBytes -= bytes;
    this.lastSent = this.host.context.stage.clock.now();
  }

  // The machine's actions

  timeUntilIdle(): number | undefined {
    const { login, port, bundle } = this;
    if (!login?.object.shortHold || !port || this.policy.isPermanent) return undefined;
    const now = this.host.context.stage.clock.now();
    const lastActive = bundle?.queuedBytes ? now : Math.max(port.lastActive, this.lastSent);
    const idleAt = lastActive + login.object.shortHold * 1000;
    const units = login.object.chargeAwareHold ? this.bundle?.first.units : undefined;
    return (units?.nextEnd(idleAt) ?? idleAt) - now;
  }

  random(): number {
    return Math.random();
  }

  dial(): void {
    this.note({ state: 'connecting' });
    void this.place();
  }

  giveUp(): void {
    this.host.report('gave-up', this);
    this.settled.resolve(this.snapshot);
    this.settled = deferred();
  }

  /** Only the side that dialled the bundle changes it, so the two never work against each other. */
  adjustBandwidth(): void {
    const { login, port, bundle, lastLoad } = this;
    if (!login || !port || !bundle?.isMultilink || bundle.first.status.direction !== 'outgoing') return;
    this.lastLoad = { sent: port.bytesSent, received: port.bytesReceived };
    const links = [...this.calls].filter(({ isClearing }) => !isClearing);
    if (this.isPlacing || !links.every(({ isJoined }) => isJoined)) return;
    const bytes = Math.max(port.bytesSent - lastLoad.sent, port.bytesReceived - lastLoad.received);
    const wanted = channelsWanted(login.object, links.length, bytes);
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
    this.host.report('suspended', this);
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
      end = await this.host.place(this, this.login).catch((error: unknown) => ({ ...NO_CALL, detail: errorText(error) }));
      this.isPlacing = false;
    }
    if (count > 0) this.checkLines(end ?? this.facts.end ?? NO_CALL);
  }

  private checkLines(end: ConnectionEnd): void {
    if (!this.bundle) this.note({ end });
    if (!this.isIdle) return;
    if (this.facts.state !== 'suspended') this.note({ state: 'waiting' });
    this.send({ type: 'LINES_GONE', mayPass: mayPass(end), isFarewell: isFarewell(end) });
  }

  private loseBundle(): void {
    this.down();
    this.bundle = undefined;
  }

  private settle(event: 'up' | 'ended'): void {
    this.settled.resolve(this.snapshot);
    this.settled = deferred();
    this.host.report(event, this);
  }
}

const REPLACED: LinkEnd = { cause: 'not-needed', detail: 'the peer has called anew' };
