// What an application listens for: services by their CIP value, and information by its info mask.

import { asBuffer } from '../bytes.js';

export const Cip = {
  NONE: 0,
  SPEECH: 1,
  DATA: 2,
  RESTRICTED_DATA: 3,
  AUDIO: 4,
  AUDIO_7_KHZ: 5,
  VIDEO: 6,
  PACKET: 7,
  DATA_56K: 8,
  DATA_WITH_TONES: 9,
  TELEPHONY: 16,
  FAX: 17,
  TELEPHONY_7_KHZ: 26,
} as const;

/** The CIP mask that takes every call. */
export const ALL_SERVICES = 0x1fff03ff;
const ANY_CALL = 1;

/** Q.931's bearer capability and high layer compatibility, from their third octet on. */
export interface Bearer {
  BC: Uint8Array;
  HLC: Uint8Array;
}

const CAPABILITIES = new Map<number, string>([
  [Cip.NONE, ''],
  [Cip.SPEECH, '8090a3'],
  [Cip.DATA, '8890'],
  [Cip.RESTRICTED_DATA, '8990'],
  [Cip.AUDIO, '9090a3'],
  [Cip.AUDIO_7_KHZ, '9190'],
  [Cip.VIDEO, '9890'],
  [Cip.PACKET, '88c0c6e6'],
  [Cip.DATA_56K, '8890218f'],
  [Cip.DATA_WITH_TONES, '9190a5'],
]);

/** A teleservice is one of the capabilities above with an HLC. */
const TELESERVICES = new Map<number, readonly [capability: number, hlc: string]>([
  [Cip.TELEPHONY, [Cip.SPEECH, '9181']],
  [Cip.FAX, [Cip.AUDIO, '9184']],
  [18, [Cip.DATA, '91a1']], // fax group 4, class 1
  [19, [Cip.DATA, '91a4']], // teletex, mixed mode
  [20, [Cip.DATA, '91a8']], // teletex, processable mode
  [21, [Cip.DATA, '91b1']], // teletex, basic mode
  [22, [Cip.DATA, '91b2']], // videotex
  [23, [Cip.DATA, '91b5']], // telex
  [24, [Cip.DATA, '91b8']], // X.400
  [25, [Cip.DATA, '91c1']], // X.200
  [Cip.TELEPHONY_7_KHZ, [Cip.DATA_WITH_TONES, '9181']],
  [27, [Cip.DATA_WITH_TONES, '916001']], // video telephony, first connection
  [28, [Cip.DATA, '916002']], // video telephony, second connection
]);

const VOICE: readonly number[] = [Cip.SPEECH, Cip.AUDIO, Cip.AUDIO_7_KHZ, Cip.TELEPHONY, Cip.FAX, Cip.TELEPHONY_7_KHZ];

/** Undefined for a reserved value. CIP 0 prescribes nothing, so its elements are empty. */
export function bearerOf(cip: number): Bearer | undefined {
  const [capability, hlc] = TELESERVICES.get(cip) ?? [cip, ''];
  const bc = CAPABILITIES.get(capability);
  if (bc === undefined) return undefined;
  return { BC: new Uint8Array(Buffer.from(bc, 'hex')), HLC: new Uint8Array(Buffer.from(hlc, 'hex')) };
}

/** The CIP values that describe a call, the most specific first. */
function cipsOf({ BC, HLC }: Bearer): number[] {
  const bc = asBuffer(BC).toString('hex');
  const hlc = asBuffer(HLC).toString('hex');
  // A later row refines an earlier one. A final a3 only says A-law, and speech in µ-law is speech too.
  const [capability = Cip.NONE] = [...CAPABILITIES].findLast(([, row]) => bc.startsWith(row.replace(/a3$/, ''))) ?? [];
  const teleservice = [...TELESERVICES].find(([, row]) => row[0] === capability && hlc.startsWith(row[1]));
  return teleservice ? [teleservice[0], capability] : [capability];
}

/** Gives the CIP value under which a listener with some mask is offered the call, or undefined if it is not. */
export function cipMatcher(bearer: Bearer): (cipMask: number) => number | undefined {
  const cips = cipsOf(bearer);
  return (cipMask) => cips.find((cip) => cipMask & (1 << cip)) ?? (cipMask & ANY_CALL ? cips[0] : undefined);
}

/** Whether the B channel carries sound, and so suits the transparent protocol. */
export function isVoice(cip: number): boolean {
  return VOICE.includes(cip);
}

/** In INFO_IND: a Q.931 element, a charge (0x40xx) or a Q.931 message type (0x80xx). */
export const InfoNumber = {
  CAUSE: 0x0008,
  CALLED_NUMBER: 0x0070,
  SENDING_COMPLETE: 0x00a1,
  CHARGE_UNITS: 0x4000,
  ALERTING: 0x8001,
  CALL_PROCEEDING: 0x8002,
  SETUP_ACK: 0x800d,
} as const;

export const InfoMask = {
  CAUSE: 0x0001,
  PROGRESS: 0x0010,
  CHARGING: 0x0040,
  CALLED_NUMBER: 0x0080,
  SENDING_COMPLETE: 0x1000,
} as const;

const SELECTED_BY: Readonly<Record<number, number>> = {
  [InfoNumber.CAUSE]: InfoMask.CAUSE,
  [InfoNumber.CALLED_NUMBER]: InfoMask.CALLED_NUMBER,
  [InfoNumber.SENDING_COMPLETE]: InfoMask.SENDING_COMPLETE,
  [InfoNumber.CHARGE_UNITS]: InfoMask.CHARGING,
  [InfoNumber.ALERTING]: InfoMask.PROGRESS,
  [InfoNumber.CALL_PROCEEDING]: InfoMask.PROGRESS,
  [InfoNumber.SETUP_ACK]: InfoMask.PROGRESS,
};

/** The value in an info mask that selects one of `InfoNumber`; 0 for any other. */
export function infoMaskBit(infoNumber: number): number {
  return SELECTED_BY[infoNumber] ?? 0;
}
