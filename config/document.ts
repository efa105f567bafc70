// Import and export: between the database and a document in the shape of a file.

import type { Draft } from './draft.js';
import { ConfigError, describeObject, type Place, unknownKey } from './errors.js';
import { keyAttributes, keyOf, type Patch, readKey, readPatch } from './schema/objects.js';
import { isMap } from './schema/values.js';
import {
  type ConfigDocument,
  isObjectType,
  isRuleType,
  type Key,
  OBJECT_TYPES,
  type ObjectType,
  schema,
} from './schema.js';
import { type Contents, referencesOf, term } from './store/contents.js';
import type { StoredObject } from './store/store.js';

/** The keys and list indexes that lead to a part of a document. */
export type Path = readonly (string | number)[];

interface Entry {
  type: ObjectType;
  key: Key;
  patch: Patch;
  path: Path;
}

/** A document whose values have been checked, and that knows where each of them was written. */
export class ConfigFile {
  readonly #entries = new Map<string, Entry>();
  readonly #placeOf: (path: Path) => Place;

  /** @internal */
  constructor(document: unknown, placeOf: (path: Path) => Place = () => ({})) {
    this.#placeOf = placeOf;
    if (!isMap(document)) {
      throw new ConfigError('invalid', 'expected a map with keys such as controllers and users', placeOf([]));
    }
    for (const [type, content] of Object.entries(document)) {
      if (type === '$schema') continue;
      if (!isObjectType(type)) throw unknownKey(type, OBJECT_TYPES, placeOf([type]));
      if (content === undefined || content === null) continue;
      if (type === 'product') this.#add(type, content, [type]);
      else if (Array.isArray(content))
        for (const [index, input] of content.entries()) this.#add(type, input, [type, index]);
      else throw new ConfigError('invalid', 'expected a list', { ...placeOf([type]), type });
    }
  }

  /** @internal Merges by key. With `replace`, whatever the document leaves out is removed, except its objects' secrets. */
  applyTo(draft: Draft, contents: Contents, replace: boolean): void {
    if (replace) this.#removeOthers(draft, contents);
    const rules: StoredObject[] = [];
    for (const { type, key, patch } of this.#entries.values()) {
      const before = contents.find(type, key);
      const object = draft.write(type, before, before && replace ? { ...unsetting(before), ...patch } : patch);
      if (isRuleType(type)) rules.push(object);
    }
    draft.arrange(rules);
  }

  /** @internal Adds the file and line to an error about one of its objects. */
  locate(error: unknown): unknown {
    if (!(error instanceof ConfigError) || !error.place.type || error.place.key === undefined) return error;
    if (error.kind === 'stillReferenced') return this.#locateReferrer(error);
    return this.#located(error, this.#entries.get(term.key(error.place.type, error.place.key))?.path);
  }

  #add(type: ObjectType, input: unknown, path: Path): void {
    try {
      const patch = readPatch(type, input);
      const key = keyOf(type, patch);
      const twin = this.#entries.get(term.key(type, key));
      if (twin) {
        const { line } = this.#placeOf(twin.path);
        const problem = `already given ${line ? `on line ${line}` : `in ${twin.type}`}`;
        throw new ConfigError('duplicate', problem, { type, key, attribute: schema[type].key.at(-1) });
      }
      this.#entries.set(term.key(type, key), { type, key, patch, path });
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      throw this.#located(error.at({ key: isMap(input) ? writtenKey(type, input) : undefined }), path);
    }
  }

  #located(error: ConfigError, path: Path | undefined): ConfigError {
    return path ? error.at(this.#placeOf([...path, error.place.attribute ?? ''])) : error;
  }

  /** Only `replace` deletes, so the fault is a reference in the document to an object that it leaves out. */
  #locateReferrer(error: ConfigError): ConfigError {
    const { type: wantedType, key: wantedKey } = error.place;
    for (const { type, key, patch, path } of this.#entries.values()) {
      const { attribute } =
        referencesOf({ type, values: patch }).find((to) => to.type === wantedType && to.key === wantedKey) ?? {};
      if (!attribute || !wantedType) continue;
      const problem = `${describeObject(wantedType, wantedKey)} is not in the file, and so would be deleted`;
      return this.#located(new ConfigError(error.kind, problem, { type, key, attribute }), path);
    }
    return error;
  }

  #removeOthers(draft: Draft, contents: Contents): void {
    for (const object of contents.objects.values()) {
      const { type, values } = object;
      if (this.#entries.get(term.key(type, keyOf(type, values)))?.type === type) continue;
      if (type === 'product') draft.write(type, object, unsetting(object));
      else draft.delete(type, object);
    }
  }
}

/** The key of an object that has an error, if it has a good one. */
function writtenKey(type: ObjectType, input: Record<string, unknown>): Key | undefined {
  const key = readKey(
    type,
    keyAttributes(type, input).map((name) => input[name]),
  );
  return [key].flat().includes('') ? undefined : key;
}

function isSecret(type: ObjectType, attribute: string): boolean {
  return schema[type].attributes[attribute]?.type.secret === true;
}

function unsetting({ type, values }: StoredObject): Patch {
  return Object.fromEntries(Object.keys(values).flatMap((name) => (isSecret(type, name) ? [] : [[name, null]])));
}

/** Only what is set is exported, so that defaults and inheritance survive the round trip. */
export function exportDocument(contents: Contents, secrets: boolean): ConfigDocument {
  const exported = ({ type, values }: StoredObject): object =>
    Object.fromEntries(Object.entries(values).filter(([name]) => secrets || !isSecret(type, name)));
  const sections = OBJECT_TYPES.flatMap((type) => {
    const objects = contents.all(term.type(type)).map(exported);
    return objects.length === 0 ? [] : [[type, type === 'product' ? objects[0] : objects]];
  });
  return Object.fromEntries(sections);
}
