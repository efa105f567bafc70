// Q.850 causes and SIP responses (RFC 3398 sections 7.2.4.1 and 8.2.6.1), and the Reason header (RFC 3326).

import { Cause } from '../capi/info.js';
import { type Header, listOf, type SipMessage } from './message.js';
import type { Status } from './phrases.js';

type Table<Row extends number> = { readonly [Key in Row]?: readonly number[] };

const CAUSES_BY_STATUS: Table<Status> = {
  403: [55, 57, 87],
  404: [1, 2, 3, 26],
  410: [22, 23],
  // The RFC has 408 for 18 and 503 for 88. Proxies take those for a dead line, when it is only that nobody listens.
  480: [16, 18, 19, 20, 31, 88],
  484: [28],
  486: [17],
  488: [65, 70],
  501: [29, 79],
  502: [27],
  503: [34, 38, 41, 42, 44, 47, 58],
  504: [102],
  603: [21],
};

const STATUSES_BY_CAUSE: Table<number> = {
  1: [404, 485, 604],
  17: [486, 600],
  18: [480],
  21: [401, 402, 403, 407, 603],
  22: [301, 410],
  23: [300, 302],
  25: [482, 483],
  28: [484],
  38: [502],
  41: [400, 481, 500, 503],
  63: [405],
  // An offer names nothing but the bearer, so that is what was not acceptable.
  65: [488, 606],
  79: [406, 415, 501],
  102: [408, 504],
  127: [413, 414, 416, 420, 421, 423, 505, 513],
};

function rowOf<Row extends number>(table: Table<Row>, value: number): Row | undefined {
  return (Object.keys(table).map(Number) as Row[]).find((row) => table[row]?.includes(value));
}

function statedCause(message: SipMessage): number | undefined {
  const reason = listOf(message, 'Reason').find((value) => /^Q\.850\s*;/i.test(value));
  const cause = Number(/;\s*cause\s*=\s*(\d+)/i.exec(reason ?? '')?.[1]);
  return cause >= 1 && cause <= 127 ? cause : undefined;
}

export function reasonHeader(cause: number): Header {
  return ['Reason', `Q.850;cause=${cause}`];
}

/** The response that refuses a call for this cause. */
export function statusFor(cause: number): Status {
  return rowOf(CAUSES_BY_STATUS, cause) ?? 500;
}

/** Why a BYE, a CANCEL or a final response ends a call. Its Reason header wins over the table. */
export function causeIn(message: SipMessage): number {
  const implied = 'status' in message ? rowOf(STATUSES_BY_CAUSE, message.status) : Cause.NORMAL_CLEARING;
  return statedCause(message) ?? implied ?? Cause.NORMAL_UNSPECIFIED;
}
