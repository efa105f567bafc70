// The frames of LAPB (X.25 section 2.3), which X.75's single link procedure and ISO 7776 share. No flags, no FCS.

import { allocate, EMPTY, u8, u16le } from './bytes.js';

export interface X75Settings {
  /** In the DCE's commands and the DTE's responses. */
  addressA: number;
  /** In the DTE's commands and the DCE's responses. */
  addressB: number;
  modulo: 8 | 128;
  /** k: how many I frames may be unacknowledged. */
  window: number;
  role: 'dte' | 'dce';
}

/** N1, as the size of the information field. */
export const MAX_INFORMATION = 4096;

/** The control field with its sequence numbers and its P/F bit clear. */
const CONTROL = {
  I: 0x00,
  RR: 0x01,
  RNR: 0x05,
  REJ: 0x09,
  SABM: 0x2f,
  SABME: 0x6f,
  DISC: 0x43,
  DM: 0x0f,
  UA: 0x63,
  FRMR: 0x87,
} as const;
const POLL_FINAL = 0x10;

export type FrameType = keyof typeof CONTROL;

const TYPES = new Map<number, FrameType>(Object.entries(CONTROL).map(([type, code]) => [code, type as FrameType]));
const COMMANDS: ReadonlySet<FrameType> = new Set(['I', 'RR', 'RNR', 'REJ', 'SABM', 'SABME', 'DISC']);
const RESPONSES: ReadonlySet<FrameType> = new Set(['RR', 'RNR', 'REJ', 'DM', 'UA', 'FRMR']);

/** The W, X, Y and Z bits of FRMR. */
export const Fault = {
  UNDEFINED_CONTROL: 0x01,
  INFORMATION_NOT_ALLOWED: 0x03,
  TOO_LONG: 0x04,
  INVALID_NR: 0x08,
} as const;

export interface Frame {
  type: FrameType;
  isCommand: boolean;
  pollFinal: boolean;
  ns?: number;
  nr?: number;
  information?: Uint8Array;
}

/** What FRMR says of the frame that it rejects. */
export interface Rejected {
  type: 'rejected';
  isCommand: boolean;
  pollFinal: boolean;
  /** The control field, first octet lowest. */
  control: number;
  fault: number;
}

export type ReceivedFrame = Required<Frame> & { control: number };

/** CAPI's B2 configuration for protocol 0; undefined if it is not usable. An XID behind it is ignored. */
export function parseX75Configuration(configuration: Uint8Array): Omit<X75Settings, 'role'> | undefined {
  if (configuration.length > 0 && configuration.length < 4) return undefined;
  const [addressA = 3, addressB = 1, modulo = 8, window = 7] = configuration;
  if (addressA === addressB || (modulo !== 8 && modulo !== 128) || window < 1 || window >= modulo) return undefined;
  return { addressA, addressB, modulo, window };
}

function isUnnumbered(control: number): boolean {
  return (control & 3) === 3;
}

/** A frame that the station with these settings sends. */
export function encodeFrame(settings: X75Settings, frame: Frame): Uint8Array {
  const { isCommand, pollFinal, ns = 0, nr = 0, information = EMPTY } = frame;
  const control = CONTROL[frame.type] | (ns << 1);
  const isExtended = settings.modulo === 128 && !isUnnumbered(control);
  const start = isExtended ? 3 : 2;
  const bytes = allocate(start + information.length);
  bytes[0] = isCommand === (settings.role === 'dte') ? settings.addressB : settings.addressA;
  bytes[1] = isExtended ? control : control | (nr << 5) | (pollFinal ? POLL_FINAL : 0);
  if (isExtended) bytes[2] = (nr << 1) | Number(pollFinal);
  bytes.set(information, start);
  return bytes;
}

/**
 * A frame that the station with these settings has received; its information is a view.
 * Undefined for one to discard without a word, because it is too short or has a foreign address (2.3.5.3).
 */
export function decodeFrame(settings: X75Settings, bytes: Uint8Array): ReceivedFrame | Rejected | undefined {
  const address = u8(bytes, 0);
  const first = u8(bytes, 1);
  const isExtended = settings.modulo === 128 && !isUnnumbered(first);
  const start = isExtended ? 3 : 2;
  if (bytes.length < start || (address !== settings.addressA && address !== settings.addressB)) return undefined;

  const isCommand = (address === settings.addressA) === (settings.role === 'dte');
  const control = isExtended ? u16le(bytes, 1) : first;
  const pollFinal = (control & (isExtended ? 0x100 : POLL_FINAL)) !== 0;
  const type = typeOf(first, isExtended);
  const isDefined = type !== undefined && (isCommand ? COMMANDS : RESPONSES).has(type);
  const fault = isDefined ? sizeFault(type, bytes.length - start) : Fault.UNDEFINED_CONTROL;
  if (!type || fault) return { type: 'rejected', isCommand, pollFinal, control, fault };

  const ns = type === 'I' ? (first >> 1) % settings.modulo : 0;
  const nr = isUnnumbered(first) ? 0 : control >> (isExtended ? 9 : 5);
  return {
    type,
    isCommand,
    pollFinal,
    control,
    ns,
    nr,
    information: bytes.length > start ? bytes.subarray(start) : EMPTY,
  };
}

function typeOf(first: number, isExtended: boolean): FrameType | undefined {
  if ((first & 1) === 0) return 'I';
  if (isUnnumbered(first)) return TYPES.get(first & ~POLL_FINAL);
  return TYPES.get(isExtended ? first : first & 0x0f);
}

function sizeFault(type: FrameType, size: number): number {
  if (size > 0 && type !== 'I' && type !== 'FRMR') return Fault.INFORMATION_NOT_ALLOWED;
  return size > MAX_INFORMATION ? Fault.TOO_LONG : 0;
}

/** The information field of FRMR, given the rejecting station's V(S) and V(R) (2.3.4.9). */
export function encodeRejection(
  modulo: 8 | 128,
  { control, isCommand, fault }: Rejected,
  vs: number,
  vr: number,
): Uint8Array {
  const wasResponse = Number(!isCommand);
  return modulo === 8
    ? Uint8Array.of(control, (vs << 1) | (wasResponse << 4) | (vr << 5), fault)
    : Uint8Array.of(control, control >> 8, vs << 1, wasResponse | (vr << 1), fault);
}
