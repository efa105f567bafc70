import { keyOf, type Patch } from '../schema/objects.js';
import type { ReferredType, Value } from '../schema/values.js';
import { type Key, type ObjectType, schema } from '../schema.js';
import { EMPTY_HEAD, type Head, PRODUCT_ID, type Snapshot, type StoredObject } from './store.js';

export const EMPTY_PRODUCT: StoredObject = { id: PRODUCT_ID, type: 'product', values: {} };

/** What objects are indexed under. */
export const term = {
  type: (type: ObjectType): string => type,
  /** Users, targets and IPsec peers share their names. */
  key: (type: ObjectType, key: Key): string =>
    `key ${type === 'targets' || type === 'ipsecPeers' ? 'users' : type} ${JSON.stringify(key)}`,
  login: (name: Value | undefined): string => `login ${JSON.stringify(name)}`,
  subject: (subject: Value): string => `subject ${JSON.stringify(subject)}`,
  address: (address: Value): string => `address ${JSON.stringify(address)}`,
  refersTo: (type: ObjectType, key: Key): string => `refers ${type} ${JSON.stringify(key)}`,
  /** Peers by their own inboundAuthentication; those that leave it unset, by their group. */
  method: (type: ObjectType, method?: Value, group?: Value): string =>
    `method ${type} ${JSON.stringify(method ?? [group])}`,
  outboundCredentials: (type: ObjectType): string => `outbound ${type}`,
  bundles: (type: ObjectType): string => `bundles ${type}`,
};

export interface Reference {
  attribute: string;
  type: ReferredType;
  key: string;
}

export function referencesOf({ type, values }: { type: ObjectType; values: Patch }): Reference[] {
  const references: Reference[] = [];
  for (const attribute in values) {
    const [referred, key] = [schema[type].attributes[attribute]?.type.refersTo, values[attribute]];
    if (referred && typeof key === 'string') references.push({ attribute, type: referred, key });
  }
  return references;
}

/** Besides its key, what an object may share with no other. */
export function claimsOf({ type, values }: StoredObject): { attribute: string; term: string }[] {
  if (type !== 'users' && type !== 'targets') return [];
  const { name, inboundUsername, certificateSubject, ipAddress } = values;
  const claims = [
    { attribute: inboundUsername ? 'inboundUsername' : 'name', term: term.login(inboundUsername ?? name) },
  ];
  if (certificateSubject) claims.push({ attribute: 'certificateSubject', term: term.subject(certificateSubject) });
  if (ipAddress) claims.push({ attribute: 'ipAddress', term: term.address(ipAddress) });
  return claims;
}

function termsOf(object: StoredObject): string[] {
  const { type, values } = object;
  const terms = [term.type(type), term.key(type, keyOf(type, values))];
  for (const claim of claimsOf(object)) terms.push(claim.term);
  for (const reference of referencesOf(object)) terms.push(term.refersTo(reference.type, reference.key));
  if (type === 'users' || type === 'targets')
    terms.push(term.method(type, values.inboundAuthentication, values.usergroup));
  if (values.outboundUsername ?? values.outboundPassword) terms.push(term.outboundCredentials(type));
  if (Number(values.maxChannels) > 1) terms.push(term.bundles(type));
  return terms;
}

export function positionOf(object: StoredObject): number {
  return object.position ?? object.id;
}

/** The copy of a store in memory, indexed so that neither a look-up nor a change costs more as it grows. */
export class Contents implements Snapshot {
  head: Head = EMPTY_HEAD;
  readonly objects = new Map<number, StoredObject>();
  /** Most terms have one object, which is not worth a set. */
  readonly #index = new Map<string, StoredObject | Set<StoredObject>>();

  readonly #sorted = new Map<string, readonly StoredObject[]>();

  constructor() {
    this.put(PRODUCT_ID, EMPTY_PRODUCT);
  }

  /** Adds, replaces or (with undefined) removes an object. */
  put(id: number, object: StoredObject | undefined): void {
    const before = this.objects.get(id);
    if (before) for (const old of termsOf(before)) this.#unlist(old, before);
    if (object) {
      for (const added of termsOf(object)) this.#list(added, object);
      this.objects.set(id, object);
    } else this.objects.delete(id);
  }

  /** The objects under a term, oldest first; filter rules in their order. */
  all(wanted: string): readonly StoredObject[] {
    const found = this.#index.get(wanted);
    if (!(found instanceof Set)) return found ? [found] : [];
    const sorted = this.#sorted.get(wanted) ?? [...found].sort((a, b) => positionOf(a) - positionOf(b));
    this.#sorted.set(wanted, sorted);
    return sorted;
  }

  has(wanted: string): boolean {
    return this.#index.has(wanted);
  }

  find(type: ObjectType, key: Key): StoredObject | undefined {
    return this.all(term.key(type, key)).find((object) => object.type === type);
  }

  #list(under: string, object: StoredObject): void {
    this.#sorted.delete(under);
    const listed = this.#index.get(under);
    if (listed instanceof Set) listed.add(object);
    else this.#index.set(under, listed ? new Set([listed, object]) : object);
  }

  #unlist(under: string, object: StoredObject): void {
    this.#sorted.delete(under);
    const listed = this.#index.get(under);
    if (listed instanceof Set) listed.delete(object);
    if (!(listed instanceof Set) || listed.size === 0) this.#index.delete(under);
  }
}
