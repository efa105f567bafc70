import type { ConfigDatabase } from '../../config/database.js';
import type { Login } from '../../config/reader.js';
import { dialString } from '../../machines/router/numbers.js';
import { Cause, causeOf, describeInfo, reasonFor } from '../../wire/capi/info.js';
import { Cip } from '../../wire/capi/service.js';
import type { Accounting } from '../accounting/accounting.js';
import type { Capi } from '../capi/capi.js';
import type { ConnectionEnd } from '../ppp/services.js';
import type { Channels } from './channels.js';
import type { Logical } from './logical/logical.js';
import { NO_CALL } from './logical/policy.js';
import type { Peers } from './peers.js';
import type { Switchboard } from './switchboard.js';

const NO_CHANNEL = reasonFor(Cause.NO_CHANNEL_AVAILABLE);
const ALL_BUSY: ConnectionEnd = { cause: 'call-failed', detail: describeInfo(NO_CHANNEL), reason: NO_CHANNEL };
const ALL_RESERVED: ConnectionEnd = { cause: 'no-channel', detail: 'the free channels are reserved', reason: 0 };

/** Another controller could do better. */
function isLocal({ cause, reason }: ConnectionEnd): boolean {
  return cause === 'budget-spent' || reason === NO_CHANNEL || causeOf(reason) === Cause.NO_ROUTE;
}

/** Places one call for a connection: chooses the number and the controller, within the budgets and reservations. */
export class Dialler {
  constructor(
    private readonly capi: Capi,
    private readonly config: ConfigDatabase,
    private readonly peers: Peers,
    private readonly board: Switchboard,
    private readonly channels: Channels,
    private readonly accounting: Accounting,
  ) {}

  /** Resolves once a call is connected, or with the reason why none is. */
  async place(connection: Logical, login: Login): Promise<ConnectionEnd | undefined> {
    const target = login.type === 'targets' ? login.object : undefined;
    const dial = (number: string): Promise<ConnectionEnd | undefined> =>
      this.dial(connection, login, dialString(number, this.config.product, target));
    const { carrier } = connection;
    const { bundle } = carrier;
    const end = await dial(login.object.isdnNumber ?? connection.callerNumber ?? '');
    const alternate = end?.cause === 'call-failed' && end !== ALL_BUSY ? target?.alternateIsdnNumber : undefined;
    // The peer's own call may be why its line was busy.
    const isOvertaken = carrier.bundle !== undefined && carrier.bundle !== bundle;
    return alternate === undefined || connection.hangingUp || isOvertaken ? end : dial(alternate);
  }

  private async dial(connection: Logical, login: Login, number: string): Promise<ConnectionEnd | undefined> {
    const { channels } = this;
    const only = login.type === 'targets' ? login.object.controller : undefined;
    const controllers = this.capi
      .controllers()
      .filter((each) => (only === undefined ? this.suits(each, number) : each === only));
    if (controllers.length === 0) {
      if (only !== undefined) return { ...NO_CALL, detail: `controller ${only} is not running` };
      if (!this.capi.isInstalled()) return NO_CALL;
      return { ...NO_CALL, detail: `no running controller dials ${number ? 'a' : 'without a'} number` };
    }
    const refusals = controllers.map((controller) => this.refusal(login, controller));
    const payable = controllers.filter((_, index) => !refusals[index]);
    if (payable.length === 0) return refusals[0];

    const isFull = payable.every((controller) => channels.isFull(controller));
    if (isFull || channels.isKeptFrom(login)) {
      // A further channel for a bundle is a convenience, for which nobody loses a line.
      const victim = connection.carrier.bundle
        ? undefined
        : channels.displaceFor(login, undefined, isFull ? payable : undefined);
      if (!victim) return isFull ? ALL_BUSY : ALL_RESERVED;
      await victim.ended.promise;
    }
    let end: ConnectionEnd | undefined = ALL_BUSY;
    for (const controller of payable) {
      if (!end || !isLocal(end) || connection.hangingUp) break;
      if (channels.isFull(controller)) continue;
      end = this.refusal(login, controller) ?? (await this.call(connection, login, controller, number));
    }
    return end;
  }

  private suits(controller: number, number: string): boolean {
    const { pppoe, needsNoNumber = false } = this.capi.getLineTraits(controller);
    return number ? !pppoe : needsNoNumber;
  }

  private refusal({ type, object }: Login, controller: number): ConnectionEnd | undefined {
    const detail = this.accounting.refusal({ peer: object.name, peerType: type, controller });
    return detail === undefined ? undefined : { cause: 'budget-spent', detail, reason: 0 };
  }

  private call(owner: Logical, login: Login, controller: number, number: string): Promise<ConnectionEnd | undefined> {
    const settings = this.peers.callerSettings(login, this.capi.getLineTraits(controller));
    const call = this.board.openCall(owner, { direction: 'outgoing', controller, number }, login);
    const details = { controller, calledNumber: number, callingNumber: '', cip: Cip.DATA, protocol: 'hdlc' } as const;
    call.link.dial(call.order(settings), details);
    return call.connected.promise;
  }
}
