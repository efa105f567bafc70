// Attribute values between the schema's form and that of the four pairs of Get and Set functions.
import type { Attribute } from '../../../config/schema/attributes.js';
import { driverOptions, isMap, parseRoute, type Value, type ValueType } from '../../../config/schema/values.js';
import { formatAddress, parseAddress } from '../../../wire/ip/address.js';
import { illegal, readBool, readText, readUnsigned } from '../convention.js';

/** Dotted, as in `192.0.2.1`. As an input it may also be the number 0xc0000201. */
export type AVMNW_IP_ADDRESS = string | number;

/** An IPv4 network. */
export interface AVMNW_IPRoute<Address = AVMNW_IP_ADDRESS> {
  /** Its first address. */
  address: Address;
  /** Its netmask, as in `255.255.255.0`. */
  mask: Address;
}

export interface Datatype<Outside> {
  readonly nwType: ValueType['nwType'];
  toNw(value: Value | undefined, attribute: Attribute): Outside;
  /** Checks only the parameter's type. Gives the value as a file would have it, for the schema to judge. */
  fromNw(given: unknown, attribute: Attribute): unknown;
}

export const TEXT: Datatype<string> = {
  nwType: 'Text',
  toNw: (value = '') => (typeof value === 'object' ? JSON.stringify(value) : String(value)),
  fromNw(given, { type }) {
    const text = readText('szText', given);
    try {
      return type === driverOptions ? JSON.parse(text) : text;
    } catch {
      return text;
    }
  },
};

export const NUMBER: Datatype<number> = {
  nwType: 'Number',
  toNw: (value = 0, { type }) => (typeof value === 'string' ? (type.choices?.codes[value] ?? 0) : Number(value)),
  fromNw(given, { type, default: fallback }) {
    const number = readUnsigned('Number', given);
    const [choice] = Object.entries(type.choices?.codes ?? {}).find(([, code]) => code === number) ?? [];
    // A number that is unset reads as 0, so 0 unsets it where it can mean nothing else.
    if (number === 0 && fallback === undefined && type.read(0) === undefined) return null;
    return choice ?? number;
  },
};

export const BOOLEAN: Datatype<boolean> = {
  nwType: 'Bool',
  toNw: (value) => value === true,
  fromNw: (given) => readBool('Bool', given),
};

export const IP_ROUTE: Datatype<AVMNW_IPRoute<string>> = {
  nwType: 'IPRoute',
  toNw(value) {
    const { address = 0, mask = 0 } = (typeof value === 'string' && parseRoute(value)) || {};
    return { address: formatAddress(address), mask: formatAddress(mask) };
  },
  fromNw(given) {
    if (!isMap(given)) throw illegal('pIPRoute', '{ address, mask }');
    return `${readAddress('address', given.address)}/${readAddress('mask', given.mask)}`;
  },
};

export function readAddress(parameter: string, given: unknown): string {
  const address = typeof given === 'string' ? parseAddress(given) : readUnsigned(parameter, given);
  if (address === undefined) throw illegal(parameter, 'an IPv4 address such as 192.0.2.1');
  return formatAddress(address);
}
