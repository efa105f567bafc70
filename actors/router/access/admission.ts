import type { ConfigDatabase } from '../../../config/database.js';
import type { Login } from '../../../config/reader.js';
import type { LinkEnd } from '../../../machines/ppp/contract.js';
import type { Log } from '../../../machines/stage.js';
import { Cause } from '../../../wire/capi/info.js';
import type { CallDetails } from '../../calls/client.js';
import type { Capi } from '../../capi/capi.js';
import type { Applicant, LinkOrder, Placement } from '../../ppp/services.js';
import type { Channels } from '../channels.js';
import type { Call, Logical } from '../logical/logical.js';
import type { Peers } from '../peers.js';
import type { Switchboard } from '../switchboard.js';
import type { Waker } from '../waker.js';
import type { CallerNumbers } from './caller-numbers.js';

interface Parts {
  readonly capi: Capi;
  readonly config: ConfigDatabase;
  readonly log: Log;
  readonly peers: Peers;
  readonly numbers: CallerNumbers;
  readonly board: Switchboard;
  readonly channels: Channels;
  readonly waker: Waker;
  /** Makes a connection for a caller who is not yet known. */
  open(): Logical;
}

/** Decides twice about an incoming call: before it is answered, by its number, and once its caller has logged in. */
export class Admission {
  private readonly inSetup = new Set<Call>();

  constructor(private readonly parts: Parts) {}

  /** A number is the cause with which to reject the call. Undefined leaves it to others. */
  answer(details: CallDetails): LinkOrder | number | undefined {
    const { capi, config, log, peers, numbers, board, waker } = this.parts;
    const { controller } = details;
    if (config.controller(controller)?.ignoreIncomingCalls) return undefined;
    const number = numbers.numberOf(details);
    const owner = numbers.ownerOf(number);
    const reject = (cause: number, why: string): number => {
      log('info', 'call rejected', { controller, number: number || undefined, peer: owner?.object.name, why });
      return cause;
    };
    if (owner?.object.callback && peers.admits(owner.type)) {
      waker.callBack(owner, number);
      return reject(Cause.CALL_REJECTED, 'it is called back');
    }
    const line = capi.getLineTraits(controller);
    const settings = peers.answererSettings(line);
    if (!settings) return undefined;
    if (!owner && !peers.takesUnknownNumbers) return reject(Cause.CALL_REJECTED, 'its number is not known');
    if (this.inSetup.size >= config.product.maxCallsInSetup) {
      return reject(Cause.USER_BUSY, 'maxCallsInSetup calls have yet to log in');
    }
    const call = board.openCall(this.parts.open(), { direction: 'incoming', controller, number });
    call.calledNumber = details.calledNumber;
    call.isPppoe = Boolean(line.pppoe);
    this.inSetup.add(call);
    return call.order(settings);
  }

  join(call: Call, login: Login, applicant: Applicant): Placement | LinkEnd {
    const { numbers, board, channels, waker } = this.parts;
    const { type, object } = login;
    this.inSetup.delete(call);
    call.meter.identified({ peer: object.name, peerType: type });
    if (call.clearedFor) return call.clearedFor;
    if (call.owner.login) return this.rejoin(call, login, applicant);
    if (object.callback) {
      if (object.isdnNumber === undefined)
        return { cause: 'not-needed', detail: 'it has no number to be called back at' };
      waker.callBack(login, undefined);
      return { cause: 'not-needed', detail: 'it is called back' };
    }
    // Someone who has proved nothing must not get at another's bundle or address.
    const isKnown =
      applicant.authentication !== 'disabled' || numbers.ownerOf(call.status.number)?.object.id === object.id;
    const home = isKnown ? board.of(login).find((each) => belongsTo(each, call, login, applicant)) : undefined;
    if (channels.isKeptFrom(login, call) && (home?.carrier.bundle || !channels.displaceFor(login, call))) {
      return { cause: 'no-channel', detail: 'the free channels are reserved' };
    }
    if (home) call.owner.mergeInto(home, call);
    else call.owner.login = login;
    board.enter(call.owner);
    call.meter.identified({ connection: call.owner.id });
    return call.owner.join(call, login, applicant);
  }

  callEnded(call: Call): void {
    this.inSetup.delete(call);
  }

  /** LCP was renegotiated, so the caller has logged in again. */
  private rejoin(call: Call, login: Login, applicant: Applicant): Placement | LinkEnd {
    if (call.owner.login?.object.name === login.object.name) return call.owner.join(call, login, applicant);
    return { cause: 'authentication-failed', detail: 'the caller has become someone else during the call' };
  }
}

/** A target is one site, with one connection. Several hosts can share a user, and each has its own. */
function belongsTo(
  { carrier: { bundle }, snapshot }: Logical,
  call: Call,
  login: Login,
  applicant: Applicant,
): boolean {
  if (login.type === 'targets' || bundle?.takes(applicant)) return true;
  const isSameHost =
    login.object.ipAddress !== undefined || snapshot.direction === 'outgoing' || snapshot.number === call.status.number;
  return isSameHost && (!bundle || bundle.isGlareWith(call));
}
