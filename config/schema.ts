// The object types. TypeScript's types, validation, the NW constants and the generated documents all come from here.
import { parseAddress } from '../wire/ip/address.js';
import type { Attribute } from './schema/attributes.js';
import * as attributes from './schema/attributes.js';
import { controller } from './schema/controller.js';
import { ipsecDefinitions, ipsecProduct } from './schema/ipsec.js';
import { ipxDefinitions, ipxLink, ipxProduct } from './schema/ipx.js';
import { parsePorts, type Value, type ValueType } from './schema/values.js';

/** The attributes that are set on an object, in normal form. */
export type Values = Readonly<Record<string, Value>>;

/** An attribute that does not go with the others, and what was expected of it. */
type Conflict = [attribute: string, expected: string];

export interface Definition {
  /** The value of `AVMNW_ObjectType_<nwName>`. It never changes. */
  readonly code: number;
  readonly nwName: string;
  readonly about: string;
  /** The attributes that, together, tell it from the others of its type. */
  readonly key: readonly string[];
  /** An attribute that is a further part of the key where it is set. */
  readonly scope?: string;
  readonly attributes: Readonly<Record<string, Attribute>>;
  readonly conflict?: (values: Values) => Conflict | undefined;
}

const definitions = {
  product: {
    code: 1,
    nwName: 'Product',
    about: 'The host as a whole. There is always exactly one.',
    key: [],
    attributes: { ...attributes.product, ...ipsecProduct, ...ipxProduct },
  },
  controllers: {
    code: 2,
    nwName: 'Controller',
    about: 'An ISDN card or line.',
    key: ['number'],
    scope: 'hostName',
    attributes: controller,
  },
  ipPools: {
    code: 7,
    nwName: 'IPPool',
    about: 'Addresses for the peers that have no static one.',
    key: ['name'],
    attributes: attributes.ipPool,
    conflict: (pool) => rangeConflict(pool, 'first', 'last') ?? rangeConflict(pool, 'reservedFirst', 'reservedLast'),
  },
  usergroups: {
    code: 5,
    nwName: 'Usergroup',
    about: 'Settings that its users inherit.',
    key: ['name'],
    attributes: { ...attributes.usergroup, ...ipxLink },
    conflict: bundleConflict,
  },
  users: {
    code: 4,
    nwName: 'User',
    about:
      'Someone who dials in. Names, login names, subjects and static addresses are unique across users and targets.',
    key: ['name'],
    attributes: { ...attributes.user, ...ipxLink },
    conflict: bundleConflict,
  },
  targets: {
    code: 3,
    nwName: 'Target',
    about: 'A remote site that this host dials, or that dials in.',
    key: ['name'],
    attributes: { ...attributes.target, ...ipxLink },
    conflict: bundleConflict,
  },
  clis: {
    code: 6,
    nwName: 'CLI',
    about: 'A caller number of one user or one target.',
    key: ['number'],
    attributes: attributes.cli,
    conflict: ({ user, target }) => (!user === !target ? ['user', 'either a user or a target'] : undefined),
  },
  ipWanRoutes: {
    code: 8,
    nwName: 'IPWANRoute',
    about: 'A network behind a target.',
    key: ['route', 'target'],
    attributes: attributes.ipWanRoute,
  },
  ipFilterSets: {
    code: 9,
    nwName: 'IPFilterSet',
    about: 'A packet filter: ordered rules, of which the first that matches decides.',
    key: ['name'],
    attributes: attributes.ipFilterSet,
  },
  ipFilterRules: {
    code: 10,
    nwName: 'IPFilterRule',
    about: 'One rule of a filter set. In a file, rules stand in their order.',
    key: ['filterSet', 'name'],
    attributes: attributes.ipFilterRule,
    conflict: ({ protocol, sourcePorts, destinationPorts }) =>
      (sourcePorts ?? destinationPorts) && protocol !== 'tcp' && protocol !== 'udp'
        ? ['protocol', 'tcp or udp, since the rule has ports']
        : undefined,
  },
  ipMasqForwardSets: {
    code: 11,
    nwName: 'IPMasqForwardSet',
    about: 'The services that can be reached through masquerading.',
    key: ['name'],
    attributes: attributes.ipMasqForwardSet,
  },
  ipMasqForwardRules: {
    code: 12,
    nwName: 'IPMasqForwardRule',
    about: 'Ports that lead to a host behind masquerading. Of two rules for one port, the older wins.',
    key: ['forwardSet', 'name'],
    attributes: attributes.ipMasqForwardRule,
    conflict: forwardConflict,
  },
  radiusServers: {
    code: 13,
    nwName: 'RADIUSServer',
    about: 'A server that checks logins and keeps accounts.',
    key: ['name'],
    attributes: attributes.radiusServer,
  },
  ...ipsecDefinitions,
  ...ipxDefinitions,
} satisfies Record<string, Definition>;

/** An unset value is NaN, which conflicts with nothing. */
function bundleConflict({ minChannels, maxChannels, dropChannelLoad, addChannelLoad }: Values): Conflict | undefined {
  if (Number(minChannels) > Number(maxChannels)) return ['minChannels', 'no more than maxChannels'];
  return Number(dropChannelLoad) >= Number(addChannelLoad)
    ? ['dropChannelLoad', 'less than addChannelLoad']
    : undefined;
}

function forwardConflict({ ports, internalPort }: Values): Conflict | undefined {
  const { first = 0, last = 0 } = (typeof ports === 'string' && parsePorts(ports)) || {};
  return Number(internalPort) + last - first > 0xffff
    ? ['internalPort', 'a port with room above it for all the ports']
    : undefined;
}

function rangeConflict(values: Values, first: string, last: string): Conflict | undefined {
  const [from, to] = [first, last].map((end) =>
    typeof values[end] === 'string' ? parseAddress(values[end]) : undefined,
  );
  if (from === undefined) return to === undefined ? undefined : [first, `an address, since ${last} is set`];
  return to === undefined || to < from ? [last, `an address that is not below ${first}`] : undefined;
}

/** The keys of a configuration file. */
export type ObjectType = keyof typeof definitions;
/** The types of which there can be any number. */
export type ListType = Exclude<ObjectType, 'product'>;

/** The types whose objects have an order. */
export type RuleType = 'ipFilterRules' | 'ipxSapFilterRules';

export function isRuleType(type: ObjectType): type is RuleType {
  return type === 'ipFilterRules' || type === 'ipxSapFilterRules';
}

export const schema: Readonly<Record<ObjectType, Definition>> = definitions;
export const OBJECT_TYPES = Object.keys(schema) as readonly ObjectType[];

export function isObjectType(name: unknown): name is ObjectType {
  return typeof name === 'string' && Object.hasOwn(schema, name);
}

/** A name or number; for a route or a rule, its two key attributes; for one host's controller, its number and host. */
export type Key = string | number | readonly (string | number)[];

type AttributesOf<Type extends ObjectType> = (typeof definitions)[Type]['attributes'];
type ValueOf<A> = A extends { type: ValueType<infer T> } ? T : never;
type Flat<T> = { [Name in keyof T]: T[Name] };

/** The values of a table of attributes: present for those that match `Present`, else optional and perhaps `Unset`. */
type Shape<Table, Present, Unset = never> = Flat<
  { -readonly [Name in keyof Table as Table[Name] extends Present ? Name : never]: ValueOf<Table[Name]> } & {
    -readonly [Name in keyof Table as Table[Name] extends Present ? never : Name]?: ValueOf<Table[Name]> | Unset;
  }
>;

/** An object as it is read: plain data, with defaults and inherited values filled in. */
export type ConfigObject<Type extends ObjectType> = Type extends ObjectType
  ? Flat<{ id: number } & Shape<AttributesOf<Type>, { required: true } | { default: Value } | { defaultFrom: string }>>
  : never;

/** An object as it is written. `null` unsets an attribute. */
export type ConfigInput<Type extends ObjectType> = Type extends ObjectType
  ? Shape<AttributesOf<Type>, { required: true }, null>
  : never;

/** The shape of a configuration file. */
export type ConfigDocument = { product?: ConfigInput<'product'> } & {
  [Type in ListType]?: readonly ConfigInput<Type>[];
};

/** A controller given in code, which may leave its number to the runtime. */
export type CardInput = Partial<ConfigInput<'controllers'>>;
export type Card = Omit<ConfigObject<'controllers'>, 'id' | 'number'> & { number?: number };
