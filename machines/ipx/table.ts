import { UNREACHABLE } from '../../wire/ipx/packet.js';

/** Of routes, and of services, from one side. */
const MAX_HEARD = 512;
/** Entries are broadcast once a minute, and forgotten when three in a row are missing. */
const MAX_AGE = 3;

/** What RIP and SAP both need: for each key the configured entry, or else the best that has been heard. */
export class Table<Side, Entry extends { readonly hops: number }> {
  private configured: readonly Entry[] = [];
  private readonly heard = new Map<Side, Map<string | number, { entry: Entry; age: number }>>();
  private cache: Map<string | number, Entry> | undefined;

  constructor(
    readonly keyOf: (entry: Entry) => string | number,
    private readonly compare: (a: Entry, b: Entry) => number,
    private readonly onChange: () => void,
  ) {}

  get best(): ReadonlyMap<string | number, Entry> {
    if (this.cache) return this.cache;
    const heard = [...this.heard.values()].flatMap((entries) => [...entries.values()].map(({ entry }) => entry));
    this.cache = new Map();
    for (const entry of [...this.configured, ...heard.sort(this.compare)]) {
      if (!this.cache.has(this.keyOf(entry))) this.cache.set(this.keyOf(entry), entry);
    }
    return this.cache;
  }

  /** Of two entries with one key, the first wins. */
  configure(entries: readonly Entry[]): void {
    this.configured = entries;
    this.changed();
  }

  /** `isUpdateOf` says whether it comes from the router that gave an earlier entry. False if there is no room. */
  learn(side: Side, entry: Entry, isUpdateOf: (earlier: Entry) => boolean): boolean {
    const entries = this.heard.get(side) ?? new Map<string | number, { entry: Entry; age: number }>();
    const key = this.keyOf(entry);
    const earlier = entries.get(key)?.entry;
    const isGone = entry.hops >= UNREACHABLE;
    if (earlier ? !isUpdateOf(earlier) && (isGone || this.compare(entry, earlier) >= 0) : isGone) return true;
    if (!earlier && entries.size >= MAX_HEARD) return false;
    const isSame = earlier !== undefined && isAlike(entry, earlier);
    if (isGone) entries.delete(key);
    else entries.set(key, { entry: isSame ? earlier : entry, age: 0 });
    this.heard.set(side, entries);
    if (!isSame) this.changed();
    return true;
  }

  /** A minute has passed in which the side could have been heard. */
  age(side: Side): void {
    for (const heard of this.heard.get(side)?.values() ?? []) heard.age++;
    this.forget(side, (_, age) => age > MAX_AGE);
  }

  forget(side: Side, isUnwanted: (entry: Entry, age: number) => boolean = () => true): void {
    const entries = this.heard.get(side);
    for (const [key, { entry, age }] of entries ?? []) {
      if (isUnwanted(entry, age) && entries?.delete(key)) this.changed();
    }
    if (entries?.size === 0) this.heard.delete(side);
  }

  private changed(): void {
    this.cache = undefined;
    this.onChange();
  }
}

export function isAlike<Entry extends object>(a: Entry, b: Entry): boolean {
  return (Object.keys(a) as (keyof Entry)[]).every((name) => a[name] === b[name]);
}
