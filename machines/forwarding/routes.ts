import { type Address, networkOf, type Prefix } from '../../wire/ip/address.js';

export interface Route {
  readonly prefix: Prefix;
  readonly metric: number;
}

/** The routes of one prefix length, by network. */
interface Level<R> {
  readonly length: number;
  /** Best first. */
  readonly networks: Map<Address, R[]>;
  /** Apart, because a look-up's time goes into cache misses. */
  readonly best: Map<Address, R>;
}

/** Signed, because V8 hashes small integers far faster than other numbers. */
function keyOf(address: Address, length: number): Address {
  const network = networkOf(address, length);
  return typeof network === 'number' ? network | 0 : network;
}

function setRivals<R>({ networks, best }: Level<R>, key: Address, rivals: R[]): void {
  const [winner] = rivals;
  if (winner) {
    networks.set(key, rivals);
    best.set(key, winner);
  } else {
    networks.delete(key);
    best.delete(key);
  }
}

/** Finds the longest prefix, then the lowest metric, then the oldest route, with one look-up per length in use. */
export class RouteTable<R extends Route> {
  private readonly ipv4: Level<R>[] = [];
  private readonly ipv6: Level<R>[] = [];
  size = 0;

  add(route: R): void {
    const { first, length } = route.prefix;
    const levels = this.levelsOf(first);
    let level = levels.find((other) => other.length === length);
    if (!level) {
      level = { length, networks: new Map(), best: new Map() };
      levels.push(level);
      levels.sort((a, b) => b.length - a.length);
    }
    const key = keyOf(first, length);
    const rivals = [...(level.networks.get(key) ?? []), route].sort((a, b) => a.metric - b.metric);
    setRivals(level, key, rivals);
    this.size++;
  }

  remove(route: R): void {
    const { first, length } = route.prefix;
    const [levels, key] = [this.levelsOf(first), keyOf(first, length)];
    const level = levels.find((other) => other.length === length);
    const rivals = level?.networks.get(key);
    if (!level || !rivals?.includes(route)) return;
    rivals.splice(rivals.indexOf(route), 1);
    setRivals(level, key, rivals);
    if (level.networks.size === 0) levels.splice(levels.indexOf(level), 1);
    this.size--;
  }

  find(address: Address): R | undefined {
    for (const { length, best } of this.levelsOf(address)) {
      const route = best.get(keyOf(address, length));
      if (route) return route;
    }
    return undefined;
  }

  /** The route that wins for each network. */
  winners(): R[] {
    return [...this.ipv4, ...this.ipv6].flatMap(({ best }) => [...best.values()]);
  }

  private levelsOf(address: Address): Level<R>[] {
    return typeof address === 'number' ? this.ipv4 : this.ipv6;
  }
}
