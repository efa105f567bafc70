import type { Login } from '../../../config/reader.js';
import type { LinkEnd, LinkSettings } from '../../../machines/ppp/contract.js';
import { ChargeUnits } from '../../../machines/router/idle.js';
import type { RadiusCaller, RadiusVerdict } from '../../../providers/radius/contract.js';
import type { Accounting, Meter } from '../../accounting/accounting.js';
import type { ThreadContext } from '../../context.js';
import { deferred } from '../../deferred.js';
import { type ConnectionEnd, LINKS, type LinkOrder } from '../../ppp/services.js';
import type { MethodsOf, Telling } from '../../threads/rpc.js';
import type { LinkStatus } from '../connection.js';

/** The logical connection that a call serves. */
export interface CallOwner {
  readonly id: number;
  readonly wokenBy: string;
  /** Someone wants to see the frames of its new calls. */
  readonly isCaptured: boolean;
}

/** One physical call, as the router knows it. Its link runs on the controller's thread. */
export class PppCall<Owner extends CallOwner = CallOwner> {
  /** The target that was called, or whoever the caller claims to be, as configured at that time. */
  login: Login | undefined;
  /** The login name that the caller gave, known or not. */
  claimedName: string | undefined;
  /** What RADIUS has said, if that has let the caller in. */
  grant: RadiusVerdict | undefined;
  calledNumber = '';
  isPppoe = false;
  /** It has passed authentication, and has a place in a bundle. */
  isJoined = false;
  /** Why this end has begun to clear it. */
  clearedFor: LinkEnd | undefined;
  units: ChargeUnits | undefined;
  /** Resolves to nothing once the B channel is up, or to the end that came instead. */
  readonly connected = deferred<ConnectionEnd | undefined>();
  readonly ended = deferred();
  readonly link: Telling<MethodsOf<typeof LINKS>>;
  readonly meter: Meter;
  readonly startedAt: number;

  constructor(
    private readonly context: ThreadContext,
    accounting: Accounting,
    readonly id: number,
    readonly status: LinkStatus,
    public owner: Owner,
    login: Login | undefined,
  ) {
    const { direction, controller, number } = status;
    const facts = { connection: owner.id, wokenBy: owner.wokenBy, peer: login?.object.name, peerType: login?.type };
    this.login = login;
    this.link = context.mesh.tell(status.worker, LINKS);
    this.startedAt = context.stage.clock.now();
    this.meter = accounting.begin({ ...facts, direction, controller, number }, (detail) => {
      void this.clear({ cause: 'budget-spent', detail });
    });
  }

  get isClearing(): boolean {
    return this.clearedFor !== undefined;
  }

  order(settings: LinkSettings): LinkOrder {
    return { id: this.id, settings, isCaptured: this.owner.isCaptured };
  }

  caller({ object }: Login): RadiusCaller {
    const { controller, number: callingNumber } = this.status;
    const { isPppoe, calledNumber } = this;
    return { login: object.inboundUsername, controller, isPppoe, callingNumber, calledNumber };
  }

  /** Resolves when it has ended. */
  clear(end: LinkEnd): Promise<void> {
    if (!this.isClearing) this.link.hangUp(this.id, end);
    this.clearedFor ??= end;
    return this.ended.promise;
  }

  noteConnected(): void {
    this.units = new ChargeUnits(this.context.stage.clock.now(), (this.login?.object.chargeSeconds ?? 0) * 1000);
    this.meter.connected();
    this.connected.resolve(undefined);
  }

  noteCharge(units: number): void {
    if (units > this.meter.units) this.units?.pulse(this.context.stage.clock.now());
    this.meter.charged(units);
  }

  noteEnded(end: ConnectionEnd, bytes: { sent: number; received: number }): void {
    this.meter.end({ cause: end.cause, detail: end.detail, bytesSent: bytes.sent, bytesReceived: bytes.received });
    this.connected.resolve(end);
    this.ended.resolve();
  }
}
