import type { Card } from '../../config/schema.js';
import type { Clock } from '../../machines/stage.js';
import { Cause } from '../../wire/capi/info.js';
import type { CallEvents, CallSetup, Framing, LineCall } from '../line.js';
import { Pacer } from './pacer.js';
import { encodeSignal, Kind, packet, read, type Signal } from './packet.js';

/** T302 of Q.931: how long the switch waits for the next digit. */
const DIGIT_TIMEOUT = 15_000;
/** A flag and the FCS. */
const HDLC_OVERHEAD = 3;

/** One controller's part of the switch, as its calls see it. */
export interface Exchange {
  readonly card: Card;
  readonly clock: Clock;
  readonly number: string;
  /** The controller that has this number, or the cause for which there is none. */
  route(digits: string): { controller: number } | { cause: number };
  /** Enters a call to that controller, and gives the reference by which the far end knows it. */
  enter(call: VirtualCall, controller: number): number;
  leave(controller: number, farReference: number): void;
  transmit(controller: number, bytes: Uint8Array, delay: number): void;
  losesFrame(percent: number): boolean;
}

/** One end of a call through the virtual switch. */
export class VirtualCall implements LineCall {
  events: CallEvents | undefined;
  far: { controller: number; reference: number } | undefined;
  /** The set-up of an outgoing call whose number is not yet whole. */
  private unrouted: CallSetup | undefined;
  /** The settings as they were when the call began. */
  private readonly card: Card;
  private framing: Framing = 'hdlc';
  private readonly pacer: Pacer | undefined;
  private owesReceipts = false;
  /** Those of one turn travel as one packet. */
  private receipts = 0;
  /** Waits for a digit, or for the next charge pulse. */
  private timer: unknown;

  constructor(private readonly exchange: Exchange) {
    this.card = exchange.card;
    if (!this.card.paced) return;
    this.pacer = new Pacer(exchange.clock, (frame) => {
      if (!exchange.losesFrame(this.card.lossPercent)) this.transmit(Kind.PACED_FRAME, frame);
      this.events?.sent(1);
    });
  }

  dial(setup: CallSetup, framing: Framing, events: CallEvents): void {
    this.events = events;
    this.framing = framing;
    this.analyse(setup);
  }

  sendDigits(digits: string, isComplete: boolean): void {
    if (this.unrouted) this.analyse({ ...this.unrouted, called: this.unrouted.called + digits, isComplete });
    else this.signal({ type: 'digits', digits, isComplete });
  }

  alert(): void {
    this.signal({ type: 'alerting' });
  }

  answer(framing: Framing): void {
    this.framing = framing;
    this.signal({ type: 'connect', number: this.exchange.number });
    this.events?.connected();
  }

  setFraming(framing: Framing): void {
    this.framing = framing;
  }

  hangUp(cause: number): void {
    this.signal({ type: 'release', cause });
    this.stop();
  }

  send(frame: Uint8Array): void {
    if (this.pacer) this.pacer.push(frame, this.framing === 'hdlc' ? HDLC_OVERHEAD : 0);
    else if (this.exchange.losesFrame(this.card.lossPercent)) this.events?.sent(1);
    else this.transmit(Kind.UNPACED_FRAME, frame);
  }

  consumed(count: number): void {
    if (!this.owesReceipts) return;
    if (this.receipts === 0) queueMicrotask(() => this.sendReceipts());
    this.receipts += count;
  }

  receive(bytes: Uint8Array): void {
    const kind = read.kind(bytes);
    if (kind === Kind.RECEIPT) return this.events?.sent(read.count(bytes));
    if (kind === Kind.SIGNAL) return this.obey(read.signal(bytes));
    this.owesReceipts = kind === Kind.UNPACED_FRAME;
    this.events?.frame(read.frame(bytes));
  }

  clear(cause: number): void {
    this.stop();
    this.events?.cleared(cause);
  }

  private analyse(setup: CallSetup): void {
    const { exchange } = this;
    const route = exchange.route(setup.called);
    exchange.clock.clearTimeout(this.timer);
    if ('cause' in route) {
      if (route.cause !== Cause.INVALID_NUMBER_FORMAT || setup.isComplete) return this.clear(route.cause);
      if (!this.unrouted) this.events?.progress('more-digits');
      this.unrouted = setup;
      this.timer = exchange.clock.setTimeout(() => this.clear(route.cause), DIGIT_TIMEOUT);
      return;
    }
    this.unrouted = undefined;
    this.far = { controller: route.controller, reference: exchange.enter(this, route.controller) };
    this.events?.progress('proceeding');
    this.signal({ type: 'setup', setup: { ...setup, calling: callerId(setup, exchange.number) } });
  }

  private obey(signal: Signal): void {
    if (signal.type === 'digits') this.events?.digits(signal.digits, signal.isComplete);
    else if (signal.type === 'alerting') this.events?.progress('alerting');
    else if (signal.type === 'release') this.clear(signal.cause);
    else if (signal.type === 'connect') {
      this.events?.connected(signal.number);
      if (this.card.chargeInterval > 0) this.charge(1);
    }
  }

  private charge(units: number): void {
    this.timer = this.exchange.clock.setTimeout(() => this.charge(units + 1), this.card.chargeInterval * 1000);
    this.events?.charged(units);
  }

  private sendReceipts(): void {
    if (this.receipts > 0) this.transmit(Kind.RECEIPT, undefined, this.receipts);
    this.receipts = 0;
  }

  private signal(signal: Signal): void {
    this.sendReceipts();
    this.transmit(Kind.SIGNAL, encodeSignal(signal));
  }

  private transmit(kind: number, body?: Uint8Array, count?: number): void {
    if (this.far)
      this.exchange.transmit(this.far.controller, packet(kind, this.far.reference, body, count), this.card.delay);
  }

  private stop(): void {
    this.exchange.clock.clearTimeout(this.timer);
    this.pacer?.stop();
    if (this.far) this.exchange.leave(this.far.controller, this.far.reference);
    this.far = undefined;
  }
}

/** The called side sees the caller's own choice, marked as unscreened, or else the line's number. */
function callerId({ calling }: CallSetup, lineNumber: string): CallSetup['calling'] {
  if (calling.presentation === 'restricted') return { presentation: 'restricted', screening: 'network' };
  return calling.digits ? { ...calling, screening: 'unscreened' } : { digits: lineNumber, screening: 'network' };
}
