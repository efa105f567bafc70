import type { Card } from '../config/schema.js';
import type { LineTraits } from '../machines/ppp/contract.js';
import type { BProtocolName } from '../wire/capi/b-protocol.js';
import type { PartyNumber } from '../wire/capi/party.js';
import type { CapiDriver, DeviceBasics, DriverLabel, PortBasics } from './driver.js';

/** How a B channel is used: whole frames, or a stream of bytes such as audio. */
export type Framing = 'hdlc' | 'transparent';

/** A call as the network sees it. The structs are Q.931 elements from octet 3, as CAPI carries them. */
export interface CallSetup {
  readonly called: string;
  /** No more digits will follow. */
  readonly isComplete: boolean;
  readonly calling: Partial<PartyNumber>;
  readonly BC: Uint8Array;
  readonly HLC?: Uint8Array;
  readonly LLC?: Uint8Array;
  readonly calledSubaddress?: Uint8Array;
  readonly callingSubaddress?: Uint8Array;
  readonly userData?: Uint8Array;
}

/** Touch-tone keys (`0-9 * # A-D`), with the milliseconds of each press and of the pause after it. */
export interface KeyPresses {
  readonly keys: string;
  readonly toneMs: number;
  readonly gapMs: number;
}

/** One call, as the driver offers it to the shared controller. */
export interface LineCall {
  /** The called user is being rung. */
  alert?(): void;
  /** The driver reports `connected` once the B channel is through. */
  answer(framing: Framing): void;
  /** Ends the call at once, with a Q.850 cause. Nothing is called afterwards, and later events are ignored. */
  hangUp(cause: number): void;
  /** Overlap dialling. */
  sendDigits?(digits: string, isComplete: boolean): void;
  /** Without it, a call keeps the framing that it began with. */
  setFraming?(framing: Framing): void;
  /** The driver reports each frame as `sent`, in order. That is the flow control: at most 64 are outstanding. */
  send(frame: Uint8Array): void;
  /** Signals keys beside the sound, and later reports them as one frame `sent`. On false, they go as tones. */
  sendKeys?(presses: KeyPresses): boolean;
  /** So many received frames have left the controller. A line that can hold its peer back does so by this. */
  consumed?(count: number): void;
}

/** What the driver reports of one call. */
export interface CallEvents {
  /** The network wants more digits, has all it needs, or rings the called user. */
  progress(stage: 'more-digits' | 'proceeding' | 'alerting'): void;
  /** Overlap receiving. */
  digits(digits: string, isComplete: boolean): void;
  connected(number?: string): void;
  /** The call's charge so far. */
  charged(units: number): void;
  /** The buffer is no longer the driver's. */
  frame(frame: Uint8Array): void;
  sent(count: number): void;
  /** A touch-tone key that the line signalled beside the sound. */
  key?(key: string): void;
  /** The call is over, with a Q.850 cause. */
  cleared(cause: number): void;
}

/** All that a line can carry. The rest is refused with CAPI's info value for it, and is absent from the profile. */
export interface LineLimits {
  readonly protocols?: readonly BProtocolName[];
  /** The services that it can dial, as CIP values. */
  readonly services?: readonly number[];
  /** Caps the card's `channels`. */
  readonly channels?: number;
}

/** A device that offers only a line. The shared controller builds CAPI on it. */
export interface Line extends DeviceBasics {
  readonly traits: LineTraits;
  readonly limits?: LineLimits;
  dial(setup: CallSetup, framing: Framing, events: CallEvents): LineCall;
}

/** A `Line`'s way to its controller. */
export interface LinePort extends PortBasics {
  ready(): void;
  /** Offers an incoming call. If nobody can take it, `call.hangUp` runs before this returns. */
  ring(setup: CallSetup, call: LineCall): CallEvents;
}

/** A driver whose lines only dial, ring and move frames. The shared controller builds CAPI on them. */
export interface LineDriver extends DriverLabel {
  readonly kind: 'line';
  /** @internal Throws what `addCard` would for settings that cannot work. */
  check?(card: Card): unknown;
  addCard(card: Card, port: LinePort): Line | Promise<Line>;
}

/** What a driver module exports by default. */
export type Driver = CapiDriver | LineDriver;
