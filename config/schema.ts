// The object types. TypeScript's types, validation, the NW constants and the generated documents all come from here.
import type { Definition } from './schema/attributes.js';
import { controllers } from './schema/controller.js';
import {
  ipFilterRules,
  ipFilterSets,
  ipMasqForwardRules,
  ipMasqForwardSets,
  ipPools,
  ipWanRoutes,
} from './schema/ip.js';
import { ipsecDefinitions } from './schema/ipsec.js';
import { ipxDefinitions } from './schema/ipx.js';
import { clis, radiusServers, targets, usergroups, users } from './schema/peers.js';
import { product } from './schema/product.js';
import type { Value, ValueType } from './schema/values.js';

export type { Values } from './schema/attributes.js';

/** In the order of an export. */
const definitions = {
  product,
  controllers,
  ipPools,
  usergroups,
  users,
  targets,
  clis,
  ipWanRoutes,
  ipFilterSets,
  ipFilterRules,
  ipMasqForwardSets,
  ipMasqForwardRules,
  radiusServers,
  ...ipsecDefinitions,
  ...ipxDefinitions,
};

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
/** A controller's settings, as its driver gets them. */
export type Card = Omit<ConfigObject<'controllers'>, 'id' | 'number'> & { number?: number };
