import type { ClientCall } from '../../actors/calls/call.js';
import { CallClient, type CallDetails } from '../../actors/calls/client.js';
import { MAX_CONTROLLERS } from '../../actors/capi/board.js';
import type { Host } from '../../actors/host.js';
import { between, checkOptions, oneOf, type Rule, type Rules, SIGNAL } from '../../actors/options.js';
import { B_PROTOCOLS, B2, type BProtocolName } from '../../wire/capi/b-protocol.js';
import { Cause } from '../../wire/capi/info.js';
import { isDialable } from '../../wire/capi/party.js';
import { ALL_SERVICES, Cip, isVoice } from '../../wire/capi/service.js';
import { errorText } from '../../wire/error-text.js';
import { type Call, connect } from './call.js';

/** `voice` is any call that carries sound, and `data` is any other. */
export type Service = 'data' | 'voice';

/** For `runtime.dial`. */
export interface DialOptions {
  /** By default, the lowest that is running. */
  readonly controller?: number;
  /** A line that leads to one peer only needs none. */
  readonly number?: string;
  /** By default, the line's own. */
  readonly callingNumber?: string;
  /** By default `data`. */
  readonly service?: Service;
  /** By default `transparent` for voice, `hdlc` on an asynchronous line or one without X.75, and else `x75`. */
  readonly protocol?: BProtocolName;
  /** Calls off the dialling, or hangs up. */
  readonly signal?: AbortSignal;
}

/** For `runtime.listen`: which calls to take. */
export interface ListenOptions {
  /** By default all, those attached later too. */
  readonly controller?: number;
  /** Take only calls to this number. */
  readonly number?: string;
  /** By default, both. */
  readonly service?: Service;
  /** Stops listening. Calls that were answered go on. */
  readonly signal?: AbortSignal;
}

/** An incoming call. It rings until one of these methods is called, or the caller gives up. */
export interface Offer extends CallDetails {
  /** Tells the caller that it rings. */
  alert(): void;
  /** Rejects if the caller has given up, or another application was quicker. */
  answer(options?: { protocol?: BProtocolName; signal?: AbortSignal }): Promise<Call>;
  /** Clears the call with a Q.850 cause: by default 21, call rejected. 17 is busy. */
  reject(cause?: number): void;
  /** Leaves the call to other applications, and last to the PPP router. */
  ignore(): void;
}

/** What `runtime.listen` gives. */
export interface Listener {
  /** Stops listening. Calls that were answered go on. */
  close(): Promise<void>;
}

/** If it throws, its call is hung up, or refused with cause 41, temporary failure. */
export type OfferHandler = (offer: Offer) => unknown;

const DIGITS: Rule = [
  'a string of up to 32 of 0-9, * and #, perhaps behind a +',
  (value) => typeof value === 'string' && (value === '' || isDialable(value)),
];
const ANSWER_RULES = { protocol: oneOf(Object.keys(B_PROTOCOLS)), signal: SIGNAL };
const LISTEN_RULES: Rules<ListenOptions> = {
  controller: between(1, MAX_CONTROLLERS),
  number: DIGITS,
  service: oneOf(['data', 'voice']),
  signal: SIGNAL,
};
const DIAL_RULES: Rules<DialOptions> = { ...LISTEN_RULES, ...ANSWER_RULES, callingNumber: DIGITS };

/** Calls as streams: one CAPI application on the main thread, shared by all of `dial` and `listen`. */
export class Calls {
  readonly client: CallClient;
  /** The controllers would refuse a call too, but only for want of a channel. */
  isDraining = false;
  private readonly listeners = new Set<ListenOptions & { onOffer: OfferHandler }>();
  private listening: Promise<unknown> = Promise.resolve();

  constructor(private readonly host: Host) {
    this.client = new CallClient(host.capi, host.stage.clock, {
      name: 'streams',
      lastResort: false,
      onOffer: (call, details) => void this.offer(call, details),
      onControllerUp: (controller) => void this.updateListens([controller]).catch(() => {}),
    });
  }

  async dial(options: DialOptions = {}): Promise<Call> {
    checkOptions('dial', options, DIAL_RULES);
    if (this.isDraining) throw new Error('the runtime is closed to new calls');
    const { capi, stage } = this.host;
    const { controller = capi.controllers()[0], number = '', callingNumber = '', service = 'data', signal } = options;
    if (controller === undefined) throw new Error('no controller is running');
    const takesX75 = !capi.getLineTraits(controller).async && capi.getProfile(controller).b2 & (1 << B2.X75);
    const protocol = options.protocol ?? (service === 'voice' ? 'transparent' : takesX75 ? 'x75' : 'hdlc');
    // A listen that was not awaited still comes first. Ours also brings the charges.
    await Promise.allSettled([this.listening, this.client.listen(controller, this.maskFor(controller))]);
    signal?.throwIfAborted();
    const cip = service === 'voice' ? Cip.TELEPHONY : Cip.DATA;
    const details = { controller, calledNumber: number, callingNumber, cip, protocol };
    return connect(this.client.dial(details), details, stage.clock, signal);
  }

  async listen(options: ListenOptions, onOffer: OfferHandler): Promise<Listener> {
    checkOptions('listen', options, LISTEN_RULES);
    const { controller, signal } = options;
    if (typeof onOffer !== 'function') throw new TypeError('listen: expected a function to take the offers');
    if (controller !== undefined && !this.host.board.isAttached(controller)) {
      throw new Error(`there is no controller ${controller}`);
    }
    signal?.throwIfAborted();
    const listener = { ...options, onOffer };
    const close = async (): Promise<void> => {
      signal?.removeEventListener('abort', abort);
      this.listeners.delete(listener);
      await this.updateListens().catch(() => {});
    };
    const abort = (): void => void close();
    signal?.addEventListener('abort', abort);
    this.listeners.add(listener);
    await this.updateListens().catch(async (error: unknown) => {
      await close();
      throw error;
    });
    return { close };
  }

  private updateListens(controllers: number[] = this.host.capi.controllers()): Promise<unknown> {
    const changed = controllers.filter((controller) => this.maskFor(controller) || this.client.listensOn(controller));
    const done = Promise.all(changed.map((controller) => this.client.listen(controller, this.maskFor(controller))));
    this.listening = Promise.allSettled([this.listening, done]).then(() => {});
    // So that it is there before a call that the program's next line brings about.
    this.host.mesh.hurry();
    return done;
  }

  private maskFor(number: number): number {
    return [...this.listeners].some(({ controller = number }) => controller === number) ? ALL_SERVICES : 0;
  }

  private async offer(call: ClientCall, details: CallDetails): Promise<void> {
    const { stage } = this.host;
    const kind = isVoice(details.cip) ? 'voice' : 'data';
    const listener = [...this.listeners].find(
      ({ controller = details.controller, number = details.calledNumber, service = kind }) =>
        controller === details.controller && number === details.calledNumber && service === kind,
    );
    if (!listener) return call.reject();
    let failure: unknown;
    const offer: Offer = {
      ...details,
      alert: () => call.alert(),
      reject: (cause = Cause.CALL_REJECTED) => {
        checkOptions('reject', { cause }, { cause: between(1, 127) });
        call.reject(cause);
      },
      ignore: () => call.reject(),
      answer: async (options = {}) => {
        checkOptions('answer', options, ANSWER_RULES);
        const { protocol = details.protocol, signal } = options;
        signal?.throwIfAborted();
        if (call.isDecided) throw new Error('the offer has been answered, rejected or ignored already');
        const connecting = connect(call, { ...details, protocol }, stage.clock, signal);
        call.answer(protocol);
        return connecting.catch((error: unknown) => Promise.reject((failure = error)));
      },
    };
    try {
      await listener.onOffer(offer);
    } catch (error) {
      // A caller who gives up is no fault of the handler.
      if (error !== failure) stage.log('error', "a listener's handler threw", { error: errorText(error) });
      if (call.isDecided) call.hangUp();
      else call.reject(Cause.TEMPORARY_FAILURE);
    }
  }
}
