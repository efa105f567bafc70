// The names and numbers under which the NW API knows the schema.
import { type Attribute, id } from './schema/attributes.js';
import { OBJECT_TYPES, type ObjectType, schema } from './schema.js';

const PREFIXES = { Text: 'sz', Number: 'n', Bool: 'b', IPRoute: '' };
const ACRONYM = /^(pap|chap|eap|icmp|tcp|udp|gre|esp|llc|snap)$/;

function capitalized(word: string): string {
  return ACRONYM.test(word) ? word.toUpperCase() : word.charAt(0).toUpperCase() + word.slice(1);
}

export function nwTypeName(type: ObjectType): string {
  return `AVMNW_ObjectType_${schema[type].nwName}`;
}

export function nwAttributeName(name: string, { type, nwName = capitalized(name) }: Attribute): string {
  return `AVMNW_Attrib_${PREFIXES[type.nwType]}${nwName}`;
}

/** A type's attributes as the NW API sees them: its ID is one, though it cannot be set. */
export function nwAttributes(type: ObjectType): [name: string, attribute: Attribute][] {
  return Object.entries({ id, ...schema[type].attributes });
}

/** The constants of an enumeration; none for another kind of attribute. */
export function nwChoices({ type: { choices } }: Attribute): [constant: string, code: number][] {
  if (!choices) return [];
  return Object.entries(choices.codes).map(([choice, code]) => [
    `AVMNW_${choices.family}_${capitalized(choice).replace(/\d+$/, '_$&')}`,
    code,
  ]);
}

/** Every constant for an object type, an attribute or an enumeration's value. */
export function nwConstants(): Record<string, number> {
  const attributes = OBJECT_TYPES.flatMap(nwAttributes);
  return Object.fromEntries([
    ...OBJECT_TYPES.map((type) => [nwTypeName(type), schema[type].code]),
    ...attributes.map(([name, attribute]) => [nwAttributeName(name, attribute), attribute.code]),
    ...attributes.flatMap(([, attribute]) => nwChoices(attribute)),
  ]);
}
