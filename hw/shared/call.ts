import type { Stage } from '../../machines/stage.js';
import { EMPTY, setU32le } from '../../wire/bytes.js';
import { Cause, causeOfReject, Info, Reason, Reject, reasonFor } from '../../wire/capi/info.js';
import { encodeCalledNumber, encodeCallingNumber } from '../../wire/capi/party.js';
import { cipMatcher, InfoNumber } from '../../wire/capi/service.js';
import type { Message } from '../../wire/capi/table.js';
import type { CallEvents, CallSetup, LineCall } from '../line.js';
import { BChannel } from './b-channel.js';
import { chooseStack, type ProtocolMasks, type ProtocolStack } from './b-protocol.js';
import { dialledIn, offerOf } from './setup.js';
import type { Subscriber } from './subscriber.js';
import { Tones } from './tones.js';
import { Transmitter } from './transmitter.js';

const PROGRESS = {
  'more-digits': InfoNumber.SETUP_ACK,
  proceeding: InfoNumber.CALL_PROCEEDING,
  alerting: InfoNumber.ALERTING,
} as const;

export interface CallHost {
  readonly stage: Stage;
  readonly supported: ProtocolMasks;
  /** The call no longer holds a B channel. */
  channelFreed(call: Call): void;
  /** Every application has answered its DISCONNECT_IND. */
  plciFreed(call: Call): void;
}

/**
 * Translates between one call on a line and the CAPI messages of its PLCI. It checks no states: the PLCI and
 * NCCI machines let only those messages through that the standard allows.
 */
export class Call implements CallEvents {
  channel: BChannel | undefined;
  tones: Tones | undefined;
  private readonly line: Transmitter;
  /** The applications that the call is offered to, or the one that has it. */
  private readonly parties = new Set<Subscriber>();
  /** Those that owe a DISCONNECT_RESP. */
  private readonly leaving = new Set<Subscriber>();
  private owner: { subscriber: Subscriber; stack: ProtocolStack; isCaller: boolean } | undefined;
  private offerToLastResort: (() => void) | undefined;
  private rejectedWith: number | undefined;
  private isAlerting = false;
  private isCleared = false;
  private lastNcci = 0;

  constructor(
    readonly plci: number,
    private readonly host: CallHost,
    maxFrame: number,
  ) {
    this.line = new Transmitter(maxFrame);
  }

  // From applications

  dial(subscriber: Subscriber, stack: ProtocolStack, dial: (() => LineCall) | undefined): void {
    this.parties.add(subscriber);
    this.owner = { subscriber, stack, isCaller: true };
    if (!dial) return this.cleared(Cause.NO_CHANNEL_AVAILABLE);
    const call = dial();
    if (!this.isCleared) this.line.call = call;
  }

  alertRequest(subscriber: Subscriber, request: Message<'ALERT_REQ'>): void {
    subscriber.confirm(request, this.isAlerting ? Info.ALREADY_ALERTED : Info.OK);
    if (!this.isAlerting) this.line.call?.alert?.();
    this.isAlerting = true;
  }

  connectResponse(subscriber: Subscriber, response: Message<'CONNECT_RESP'>): void {
    if (response.Reject !== Reject.ACCEPT) return this.leave(subscriber, causeOfReject(response.Reject));
    const stack = chooseStack(response.BProtocol, false, this.host.supported);
    if (typeof stack === 'number') return this.leave(subscriber, Cause.INCOMPATIBLE_DESTINATION);
    this.owner = { subscriber, stack, isCaller: false };
    // It holds the set-up, and with that the buffer in which the set-up came.
    this.offerToLastResort = undefined;
    for (const other of this.parties) if (other !== subscriber) this.dismiss(other, Reason.OTHER_APPLICATION);
    this.line.call?.answer(stack.framing);
  }

  infoRequest(subscriber: Subscriber, request: Message<'INFO_REQ'>): void {
    const dialled = dialledIn(request);
    if (typeof dialled === 'number') return subscriber.confirm(request, dialled);
    const call = this.line.call;
    subscriber.confirm(request, call?.sendDigits ? Info.OK : Info.FACILITY_UNSUPPORTED);
    call?.sendDigits?.(dialled.called, dialled.isComplete);
  }

  selectProtocol(subscriber: Subscriber, request: Message<'SELECT_B_PROTOCOL_REQ'>): void {
    const { owner, channel, line } = this;
    if (!owner || !channel || channel.ncci) return subscriber.confirm(request, Info.WRONG_STATE);
    const stack = chooseStack(request.BProtocol, owner.isCaller, this.host.supported);
    if (typeof stack === 'number') return subscriber.confirm(request, stack);
    const isReframed = stack.framing !== owner.stack.framing;
    if (isReframed && !line.call?.setFraming) return subscriber.confirm(request, Info.B1_UNSUPPORTED);
    subscriber.confirm(request, Info.OK);
    channel.close();
    owner.stack = stack;
    if (isReframed) line.call?.setFraming?.(stack.framing);
    this.openChannel();
  }

  /** An application rejects, hangs up or, with no cause, ignores. The call ends when nobody is left. */
  leave(subscriber: Subscriber, cause: number | undefined): void {
    if (!this.parties.has(subscriber)) return;
    if (this.owner) return this.hangUp(cause ?? Cause.NORMAL_CLEARING);
    this.dismiss(subscriber, cause === undefined ? Reason.NONE : reasonFor(cause));
    this.rejectedWith = cause ?? this.rejectedWith;
    if (this.parties.size === 0 && this.rejectedWith === undefined) this.offerToLastResort?.();
    if (this.parties.size === 0) this.hangUp(this.rejectedWith ?? Cause.NO_USER_RESPONDING);
  }

  /** The application has answered its DISCONNECT_IND. */
  forget(subscriber: Subscriber): void {
    this.leaving.delete(subscriber);
    if (this.isCleared && this.leaving.size === 0) this.host.plciFreed(this);
  }

  /** Clears towards the line and the applications alike. */
  hangUp(cause: number): void {
    const call = this.line.call;
    this.end(cause);
    call?.hangUp(cause);
  }

  // From the line

  /** `listeners` is read again when the last resort's turn comes. */
  ring(setup: CallSetup, call: LineCall, listeners: () => Iterable<Subscriber>): void {
    this.line.call = call;
    const matchCip = cipMatcher({ BC: setup.BC, HLC: setup.HLC ?? EMPTY });
    const offer = (lastResort: boolean): void => {
      for (const listener of listeners()) {
        const cip = matchCip(listener.cipMask);
        if (cip === undefined || listener.limits.lastResort !== lastResort) continue;
        this.parties.add(listener);
        listener.indicate('CONNECT_IND', this.plci, offerOf(setup, cip));
        if (setup.isComplete) listener.inform(this.plci, InfoNumber.SENDING_COMPLETE);
      }
    };
    this.offerToLastResort = () => {
      this.offerToLastResort = undefined;
      offer(true);
    };
    offer(false);
    if (this.parties.size === 0) this.offerToLastResort();
    if (this.parties.size === 0) this.hangUp(Cause.INCOMPATIBLE_DESTINATION);
  }

  progress(stage: keyof typeof PROGRESS): void {
    this.inform(PROGRESS[stage]);
  }

  digits(digits: string, isComplete: boolean): void {
    if (digits !== '') this.inform(InfoNumber.CALLED_NUMBER, encodeCalledNumber(digits));
    if (isComplete) this.inform(InfoNumber.SENDING_COMPLETE);
  }

  connected(number?: string): void {
    if (!this.owner || this.channel || this.isCleared) return;
    const ConnectedNumber = number ? encodeCallingNumber(number) : EMPTY;
    this.owner.subscriber.indicate('CONNECT_ACTIVE_IND', this.plci, { ConnectedNumber });
    this.openChannel();
  }

  charged(units: number): void {
    const element = new Uint8Array(4);
    setU32le(element, 0, units);
    this.inform(InfoNumber.CHARGE_UNITS, element);
  }

  frame(frame: Uint8Array): void {
    this.tones?.hear(frame);
    if (this.channel) this.channel.frame(frame);
    else this.line.consumed(1);
  }

  key(key: string): void {
    this.tones?.signalled(key);
  }

  sent(count: number): void {
    this.line.sent(count);
  }

  cleared(cause: number): void {
    this.inform(InfoNumber.CAUSE, Uint8Array.of(0x80, 0x80 | cause));
    this.end(cause);
  }

  private end(cause: number): void {
    if (this.isCleared) return;
    this.isCleared = true;
    this.line.call = undefined;
    this.host.channelFreed(this);
    this.channel?.close();
    this.channel = this.tones = undefined;
    for (const party of this.parties) this.dismiss(party, reasonFor(cause));
    if (this.leaving.size === 0) this.host.plciFreed(this);
  }

  private openChannel(): void {
    if (!this.owner) return;
    const { subscriber, stack, isCaller } = this.owner;
    const nextNcci = (): number => {
      this.lastNcci = (this.lastNcci % 0x3fff) + 1;
      return (this.lastNcci << 16) | this.plci;
    };
    this.channel = new BChannel(this.host.stage, this.plci, subscriber, stack, this.line, nextNcci);
    this.tones = stack.framing === 'transparent' ? new Tones(subscriber, this.line) : undefined;
    // Without a layer 2 there is no handshake to wait for.
    if (!isCaller && !stack.x75) this.channel.offered();
  }

  private dismiss(subscriber: Subscriber, reason: number): void {
    this.parties.delete(subscriber);
    this.leaving.add(subscriber);
    subscriber.indicate('DISCONNECT_IND', this.plci, { Reason: reason });
  }

  private inform(infoNumber: number, element?: Uint8Array): void {
    for (const party of this.parties) party.inform(this.plci, infoNumber, element);
  }
}
