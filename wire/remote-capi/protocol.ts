// CAPI's messages cross the connection as they are. Its other operations need control messages, and there the two
// protocols differ.

import { concat, u16le, u32le } from '../bytes.js';
import type { Profile } from '../capi/profile.js';
import { word } from '../capi/struct.js';
import { encodeFrame, type Framing } from './framing.js';

export interface RequestedLimits {
  readonly maxConnections: number;
  readonly maxBlocks: number;
  readonly maxBlockLength: number;
}

export type Topic = 'profile' | 'manufacturer' | 'version' | 'serial';

export type ControlRequest =
  | { readonly kind: 'register'; readonly limits: RequestedLimits }
  | { readonly kind: 'release' }
  | { readonly kind: 'query'; readonly topic: Topic; readonly controller: number };

/** The answers to all four queries about one controller. */
export interface Description {
  readonly info: number;
  readonly profile: Profile;
  readonly manufacturer: string;
  /** CAPI's major and minor version, then the manufacturer's. */
  readonly version: readonly [number, number, number, number];
  readonly serial: string;
}

/** Replies come framed, because their prefix may not be the usual one. */
export interface Protocol {
  readonly framing: Framing;
  /** Undefined for anything but a whole control request. */
  decodeRequest(frame: Uint8Array): ControlRequest | undefined;
  registerReply(info: number, applId: number): Uint8Array;
  queryReply(description: Description, topic: Topic): Uint8Array;
}

/** The same protocol from the client's side. It sends what libcapi20 sends, and checks no more than that does. */
export interface ClientProtocol {
  /** For CAPI messages, in both directions. */
  readonly framing: Framing;
  readonly replyFraming: Framing;
  /** What the server can be asked. */
  readonly topics: readonly Topic[];
  /** Framed. Empty if closing the connection says it. */
  encodeRequest(request: ControlRequest, applId: number): Uint8Array;
  /** Undefined if it is no such reply. Without an ApplID, the client picks its own. */
  decodeRegisterReply(frame: Uint8Array): { info: number; applId?: number } | undefined;
  decodeQueryReply(frame: Uint8Array, topic: Topic): Partial<Description> | undefined;
}

/** A control message has CAPI's header, but no address. */
export const CONTROL_HEADER_SIZE = 8;
export const LIMITS_SIZE = 6;
const PROFILE_FIELDS_SIZE = 20;

interface ControlHeader {
  readonly command: number;
  readonly subcommand: number;
  readonly applId?: number;
  readonly messageNumber?: number;
  /** By default the true one. */
  readonly length?: number;
}

export function controlFrame(framing: Framing, head: ControlHeader, body: Uint8Array): Uint8Array {
  const { length = CONTROL_HEADER_SIZE + body.length, applId = 0, command, subcommand, messageNumber = 0 } = head;
  const codes = Uint8Array.of(command, subcommand);
  return encodeFrame(framing, concat(word(length), word(applId), codes, word(messageNumber), body));
}

export function readLimits(bytes: Uint8Array, at: number): RequestedLimits {
  return { maxConnections: u16le(bytes, at), maxBlocks: u16le(bytes, at + 2), maxBlockLength: u16le(bytes, at + 4) };
}

export function encodeLimits({ maxConnections, maxBlocks, maxBlockLength }: RequestedLimits): Uint8Array {
  return concat(...[maxConnections, maxBlocks, maxBlockLength].map((limit) => word(Math.min(limit, 0xffff))));
}

/** Reads what `encodeProfile` writes. Undefined if the frame ends first. */
export function readProfile(frame: Uint8Array, at: number): Profile | undefined {
  if (frame.length < at + PROFILE_FIELDS_SIZE) return undefined;
  return {
    controllers: u16le(frame, at),
    channels: u16le(frame, at + 2),
    options: u32le(frame, at + 4),
    b1: u32le(frame, at + 8),
    b2: u32le(frame, at + 12),
    b3: u32le(frame, at + 16),
  };
}
