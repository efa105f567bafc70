import type { ConfigDatabase } from '../../config/database.js';
import type { ConfigObject } from '../../config/schema.js';
import type { AddressPlan } from '../../machines/ppp/contract.js';
import { formatAddress, parseAddress } from '../../wire/ip/address.js';

export type Peer = ConfigObject<'users' | 'targets'>;
export type Pool = ConfigObject<'ipPools'>;
export type Range = readonly [first: number, last: number];

export function addressOf(text: string | undefined): number | undefined {
  return text === undefined ? undefined : parseAddress(text);
}

/** What a pool hands out: the addresses before its reserved range, and those after it. */
export function dynamicRanges(pool: Pool): Range[] {
  const [first = 1, last = 0, reservedFirst = last + 1, reservedLast = last] = [
    pool.first,
    pool.last,
    pool.reservedFirst,
    pool.reservedLast,
  ].map(addressOf);
  const ranges: Range[] = [
    [first, Math.min(last, reservedFirst - 1)],
    [Math.max(first, reservedLast + 1), last],
  ];
  return ranges.filter(([from, to]) => from <= to);
}

/** Decides the addresses of each link, and knows which connection holds which. */
export class Addresses {
  protected readonly holders = new Map<number, number>();
  private readonly held = new Map<number, number>();
  /** By connection, the address that its peer gave us in place of the product's. */
  private readonly given = new Map<number, number>();

  constructor(protected readonly config: ConfigDatabase) {}

  /** A connection keeps the addresses that it has had, as far as the settings allow. Throws if the peer can have none. */
  plan(id: number, peer: Peer, isCaller: boolean): AddressPlan {
    const { product } = this.config;
    const own = addressOf('localIpAddress' in peer ? peer.localIpAddress : undefined);
    const local = own ?? addressOf(product.ipAddress);
    const dns = [product.primaryDns, product.secondaryDns].flatMap((server) => addressOf(server) ?? []);
    const remote = addressOf(peer.ipAddress) ?? this.fromPools(id, this.poolsFor(peer, isCaller));
    if (remote !== undefined && !this.mayUse(remote)) throw new Error(`${formatAddress(remote)} could not be claimed`);
    if (remote !== undefined && !this.hold(id, remote)) throw new Error(`${formatAddress(remote)} is in use`);
    const localFixed = own !== undefined || (!isCaller && local !== undefined);
    return { local: localFixed ? local : (this.given.get(id) ?? local), localFixed, remote, dns, askDns: isCaller };
  }

  noteLocal(id: number, address: number): void {
    if (address === addressOf(this.config.product.ipAddress)) this.given.delete(id);
    else this.given.set(id, address);
  }

  /** Whether a caller may keep the address that it ended up with: its own choice must be nobody else's. */
  confirm(id: number, address: number): boolean {
    return (
      this.held.get(id) === address || (this.mayUse(address) && !this.isSpokenFor(address) && this.hold(id, address))
    );
  }

  /** What `confirm` must wait for, if anything. A single host need ask nobody. */
  claimFirst(_address: number): Promise<unknown> | undefined {
    return undefined;
  }

  release(id: number): void {
    this.given.delete(id);
    this.letGo(id);
  }

  private letGo(id: number): void {
    const address = this.held.get(id);
    this.held.delete(id);
    if (address !== undefined) this.holders.delete(address);
  }

  private hold(id: number, address: number): boolean {
    if ((this.holders.get(address) ?? id) !== id) return false;
    this.letGo(id);
    this.holders.set(address, id);
    this.held.set(id, address);
    return true;
  }

  /** A single host has every address to itself. */
  protected mayUse(_address: number): boolean {
    return true;
  }

  protected isSpokenFor(address: number): boolean {
    return this.holders.has(address) || this.isConfigured(address);
  }

  private isConfigured(address: number): boolean {
    const text = formatAddress(address);
    return this.config.isStaticAddress(text) || text === this.config.product.ipAddress;
  }

  protected poolsFor({ ipPool }: Peer, isCaller: boolean): Pool[] {
    // Whoever we call names its own address, unless the configuration does.
    if (isCaller && ipPool === undefined) return [];
    return this.config.list('ipPools').filter(({ name }) => name === (ipPool ?? name));
  }

  protected firstFree(pool: Pool): number | undefined {
    for (const address of this.candidates(pool)) if (!this.isSpokenFor(address)) return address;
    return undefined;
  }

  protected *candidates(pool: Pool): Iterable<number> {
    for (const [first, last] of dynamicRanges(pool))
      for (let address = first; address <= last; address++) yield address;
  }

  private fromPools(id: number, pools: readonly Pool[]): number | undefined {
    const held = this.held.get(id) ?? -1;
    const isPooled = pools.flatMap(dynamicRanges).some(([first, last]) => first <= held && held <= last);
    if (isPooled && !this.isConfigured(held)) return held;
    for (const pool of pools) {
      const free = this.firstFree(pool);
      if (free !== undefined) return free;
    }
    if (pools.length > 0) throw new Error(`no address is free in ${pools.map((pool) => pool.name).join(', ')}`);
    return undefined;
  }
}
