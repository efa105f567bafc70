import { formatAddress, parseAddress } from '../wire/ip/address.js';
import { type Patch, readKey, withDefaults } from './schema/objects.js';
import { type ConfigObject, type Key, type ObjectType, schema, type Values } from './schema.js';
import { type Contents, EMPTY_PRODUCT, term } from './store/contents.js';
import { type Flags, PRODUCT_ID, type StoredObject } from './store/store.js';

export type PeerType = 'users' | 'targets';
export type Authentication = ConfigObject<PeerType>['inboundAuthentication'];
export type Login = { [Type in PeerType]: { type: Type; object: ConfigObject<Type> } }[PeerType];

export interface LoginNeeds {
  /** The methods that some peer needs. For users, `disabled` is one; a target with it cannot dial in. */
  methods: ReadonlySet<Authentication>;
  /** Whether some peer has an outbound name or password. */
  canAuthenticate: boolean;
  /** Whether some peer, or some group, may have several channels. */
  mayBundle: boolean;
}

/** Reading the configuration. Each call answers at once, from memory, with data that is the caller's to keep. */
export interface ConfigView {
  readonly product: ConfigObject<'product'>;
  /** The object with this name or number. */
  get<Type extends ObjectType>(type: Type, key: Key): ConfigObject<Type> | undefined;
  byId<Type extends ObjectType>(type: Type, id: number): ConfigObject<Type> | undefined;
  /** All objects of a type, oldest first; filter rules in their order. */
  list<Type extends ObjectType>(type: Type): ConfigObject<Type>[];
}

const METHODS = Object.keys(
  schema.users.attributes.inboundAuthentication?.type.choices?.codes ?? {},
) as Authentication[];

const RESOLVED_KEPT = 256;

export class ConfigReader implements ConfigView {
  readonly #contents: Contents;
  /** One call reads the same few objects many times. A change makes a new stored object, so no entry goes stale. */
  readonly #resolved = new Map<StoredObject, { inherited: Values | undefined; whole: Values }>();

  constructor(contents: Contents) {
    this.#contents = contents;
  }

  get product(): ConfigObject<'product'> {
    return this.resolve<'product'>(this.#contents.objects.get(PRODUCT_ID) ?? EMPTY_PRODUCT);
  }

  get flags(): Flags {
    return this.#contents.head.flags;
  }

  get<Type extends ObjectType>(type: Type, key: Key): ConfigObject<Type> | undefined {
    const object = this.#contents.find(type, readKey(type, key));
    return object && this.resolve<Type>(object);
  }

  byId<Type extends ObjectType>(type: Type, id: number): ConfigObject<Type> | undefined {
    const object = this.#contents.objects.get(id);
    return object?.type === type ? this.resolve<Type>(object) : undefined;
  }

  list<Type extends ObjectType>(type: Type): ConfigObject<Type>[] {
    return this.#contents.all(term.type(type)).map((object) => this.resolve<Type>(object));
  }

  /** Like `list`, but with only the values that are set. */
  stored(type: ObjectType): readonly StoredObject[] {
    return this.#contents.all(term.type(type));
  }

  /** An object as it would read after a patch, whole or not. Without an ID, a new one. */
  preview(type: ObjectType, id: number | undefined, patch: Patch): Values | undefined {
    const before = id === undefined ? {} : this.#contents.objects.get(id)?.values;
    const own = before && { ...before, ...patch };
    return own && withDefaults(type, own, this.#inherited(own));
  }

  /** Who logs in under this name. With no name: the oldest user who needs no authentication. */
  findLogin(login: string | undefined): Login | undefined {
    const terms = login === undefined ? this.#termsForMethod('users', 'disabled') : [term.login(login)];
    const [found] = terms.flatMap((wanted) => this.#contents.all(wanted).slice(0, 1)).sort((a, b) => a.id - b.id);
    return found && this.#asLogin(found);
  }

  /** Who logs in with certificates of exactly this subject. */
  findBySubject(subject: string): Login | undefined {
    const [found] = this.#contents.all(term.subject(subject));
    return found && this.#asLogin(found);
  }

  /** Costs a few look-ups for each user group, however many peers there are. */
  loginNeeds(type: PeerType): LoginNeeds {
    const exists = (wanted: string): boolean => this.#contents.has(wanted);
    const possible = METHODS.filter((method) => type === 'users' || method !== 'disabled');
    const groups = type === 'users' ? this.#contents.all(term.outboundCredentials('usergroups')) : [];
    const members = groups.map((group) => term.refersTo('usergroups', this.resolve<'usergroups'>(group).name));
    return {
      methods: new Set(possible.filter((method) => this.#termsForMethod(type, method).some(exists))),
      canAuthenticate: [term.outboundCredentials(type), ...members].some(exists),
      mayBundle: exists(term.bundles(type)) || (type === 'users' && exists(term.bundles('usergroups'))),
    };
  }

  /** Whether a user or target has this address as its own. */
  isStaticAddress(address: string): boolean {
    return this.#contents.has(term.address(address));
  }

  /** The first reserved address that nobody has: in any pool, or in the one that `addressInPool` lies in. */
  findUnusedStaticAddress(addressInPool?: string): string | undefined {
    const own = this.product.ipAddress;
    for (const pool of this.list('ipPools')) {
      const wanted = addressInPool ?? pool.first;
      if (!isBetween(wanted, pool.first, pool.last) && !isReserved(pool, wanted)) continue;
      for (let next = toNumber(pool.reservedFirst); next <= toNumber(pool.reservedLast); next++) {
        const address = formatAddress(next);
        if (address !== own && !this.isStaticAddress(address)) return address;
      }
    }
    return undefined;
  }

  protected resolve<Type extends ObjectType>(object: StoredObject): ConfigObject<Type> {
    const { id, type, values } = object;
    const inherited = this.#inherited(values);
    let known = this.#resolved.get(object);
    if (!known || known.inherited !== inherited) {
      if (this.#resolved.size >= RESOLVED_KEPT) this.#resolved.clear();
      known = { inherited, whole: { id, ...withDefaults(type, values, inherited) } };
      this.#resolved.set(object, known);
    }
    return { ...known.whole } as ConfigObject<Type>;
  }

  #inherited({ usergroup }: Patch): Values | undefined {
    return typeof usergroup === 'string' ? this.#contents.find('usergroups', usergroup)?.values : undefined;
  }

  /** A target that is not authenticated cannot dial in. */
  #asLogin(peer: StoredObject): Login | undefined {
    if (peer.type === 'users') return { type: 'users', object: this.resolve<'users'>(peer) };
    const target = this.resolve<'targets'>(peer);
    return target.inboundAuthentication === 'disabled' ? undefined : { type: 'targets', object: target };
  }

  /** The terms under which peers with this method are found: by their own setting, their group's, or the default. */
  #termsForMethod(type: PeerType, method: Authentication): string[] {
    const fallback = schema[type].attributes.inboundAuthentication?.default;
    const groups = type === 'users' ? this.#contents.all(term.type('usergroups')) : [];
    const inherited = groups
      .filter(({ values }) => (values.inboundAuthentication ?? fallback) === method)
      .map(({ values }) => term.method(type, undefined, values.name));
    return [term.method(type, method), ...inherited, ...(method === fallback ? [term.method(type)] : [])];
  }
}

/** Whether the pool keeps this address for static use, and so must not hand it out. */
export function isReserved(pool: ConfigObject<'ipPools'>, address: string): boolean {
  return isBetween(address, pool.reservedFirst, pool.reservedLast);
}

function isBetween(address: string, first: string | undefined, last: string | undefined): boolean {
  return toNumber(first) <= toNumber(address) && toNumber(address) <= toNumber(last);
}

/** An unset address is NaN, which lies in no range and bounds none. */
function toNumber(address: string | undefined): number {
  return parseAddress(address ?? '') ?? Number.NaN;
}
