import { hex } from '../bytes.js';

/** The result of an operation, and the Info parameter of a _CONF. */
export const Info = {
  OK: 0x0000,
  NCPI_IGNORED: 0x0001,
  FLAGS_IGNORED: 0x0002,
  ALREADY_ALERTED: 0x0003,

  TOO_MANY_APPLICATIONS: 0x1001,
  BLOCK_TOO_SMALL: 0x1002,
  BUFFER_TOO_LARGE: 0x1003,
  TOO_MANY_CONNECTIONS: 0x1005,
  REGISTER_RESOURCE_ERROR: 0x1008,
  NOT_INSTALLED: 0x1009,

  BAD_APPL_ID: 0x1101,
  BAD_MESSAGE: 0x1102,
  QUEUE_FULL: 0x1103,
  QUEUE_EMPTY: 0x1104,
  RECEIVE_OVERFLOW: 0x1105,
  BUSY: 0x1107,
  RESOURCE_ERROR: 0x1108,

  WRONG_STATE: 0x2001,
  BAD_ADDRESS: 0x2002,
  OUT_OF_PLCIS: 0x2003,
  OUT_OF_NCCIS: 0x2004,
  BAD_CODING: 0x2007,

  B1_UNSUPPORTED: 0x3001,
  B2_UNSUPPORTED: 0x3002,
  B3_UNSUPPORTED: 0x3003,
  B1_PARAMETER: 0x3004,
  B2_PARAMETER: 0x3005,
  B3_PARAMETER: 0x3006,
  COMBINATION_UNSUPPORTED: 0x3007,
  NCPI_UNSUPPORTED: 0x3008,
  CIP_UNKNOWN: 0x3009,
  FLAGS_UNSUPPORTED: 0x300a,
  FACILITY_UNSUPPORTED: 0x300b,
  DATA_LENGTH: 0x300c,
  RESET_UNSUPPORTED: 0x300d,
  SUPPLEMENTARY_UNSUPPORTED: 0x300e,
} as const;

/** Reason and Reason_B3, where no network cause applies. */
export const Reason = {
  NONE: 0,
  LAYER_1: 0x3301,
  LAYER_2: 0x3302,
  LAYER_3: 0x3303,
  OTHER_APPLICATION: 0x3304,
} as const;

/** Why the network cleared a call (Q.850). */
export const Cause = {
  UNALLOCATED_NUMBER: 1,
  NO_ROUTE: 3,
  CHANNEL_UNACCEPTABLE: 6,
  NORMAL_CLEARING: 16,
  USER_BUSY: 17,
  NO_USER_RESPONDING: 18,
  NO_ANSWER: 19,
  CALL_REJECTED: 21,
  DESTINATION_OUT_OF_ORDER: 27,
  INVALID_NUMBER_FORMAT: 28,
  FACILITY_REJECTED: 29,
  NORMAL_UNSPECIFIED: 31,
  NO_CHANNEL_AVAILABLE: 34,
  NETWORK_OUT_OF_ORDER: 38,
  TEMPORARY_FAILURE: 41,
  REQUESTED_CHANNEL_UNAVAILABLE: 44,
  BEARER_NOT_IMPLEMENTED: 65,
  INCOMPATIBLE_DESTINATION: 88,
  TIMER_EXPIRY: 102,
} as const;

/** The answer in CONNECT_RESP and CONNECT_B3_RESP. CONNECT_RESP also takes `reasonFor(cause)`. */
export const Reject = { ACCEPT: 0, IGNORE: 1, NORMAL: 2 } as const;

const REJECT_CAUSES: Readonly<Record<number, number>> = {
  3: Cause.USER_BUSY,
  4: Cause.REQUESTED_CHANNEL_UNAVAILABLE,
  5: Cause.FACILITY_REJECTED,
  6: Cause.CHANNEL_UNACCEPTABLE,
  7: Cause.INCOMPATIBLE_DESTINATION,
  8: Cause.DESTINATION_OUT_OF_ORDER,
};

const INFO_TEXTS: Readonly<Record<number, string>> = {
  0x0000: 'success',
  0x0001: 'the NCPI was ignored',
  0x0002: 'the flags were ignored',
  0x0003: 'another application has already alerted',
  0x1001: 'too many applications',
  0x1002: 'the block size is below 128 bytes',
  0x1003: 'the buffer is above 64 KiB',
  0x1004: 'the message buffer is below 1024 bytes',
  0x1005: 'too many logical connections',
  0x1007: 'too busy to register',
  0x1008: 'no resources to register',
  0x1009: 'no such controller is running',
  0x100a: 'the controller has no external equipment',
  0x100b: 'the controller has only external equipment',
  0x1101: 'unknown ApplID',
  0x1102: 'malformed message',
  0x1103: 'the queue is full',
  0x1104: 'the queue is empty',
  0x1105: 'a message was lost because the application fell behind',
  0x1106: 'unknown notification parameter',
  0x1107: 'too busy to take the message',
  0x1108: 'no resources for the message',
  0x1109: 'CAPI is not installed',
  0x110a: 'the controller has no external equipment',
  0x110b: 'the controller has only external equipment',
  0x2001: 'not allowed in this state',
  0x2002: 'unknown controller, PLCI or NCCI',
  0x2003: 'no PLCI is free',
  0x2004: 'no NCCI is free',
  0x2005: 'too many listeners',
  0x2006: 'no fax resources are free',
  0x2007: 'badly coded parameter',
  0x2008: 'no interconnect resources are free',
  0x3001: 'unsupported B1 protocol',
  0x3002: 'unsupported B2 protocol',
  0x3003: 'unsupported B3 protocol',
  0x3004: 'unsupported B1 configuration',
  0x3005: 'unsupported B2 configuration',
  0x3006: 'unsupported B3 configuration',
  0x3007: 'unsupported combination of B protocols',
  0x3008: 'unsupported NCPI',
  0x3009: 'unknown CIP value',
  0x300a: 'unsupported flags',
  0x300b: 'unsupported facility',
  0x300c: 'unsupported data length',
  0x300d: 'the B protocol has no reset',
  0x300e: 'unsupported supplementary service',
  0x3010: 'the supplementary service is not allowed in this state',
  0x3011: 'unsupported facility function',
  0x3301: 'the line or B channel was lost',
  0x3302: 'layer 2 protocol error',
  0x3303: 'layer 3 protocol error',
  0x3304: 'another application took the call',
  0x3305: 'cleared by call supervision',
  0x3311: 'the other end is not a fax',
  0x3312: 'fax training failed',
  0x3313: 'the other fax refused the transfer mode',
  0x3314: 'the other fax aborted',
  0x3315: 'the other fax broke the procedure',
  0x3316: 'fax data came too slowly',
  0x3317: 'fax data was read too slowly',
  0x3318: 'the fax was aborted locally',
  0x3319: 'badly coded fax data',
};

const CAUSE_TEXTS: Readonly<Record<number, string>> = {
  1: 'unallocated number',
  2: 'no route to the transit network',
  3: 'no route to the destination',
  6: 'channel unacceptable',
  16: 'normal clearing',
  17: 'user busy',
  18: 'no user responding',
  19: 'no answer',
  20: 'subscriber absent',
  21: 'call rejected',
  22: 'number changed',
  26: 'another terminal took the call',
  27: 'destination out of order',
  28: 'invalid number format',
  29: 'facility rejected',
  31: 'normal, unspecified',
  34: 'no channel available',
  38: 'network out of order',
  41: 'temporary failure',
  42: 'the exchange is congested',
  44: 'requested channel not available',
  47: 'resource unavailable',
  50: 'facility not subscribed',
  57: 'bearer capability not authorized',
  58: 'bearer capability not available',
  63: 'service not available',
  65: 'bearer capability not implemented',
  69: 'facility not implemented',
  79: 'service not implemented',
  81: 'invalid call reference',
  88: 'incompatible destination',
  95: 'invalid message',
  96: 'a mandatory element is missing',
  97: 'unknown message type',
  100: 'invalid element contents',
  101: 'message not allowed in this call state',
  102: 'timer expired',
  111: 'protocol error',
  127: 'interworking, unspecified',
};

/** Values below 0x0100 report success, at most with a remark. */
export function isError(info: number): boolean {
  return info > 0xff;
}

/** The low byte is Q.931's cause octet, whose top bit is always set. */
export function reasonFor(cause: number): number {
  return 0x3480 | (cause & 0x7f);
}

export function causeOf(reason: number): number | undefined {
  return reason >>> 8 === 0x34 ? reason & 0x7f : undefined;
}

/** The cause to clear with, or undefined if the call is accepted or ignored. An undefined value clears normally. */
export function causeOfReject(reject: number): number | undefined {
  if (reject === Reject.ACCEPT || reject === Reject.IGNORE) return undefined;
  return causeOf(reject) ?? REJECT_CAUSES[reject] ?? Cause.NORMAL_CLEARING;
}

/** A Q.850 cause in words, such as `user busy` for 17. */
export function describeCause(cause: number): string {
  return CAUSE_TEXTS[cause] ?? `cause ${cause}`;
}

/** An info value, Reason or Reason_B3 in words. */
export function describeInfo(value: number): string {
  const cause = causeOf(value);
  return cause === undefined ? (INFO_TEXTS[value] ?? 'unknown info value') : describeCause(cause);
}

/** A refusal, or the end of a call that did not come up. Its message has the value in words. */
export class CapiError extends Error {
  override readonly name = 'CapiError';

  constructor(
    /** An info value or a Reason. */
    readonly info: number,
    context?: string,
  ) {
    super(`${context ? `${context}: ` : ''}${describeInfo(info)} (0x${hex(info, 4)})`);
  }
}
