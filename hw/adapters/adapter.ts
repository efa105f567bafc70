// An adapter is a pipe, which moves its bytes, and a dialect, which knows what they mean.

import { CapiError, reasonFor } from '../../wire/capi/info.js';
import type { CallEvents, CallSetup, Framing } from '../line.js';
import type { Conversation } from './conversation.js';

export const MAX_FRAME = 2048;

export interface Pipe {
  /** In order, each whole. Resolves when the device has taken it, or is gone. */
  write(bytes: Uint8Array): Promise<void>;
  /** Resolves to false if there is no such wire. */
  setDtr(isOn: boolean): Promise<boolean>;
  close(): Promise<void>;
}

export interface PipeEvents {
  data(bytes: Uint8Array): void;
  /** DCD has this level. */
  carrier(isOn: boolean): void;
  lost(error: unknown): void;
}

/** The dialogues reject with `cleared(cause)` when the call is lost. */
export interface Dialect {
  receive(bytes: Uint8Array): void;
  carrier?(isOn: boolean): void;
  initialise(signal: AbortSignal): Promise<void>;
  awaitRing(signal: AbortSignal): Promise<CallSetup>;
  dial(setup: CallSetup, framing: Framing, signal: AbortSignal): Promise<void>;
  answer(framing: Framing, signal: AbortSignal): Promise<void>;
  /** The number that answered, if the adapter tells. */
  readonly connectedNumber?: string;
  /** Waits until the far end has gone, and gives the cause. */
  awaitClearing(signal: AbortSignal): Promise<number>;
  hangUp(cause: number, signal: AbortSignal): Promise<void>;
  send(frame: Uint8Array): Promise<void>;
}

export interface DialectHost extends Pick<CallEvents, 'frame' | 'progress'> {
  readonly pipe: Pipe;
  readonly conversation: Conversation;
}

export function cleared(cause: number): CapiError {
  return new CapiError(reasonFor(cause));
}

/** A command got another result than OK, or none. */
export function failure(command: string, result: string | undefined): Error {
  return new Error(`the adapter ${result ? 'refuses' : 'does not answer'} AT${command}`);
}
