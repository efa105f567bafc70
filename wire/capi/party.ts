// Called, calling and connected numbers: Q.931's elements from their third octet on (sections 4.5.8 and 4.5.10).

import { asBuffer, concat, u8 } from '../bytes.js';

const TYPES = { unknown: 0, international: 1, national: 2, network: 3, subscriber: 4, abbreviated: 6 } as const;
const PLANS = { unknown: 0, isdn: 1, data: 3, telex: 4, national: 8, private: 9 } as const;
const PRESENTATIONS = { allowed: 0, restricted: 1, unavailable: 2 } as const;
const SCREENINGS = { unscreened: 0, passed: 1, failed: 2, network: 3 } as const;

/** Set in the last octet before the digits. */
const LAST_OCTET = 0x80;
const MAX_DIGITS = 32;

/** A called, calling or connected number, with the indicators of Q.931. */
export interface PartyNumber {
  /** An international number starts with `+`, which on the wire is its type and not a digit. */
  digits: string;
  type: keyof typeof TYPES;
  plan: keyof typeof PLANS;
  presentation: keyof typeof PRESENTATIONS;
  screening: keyof typeof SCREENINGS;
}

function nameOf<Name extends string>(codes: Record<Name, number>, code: number): Name | undefined {
  return (Object.keys(codes) as Name[]).find((name) => codes[name] === code);
}

/** Reads either layout and never fails. The digits are whatever the peer sent: check them with `isDialable`. */
export function decodePartyNumber(struct: Uint8Array): PartyNumber {
  const first = u8(struct, 0);
  // Some applications forget the mark on a called number, so a digit in second place is taken for one.
  const hasIndicators = first < LAST_OCTET && !isDialable(String.fromCharCode(u8(struct, 1)));
  const indicators = hasIndicators ? u8(struct, 1) : 0;
  const type = nameOf(TYPES, (first >> 4) & 7) ?? 'unknown';
  const digits = asBuffer(struct).toString('latin1', hasIndicators ? 2 : 1);
  return {
    digits: type === 'international' && /^\d/.test(digits) ? `+${digits}` : digits,
    type,
    plan: nameOf(PLANS, first & 0x0f) ?? 'unknown',
    presentation: nameOf(PRESENTATIONS, (indicators >> 5) & 3) ?? 'restricted',
    screening: nameOf(SCREENINGS, indicators & 3) ?? 'unscreened',
  };
}

function toOctets(number: string | Partial<PartyNumber>): { kind: number; indicators: number; digits: Uint8Array } {
  const party = typeof number === 'string' ? { digits: number } : number;
  const { digits = '', presentation = 'allowed', screening = 'unscreened' } = party;
  const international = digits.startsWith('+');
  const type = international ? 'international' : (party.type ?? 'unknown');
  const plan = party.plan ?? (international ? 'isdn' : 'unknown');
  return {
    kind: (TYPES[type] << 4) | PLANS[plan],
    indicators: (PRESENTATIONS[presentation] << 5) | SCREENINGS[screening],
    digits: Buffer.from(international ? digits.slice(1) : digits, 'latin1'),
  };
}

/** The struct CalledPartyNumber. */
export function encodeCalledNumber(number: string | Partial<PartyNumber>): Uint8Array {
  const { kind, digits } = toOctets(number);
  return concat(Uint8Array.of(LAST_OCTET | kind), digits);
}

/** Also the layout of ConnectedNumber. */
export function encodeCallingNumber(number: string | Partial<PartyNumber>): Uint8Array {
  const { kind, indicators, digits } = toOctets(number);
  return concat(Uint8Array.of(kind, LAST_OCTET | indicators), digits);
}

/** One or more of `0-9 * #`, perhaps behind a `+`, in at most 32 characters. */
export function isDialable(digits: string): boolean {
  return digits.length <= MAX_DIGITS && /^\+?[0-9*#]+$/.test(digits);
}
