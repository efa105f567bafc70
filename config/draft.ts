import { isDeepStrictEqual } from 'node:util';
import { ConfigError, type ConfigErrorKind, describeObject } from './errors.js';
import { ConfigReader, type ConfigView } from './reader.js';
import { applyPatch, keyOf, type Patch, readKey, readPatch } from './schema/objects.js';
import {
  type ConfigInput,
  type ConfigObject,
  type Key,
  type ListType,
  type ObjectType,
  type RuleType,
  schema,
} from './schema.js';
import { type Contents, claimsOf, positionOf, referencesOf, term } from './store/contents.js';
import { type Flags, nextHead, type StoredObject, type Update } from './store/store.js';

export const MAX_OBJECTS = 250_000;

/** An object's key, or anything with its ID, such as the object itself. */
export type Selector = Key | { readonly id: number };

/** The configuration inside a transaction. Reads see the transaction's own changes. */
export interface ConfigDraft extends ConfigView {
  create<Type extends ListType>(type: Type, object: ConfigInput<Type>): ConfigObject<Type>;
  /** Changes the attributes given; `null` unsets one. References follow an object that is renamed. */
  update<Type extends ObjectType>(type: Type, which: Selector, changes: Partial<ConfigInput<Type>>): ConfigObject<Type>;
  delete(type: ListType, which: Selector): void;
  /** Puts a filter rule directly behind another of its set, or first if there is no `after`. */
  move(type: RuleType, which: Selector, after?: Selector): void;
}

/**
 * Works on the database's own copy, and takes its changes back before anything else can run. That keeps the cost of
 * a transaction to what it touches, and is why its function cannot be async.
 */
export class Draft extends ConfigReader implements ConfigDraft {
  readonly #contents: Contents;
  /** Each object that was touched, as it was before. */
  readonly #before = new Map<number, StoredObject | undefined>();
  #ended = false;

  /** Runs and checks `change`, and tells what committing it would take. `contents` is left as it was. */
  static rehearse<T>(contents: Contents, change: (draft: Draft) => T): { result: T; update?: Required<Update> } {
    const { head } = contents;
    const draft = new Draft(contents);
    try {
      const result = change(draft);
      if (result instanceof Promise) {
        result.catch(() => {});
        throw new TypeError("a transaction's function must not be async");
      }
      const { objects, deleted } = draft.#checkedChanges();
      if (objects.length + deleted.length === 0 && isDeepStrictEqual(head, contents.head)) return { result };
      return { result, update: { head: nextHead(contents.head), objects, deleted } };
    } finally {
      draft.#ended = true;
      for (const [id, object] of draft.#before) contents.put(id, object);
      contents.head = head;
    }
  }

  private constructor(contents: Contents) {
    super(contents);
    this.#contents = contents;
  }

  create<Type extends ListType>(type: Type, object: ConfigInput<Type>): ConfigObject<Type> {
    return this.resolve(this.write(type, undefined, readPatch(type, object)));
  }

  update<Type extends ObjectType>(
    type: Type,
    which: Selector,
    changes: Partial<ConfigInput<Type>>,
  ): ConfigObject<Type> {
    return this.resolve(this.write(type, this.#select(type, which), readPatch(type, changes)));
  }

  delete(type: ListType, which: Selector): void {
    const object = this.#select(type, which);
    if (object.type === 'product') throw failure('invalid', 'cannot be deleted', object);
    this.#put(object.id, undefined);
  }

  move(type: RuleType, which: Selector, after?: Selector): void {
    const rule = this.#select(type, which);
    const anchor = after === undefined ? undefined : this.#select(type, after);
    if (anchor === rule) return;
    const rules = this.#contents
      .all(term.type(type))
      .filter((other) => other !== rule && other.values.filterSet === rule.values.filterSet);
    if (anchor && !rules.includes(anchor))
      throw failure('invalid', 'the rules are in different sets', rule, 'filterSet');
    this.arrange(rules.toSpliced(anchor ? rules.indexOf(anchor) + 1 : 0, 0, rule));
  }

  setFlags(flags: Partial<Flags>): void {
    this.#checkOpen();
    const { head } = this.#contents;
    const {
      locked = head.flags.locked,
      routerLocked = head.flags.routerLocked,
      accessServerEnabled = head.flags.accessServerEnabled,
    } = flags;
    this.#contents.head = { ...head, flags: Object.freeze({ locked, routerLocked, accessServerEnabled }) };
  }

  /** Patches an object, or creates one if there is none `before`. */
  write(type: ObjectType, before: StoredObject | undefined, patch: Patch): StoredObject {
    const { head } = this.#contents;
    const values = applyPatch(type, before?.values ?? {}, patch);
    const object = { ...(before ?? { id: head.nextId, type }), values };
    const key = keyOf(type, values);
    this.#checkUnique(object, schema[type].key.at(-1), term.key(type, key));
    this.#put(object.id, object);
    if (!before) this.#contents.head = { ...head, nextId: head.nextId + 1 };
    else if (typeof key === 'string') this.#redirectReferences(before, key);
    return object;
  }

  /** Puts objects into this order, in the places that they hold between them. */
  arrange(objects: readonly StoredObject[]): void {
    const places = objects.map(positionOf).sort((a, b) => a - b);
    objects.forEach((object, index) => {
      if (positionOf(object) !== places[index]) this.#put(object.id, { ...object, position: places[index] });
    });
  }

  #select(type: ObjectType, which: Selector): StoredObject {
    if (typeof which === 'object' && 'id' in which) {
      const object = this.#contents.objects.get(which.id);
      if (object?.type !== type) throw new ConfigError('notFound', `none has the ID ${which.id}`, { type });
      return object;
    }
    const object = this.#contents.find(type, readKey(type, which));
    if (!object) throw new ConfigError('notFound', 'not found', { type, key: which });
    return object;
  }

  #put(id: number, object: StoredObject | undefined): void {
    this.#checkOpen();
    if (!this.#before.has(id)) this.#before.set(id, this.#contents.objects.get(id));
    this.#contents.put(id, object);
  }

  #checkOpen(): void {
    if (this.#ended) throw new TypeError('the transaction has ended');
  }

  #redirectReferences({ type, values }: StoredObject, newKey: string): void {
    const oldKey = keyOf(type, values);
    if (oldKey === newKey) return;
    for (const referrer of this.#contents.all(term.refersTo(type, oldKey))) {
      const stale = referencesOf(referrer).filter((reference) => reference.type === type && reference.key === oldKey);
      this.write(referrer.type, referrer, Object.fromEntries(stale.map(({ attribute }) => [attribute, newKey])));
    }
  }

  /** Claims and references are checked only at the end, so that the order of a transaction's steps does not matter. */
  #checkedChanges(): { objects: StoredObject[]; deleted: number[] } {
    if (this.#contents.objects.size > MAX_OBJECTS) {
      throw new ConfigError('invalid', `a configuration holds at most ${MAX_OBJECTS} objects`);
    }
    const objects: StoredObject[] = [];
    const deleted: StoredObject[] = [];
    for (const [id, before] of this.#before) {
      const object = this.#contents.objects.get(id);
      if (object && !isDeepStrictEqual(object, before)) objects.push(object);
      else if (!object && before) deleted.push(before);
    }
    for (const object of deleted) this.#checkUnreferenced(object);
    // Backwards, so that of two objects that clash the later one is blamed.
    for (const object of objects.toReversed()) {
      for (const claim of claimsOf(object)) this.#checkUnique(object, claim.attribute, claim.term);
      for (const { attribute, type, key } of referencesOf(object)) {
        if (this.#contents.find(type, key)) continue;
        throw failure('danglingReference', `${describeObject(type, key)} does not exist`, object, attribute);
      }
      this.#checkSubjects(object);
    }
    return { objects, deleted: deleted.map(({ id }) => id) };
  }

  #checkUnique(object: StoredObject, attribute: string | undefined, claimed: string): void {
    const rival = this.#contents.all(claimed).find(({ id }) => id !== object.id);
    if (rival) throw failure('duplicate', `already taken by ${describe(rival)}`, object, attribute);
  }

  /** EAP needs a subject, also where a user has the method from a group. */
  #checkSubjects(object: StoredObject): void {
    const { type, values } = object;
    const group = typeof values.usergroup === 'string' ? this.get('usergroups', values.usergroup) : undefined;
    if ((values.inboundAuthentication ?? group?.inboundAuthentication) !== 'eap') return;
    if (type === 'usergroups') {
      const heirs = this.#contents.all(term.method('users', undefined, values.name));
      const lacking = heirs.find((user) => !user.values.certificateSubject);
      if (!lacking) return;
      throw failure(
        'invalid',
        `eap needs a certificateSubject for ${describe(lacking)}`,
        object,
        'inboundAuthentication',
      );
    }
    if (values.certificateSubject) return;
    throw failure('invalid', 'missing; expected a distinguished name, since eap is used', object, 'certificateSubject');
  }

  #checkUnreferenced(deleted: StoredObject): void {
    const key = keyOf(deleted.type, deleted.values);
    if (this.#contents.find(deleted.type, key)) return;
    const [referrer] = this.#contents.all(term.refersTo(deleted.type, key));
    if (referrer)
      throw failure('stillReferenced', `cannot be deleted while ${describe(referrer)} refers to it`, deleted);
  }
}

function describe({ type, values }: StoredObject): string {
  return describeObject(type, keyOf(type, values));
}

function failure(
  kind: ConfigErrorKind,
  problem: string,
  { type, values }: StoredObject,
  attribute?: string,
): ConfigError {
  return new ConfigError(kind, problem, { type, key: keyOf(type, values), attribute });
}
