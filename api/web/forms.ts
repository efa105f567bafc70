// The configuration as the page sees it. All of it comes from the schema, and no secret leaves here.

import type { ConfigDatabase } from '../../config/database.js';
import type { Draft } from '../../config/draft.js';
import { ConfigError } from '../../config/errors.js';
import { isLocked } from '../../config/locks.js';
import type { Attribute } from '../../config/schema/attributes.js';
import { keyOf, readPatch } from '../../config/schema/objects.js';
import { driverOptions, paragraph, type Value } from '../../config/schema/values.js';
import { type ObjectType, type RuleType, schema, type Values } from '../../config/schema.js';
import type { StoredObject } from '../../config/store/store.js';
import type { Entry, Field, Section } from './protocol.js';

/** Objects in one list. A search finds the others. */
export const MAX_LISTED = 200;

export function titlesOf(config: ConfigDatabase, type: ObjectType): string[] {
  return config.stored(type).slice(0, MAX_LISTED).map(titleOf);
}

export function sectionOf(config: ConfigDatabase, type: ObjectType, search: string, chosenId: number): Section {
  const { about, attributes } = schema[type];
  const wanted = search.trim().toLowerCase();
  const found = config.stored(type).filter((object) => !wanted || titleOf(object).toLowerCase().includes(wanted));
  const chosen = config.stored(type).find(({ id }) => id === chosenId);
  return {
    about,
    fields: Object.entries(attributes).map(([name, attribute]) => fieldOf(config, name, attribute)),
    entries: found.slice(0, MAX_LISTED).map((object) => entryOf(config, object, titleOf(object))),
    matches: found.length,
    chosen: chosen && entryOf(config, chosen, titleOf(chosen)),
    blank: type === 'product' ? undefined : entryOf(config, { id: 0, type, values: {} }, ''),
  };
}

export function save(draft: Draft, type: ObjectType, id: number, changes: object): number {
  return id === 0 ? draft.write(type, undefined, readPatch(type, changes)).id : draft.update(type, { id }, changes).id;
}

export function raise(draft: Draft, type: RuleType, id: number): void {
  const { filterSet } = draft.byId(type, id) ?? {};
  const rules = draft.list(type).filter((rule) => rule.filterSet === filterSet);
  draft.move(type, { id }, rules[rules.findIndex((rule) => rule.id === id) - 2]);
}

/** Like the command, the page keeps out while a program has the configuration open, and obeys the NW API's locks. */
export async function edit<Result>(config: ConfigDatabase, change: (draft: Draft) => Result): Promise<Result> {
  const lock = await config.lock();
  if (!lock) throw new ConfigError('locked', 'another program has the configuration open');
  return config.transaction(change, { obeyLocks: true }).finally(() => lock.release());
}

function titleOf({ type, values }: StoredObject): string {
  return [keyOf(type, written(type, values))].flat().join(' · ');
}

/** The values as people write them. */
function written(type: ObjectType, values: Values): Values {
  const { attributes } = schema[type];
  return Object.fromEntries(
    Object.entries(values).map(([name, value]) => {
      return [name, attributes[name]?.type.isHexadecimal && value ? `0x${Number(value).toString(16)}` : value];
    }),
  );
}

function fieldOf(config: ConfigDatabase, name: string, { type, about, required }: Attribute): Field {
  return {
    name,
    about,
    expected: type.expected,
    kind: type.secret ? 'secret' : type === driverOptions ? 'map' : type === paragraph ? 'paragraph' : 'text',
    isRequired: required === true,
    choices: type.nwType === 'Bool' ? ['true', 'false'] : type.choices && Object.keys(type.choices.codes),
    suggestions: type.refersTo && titlesOf(config, type.refersTo),
  };
}

function entryOf(config: ConfigDatabase, { id, type, values }: StoredObject, title: string): Entry {
  const { attributes } = schema[type];
  const only = (all: Values, keeps: (attribute: Attribute) => unknown): Record<string, Value> =>
    Object.fromEntries(Object.entries(all).filter(([name]) => attributes[name] && keeps(attributes[name])));
  const isOpen = (attribute: Attribute): boolean => !attribute.type.secret;
  // Defaults may come from its name, or from a group to which it refers.
  const sources = only(values, (attribute) => attribute.required ?? attribute.type.refersTo);
  const fallbacks = only(config.preview(type, undefined, sources) ?? {}, isOpen);
  for (const name in sources) delete fallbacks[name];
  for (const [name, { defaultFor }] of Object.entries(attributes)) {
    const fallback = defaultFor?.(values);
    if (fallback !== undefined) fallbacks[name] = fallback;
  }
  return {
    id,
    title,
    values: written(type, only(values, isOpen)),
    secrets: Object.keys(only(values, (attribute) => attribute.type.secret)),
    fallbacks,
    // A caller number is locked or not by its owner, so a new one gets the benefit of the doubt.
    isLocked: isLocked(config.flags, { type, values: id === 0 ? { user: '' } : values }),
  };
}
