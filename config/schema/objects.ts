// The schema applied to one object at a time.
import { ConfigError, unknownKey } from '../errors.js';
import {
  type Card,
  type CardInput,
  isObjectType,
  type Key,
  OBJECT_TYPES,
  type ObjectType,
  schema,
  type Values,
} from '../schema.js';
import { isMap, type Value } from './values.js';

/** Changes to an object, in normal form. `null` unsets an attribute. */
export type Patch = Readonly<Record<string, Value | null>>;

/** Checks each value by itself, and brings it into normal form. Empty text unsets an attribute, as `null` does. */
export function readPatch(type: ObjectType, input: unknown): Patch {
  if (!isObjectType(type)) throw unknownKey(type, OBJECT_TYPES);
  if (!isMap(input)) throw new ConfigError('invalid', 'expected a map of attributes', { type });
  const { attributes } = schema[type];
  const patch: Record<string, Value | null> = {};
  for (const [name, written] of Object.entries(input)) {
    const attribute = Object.hasOwn(attributes, name) ? attributes[name] : undefined;
    if (!attribute) throw unknownKey(name, Object.keys(attributes), { type });
    if (written === undefined) continue;
    const value = (written === null || written === '') && !attribute.required ? null : attribute.type.read(written);
    if (value === undefined) {
      throw new ConfigError('invalid', `expected ${attribute.type.expected}`, { type, attribute: name });
    }
    patch[name] = value;
  }
  return patch;
}

/** The values after a patch, which must make a whole object. */
export function applyPatch(type: ObjectType, before: Values, patch: Patch): Values {
  const { attributes, conflict } = schema[type];
  const values: Record<string, Value> = {};
  for (const name in attributes) {
    const value = patch[name] === undefined ? before[name] : patch[name];
    if (value !== undefined && value !== null) values[name] = value;
    else if (attributes[name]?.required) throw missing(type, name).at({ key: keyOf(type, { ...before, ...patch }) });
  }
  const [attribute, expected] = conflict?.(values) ?? [];
  if (attribute)
    throw new ConfigError('invalid', `expected ${expected}`, { type, key: keyOf(type, values), attribute });
  return values;
}

function missing(type: ObjectType, attribute: string): ConfigError {
  const problem = `missing; expected ${schema[type].attributes[attribute]?.type.expected}`;
  return new ConfigError('invalid', problem, { type, attribute });
}

export function keyAttributes(type: ObjectType, values: Readonly<Record<string, unknown>>): readonly string[] {
  const { key, scope } = schema[type];
  return scope && values[scope] ? [...key, scope] : key;
}

export function keyOf(type: ObjectType, values: Patch): Key {
  const parts = keyAttributes(type, values).map((name) => {
    const part = values[name];
    if (!isKeyPart(part)) throw missing(type, name);
    return part;
  });
  return joinKey(type, parts);
}

function isKeyPart(value: unknown): value is string | number {
  return typeof value === 'string' || typeof value === 'number';
}

function joinKey(type: ObjectType, parts: readonly (string | number)[]): Key {
  return parts.length > 1 ? parts.map(String) : (parts[0] ?? type);
}

/** A key in normal form, so that `030 / 123` finds the number that is stored as `030123`. A bad part is empty. */
export function readKey(type: ObjectType, key: unknown): Key {
  const parts = [key].flat();
  const { attributes, key: required, scope } = schema[type];
  const names = scope && parts.length > required.length ? [...required, scope] : required;
  const normal = names.map((name, at) => attributes[name]?.type.read(parts[at]));
  return joinKey(
    type,
    normal.map((part) => (isKeyPart(part) ? part : '')),
  );
}

/** Fills in what is unset: from the group's values, then from the schema. */
export function withDefaults(type: ObjectType, own: Patch, inherited: Values = {}): Values {
  const { attributes } = schema[type];
  const values: Record<string, Value> = {};
  for (const name in attributes) {
    const { default: usual, defaultFor, defaultFrom, required } = attributes[name] ?? {};
    const fallback = defaultFrom ? own[defaultFrom] : (defaultFor?.(own) ?? usual);
    const value = required ? own[name] : (own[name] ?? inherited[name] ?? fallback);
    if (value !== undefined && value !== null) values[name] = value;
  }
  return values;
}

/** Checks a controller that is given in code, and fills in its defaults. */
export function resolveController(input: CardInput): Card {
  return withDefaults('controllers', readPatch('controllers', input)) as Card;
}
