import {
  formatAddress,
  formatPrefix,
  isUnicast,
  parseAddress,
  parseIpv6Address,
  parsePrefix,
} from '../../wire/ip/address.js';
import { parseEndpoint } from '../endpoint.js';

type Scalar = string | number | boolean;
export type DriverOptions = Readonly<Record<string, Scalar>>;
export type Value = Scalar | DriverOptions;

/** What an attribute can hold. */
export interface ValueType<T extends Value = Value> {
  /** Which pair of the NW API's Get and Set functions reaches it. */
  readonly nwType: 'Text' | 'Number' | 'Bool' | 'IPRoute';
  /** Completes the sentence "expected ...". */
  readonly expected: string;
  readonly jsonSchema: object;
  /** The normal form of a value as people write it, or undefined if it is not allowed. */
  read(input: unknown): T | undefined;
  /** An enumeration's NW constants are `AVMNW_<family>_<choice>`. Their numbers never change. */
  readonly choices?: { readonly family: string; readonly codes: Readonly<Record<string, number>> };
  /** The type of object whose name this is. */
  readonly refersTo?: ReferredType;
  readonly secret?: true;
  /** People know this number in hexadecimal. */
  readonly isHexadecimal?: true;
}

export type ReferredType =
  | 'targets'
  | 'users'
  | 'usergroups'
  | 'ipPools'
  | 'ipsecPeers'
  | 'ipFilterSets'
  | 'ipMasqForwardSets'
  | 'ipxSapFilterSets';

export function isMap(input: unknown): input is Record<string, unknown> {
  if (typeof input !== 'object' || input === null) return false;
  return Object.prototype.toString.call(input) === '[object Object]';
}

function isScalar(input: unknown): input is Scalar {
  return typeof input === 'string' || typeof input === 'boolean' || Number.isFinite(input);
}

function trimmed(input: unknown): string {
  return isScalar(input) ? String(input).trim() : '';
}

/** Text with a syntax, which `normalize` checks. */
function formatted(expected: string, normalize: (text: string) => string | undefined): ValueType<string> {
  const read = (input: unknown): string | undefined => {
    const written = trimmed(input);
    return written.length > 255 ? undefined : normalize(written);
  };
  return { nwType: 'Text', expected, jsonSchema: { type: ['string', 'integer'] }, read };
}

function freeText(expected: string, maxBytes: number, forbidden: RegExp): ValueType<string> {
  const read = (input: unknown): string | undefined => {
    const written = isScalar(input) ? String(input) : undefined;
    return written && Buffer.byteLength(written) <= maxBytes && !forbidden.test(written) ? written : undefined;
  };
  return { nwType: 'Text', expected, jsonSchema: { type: ['string', 'number'], maxLength: maxBytes }, read };
}

/** 255 bytes is what PAP's length fields can carry. */
export const text: ValueType<string> = freeText('one line of printable text, up to 255 bytes', 255, /[\p{Cc}\p{Cs}]/u);
export const paragraph: ValueType<string> = freeText(
  'printable text, up to 1024 bytes',
  1024,
  /(?![\t\r\n])[\p{Cc}\p{Cs}]/u,
);
export const longText: ValueType<string> = {
  nwType: 'Text',
  expected: 'one line of printable text, up to 1024 characters',
  jsonSchema: { type: ['string', 'number'], maxLength: 1024 },
  read: (input) => (isScalar(input) ? /^[^\p{Cc}\p{Cs}]{1,1024}$/u.exec(String(input))?.[0] : undefined),
};
export const secret: ValueType<string> = { ...text, secret: true };

export function nameOf(refersTo: ReferredType): ValueType<string> {
  return { ...text, expected: `the name of one of the ${refersTo}`, refersTo };
}

export function integer(minimum: number, maximum = 0xffff_ffff): ValueType<number> {
  return {
    nwType: 'Number',
    expected: `a whole number from ${minimum} to ${maximum}`,
    jsonSchema: { type: 'integer', minimum, maximum },
    read(input) {
      const number = /^\+?\d+(\.0{1,2})?$/.test(trimmed(input)) ? Number(input) : Number.NaN;
      return number >= minimum && number <= maximum ? number : undefined;
    },
  };
}

export const boolean: ValueType<boolean> = {
  nwType: 'Bool',
  expected: 'true or false',
  jsonSchema: { type: 'boolean' },
  read(input) {
    if (/^(true|yes|on|1)$/i.test(trimmed(input))) return true;
    return /^(false|no|off|0)$/i.test(trimmed(input)) ? false : undefined;
  },
};

/** Letter case, spaces, dashes and underscores do not count. `synonyms` are further spellings, in lower case. */
export function oneOf<Choice extends string>(
  family: string,
  codes: Record<Choice, number>,
  synonyms: Record<string, NoInfer<Choice>> = {},
): ValueType<Choice> {
  const choices = Object.keys(codes) as Choice[];
  const spellings = new Map(Object.entries(synonyms));
  for (const choice of choices) spellings.set(choice.toLowerCase(), choice);
  return {
    nwType: 'Number',
    expected: `${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`,
    jsonSchema: { enum: choices },
    read: (input) => spellings.get(trimmed(input).toLowerCase().replace(/[-_ ]/g, '')),
    choices: { family, codes },
  };
}

export const phoneNumber: ValueType<string> = formatted('a phone number of up to 32 digits', (written) => {
  // In "+49 (0)30 ..." the zero is dialled only from inside the country. Address books add invisible marks (Cf).
  const digits = written
    .replace(/[\s\p{Pd}\p{Cf}/]/gu, '')
    .replace(/^((?:\+|00)\d{1,3})\(0\)/, '$1')
    .replace(/[()[\]]/g, '');
  return /^\+?[\d*#]{1,32}$/.test(digits) ? digits : undefined;
});

export const address: ValueType<string> = formatted('an IPv4 address such as 192.0.2.1', (written) => {
  const parsed = parseAddress(written);
  return parsed === undefined ? undefined : formatAddress(parsed);
});

/** Reads `ADDRESS/LENGTH`, `ADDRESS/MASK`, or an address alone as one host. No bit may be set outside the mask. */
export function parseRoute(written: string): { address: number; mask: number; prefixLength: number } | undefined {
  const [, network = '', suffix = '32'] = /^([\d.]+)(?:\/([\d.]+))?$/.exec(written) ?? [];
  const dottedMask = parseAddress(suffix);
  const prefixLength = dottedMask === undefined ? Number(suffix) : Math.clz32(~dottedMask);
  if (!Number.isInteger(prefixLength) || prefixLength > 32) return undefined;
  const mask = 2 ** 32 - 2 ** (32 - prefixLength);
  const start = parseAddress(network);
  if (start === undefined || (start & ~mask) !== 0 || (dottedMask ?? mask) !== mask) return undefined;
  return { address: start, mask, prefixLength };
}

export const ipv6Address: ValueType<string> = formatted('an IPv6 address such as 2001:db8::1', (written) => {
  const parsed = parseIpv6Address(written);
  return parsed !== undefined && isUnicast(parsed) ? formatAddress(parsed) : undefined;
});

export const ipv6Prefix: ValueType<string> = formatted(
  'an IPv6 network such as 2001:db8:1::/64, with no host bits set',
  (written) => {
    const parsed = parsePrefix(written);
    return typeof parsed?.first === 'bigint' ? formatPrefix(parsed) : undefined;
  },
);

export const route: ValueType<string> = {
  ...formatted('a network such as 192.0.2.0/24 or 2001:db8::/32, with no host bits set', (written) => {
    const parsed = parseRoute(written);
    return parsed ? `${formatAddress(parsed.address)}/${parsed.prefixLength}` : ipv6Prefix.read(written);
  }),
  nwType: 'IPRoute',
};

export function parsePorts(written: string): { first: number; last: number } | undefined {
  const [, from, to = from] = /^(\d+)(?: *\p{Pd} *(\d+))?$/u.exec(written) ?? [];
  const [first, last] = [Number(from), Number(to)];
  return first <= last && last <= 0xffff ? { first, last } : undefined;
}

export const portRange: ValueType<string> = formatted('a port, or a range such as 1024-65535', (written) => {
  const ports = parsePorts(written);
  return ports && (ports.first === ports.last ? `${ports.first}` : `${ports.first}-${ports.last}`);
});

export const host: ValueType<string> = formatted('a host name or an IP address', (written) =>
  /^\w[\w.-]*$/.test(written) || parseIpv6Address(written) !== undefined ? written : undefined,
);

export const hostName: ValueType<string> = formatted(
  "a host's name, up to 63 letters, digits, -, _ and .",
  (written) => (/^\w[\w.-]{0,62}$/.test(written) ? written.toLowerCase() : undefined),
);

export const interfaceName: ValueType<string> = formatted(
  "a network interface's name, up to 15 letters, digits, - and _",
  (written) => (/^[a-z][\w-]{0,14}$/i.test(written) ? written : undefined),
);

export const timeZone: ValueType<string> = formatted('an IANA time zone such as Europe/Berlin', (written) => {
  try {
    new Intl.DateTimeFormat('en', { timeZone: written }).resolvedOptions();
    return written;
  } catch {
    return undefined;
  }
});

export const endpoint: ValueType<string> = formatted(
  'HOST:PORT, [IPV6]:PORT, a port on loopback, unix:PATH or an absolute path',
  (written) => parseEndpoint(written) && written,
);

export const driverName: ValueType<string> = formatted(
  "a driver's name (letters, digits, - and _), never a path",
  (written) => {
    // The built-in names are an enumeration to those who write them; a user's driver keeps its own spelling.
    if (/^(virtual|stream|sip|gigaset|acm|serial|pppoe|remote)$/i.test(written)) return written.toLowerCase();
    return /^[a-z][\w-]{0,63}$/i.test(written) ? written : undefined;
  },
);

export const driverOptions: ValueType<DriverOptions> = {
  nwType: 'Text',
  expected: 'a flat map of text, numbers and booleans, up to 4096 bytes as JSON',
  jsonSchema: { type: 'object', additionalProperties: { type: ['string', 'number', 'boolean'] } },
  read(input) {
    if (!isMap(input)) return undefined;
    const options: Record<string, Scalar> = {};
    for (const [name, value] of Object.entries(input)) {
      if (name === '__proto__' || !isScalar(value)) return undefined;
      options[name] = value;
    }
    return Buffer.byteLength(JSON.stringify(options)) <= 4096 ? Object.freeze(options) : undefined;
  },
};
