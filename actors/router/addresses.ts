import type { ConfigDatabase } from '../../config/database.js';
import type { ConfigObject } from '../../config/schema.js';
import type { AddressPlan } from '../../machines/ppp/contract.js';
import { formatAddress, parseAddress } from '../../wire/ip/address.js';

export function addressOf(text: string | undefined): number | undefined {
  return text === undefined ? undefined : parseAddress(text);
}

/** Decides the addresses of each link, and knows which connection holds which. */
export class Addresses {
  private readonly holders = new Map<number, number>();
  private readonly held = new Map<number, number>();
  /** By connection, the address that its peer gave us in place of the product's. */
  private readonly given = new Map<number, number>();

  constructor(private readonly config: ConfigDatabase) {}

  /** A connection keeps the addresses that it has had, as far as the settings allow. Throws if the peer can have none. */
  plan(id: number, peer: ConfigObject<'users' | 'targets'>, isCaller: boolean): AddressPlan {
    const { product } = this.config;
    const own = addressOf('localIpAddress' in peer ? peer.localIpAddress : undefined);
    const local = own ?? addressOf(product.ipAddress);
    const dns = [product.primaryDns, product.secondaryDns].flatMap((server) => addressOf(server) ?? []);
    // Whoever we call names its own address, unless the configuration does.
    const usesPool = !isCaller || peer.ipPool !== undefined;
    const remote = addressOf(peer.ipAddress) ?? (usesPool ? this.fromPool(id, peer.ipPool) : undefined);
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
    return this.held.get(id) === address || (!this.isSpokenFor(id, address) && this.hold(id, address));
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
    if (this.isAnothers(id, address)) return false;
    this.letGo(id);
    this.holders.set(address, id);
    this.held.set(id, address);
    return true;
  }

  private isAnothers(id: number, address: number): boolean {
    return (this.holders.get(address) ?? id) !== id;
  }

  private isSpokenFor(id: number, address: number): boolean {
    if (this.isAnothers(id, address)) return true;
    const text = formatAddress(address);
    return this.config.isStaticAddress(text) || text === this.config.product.ipAddress;
  }

  private fromPool(id: number, name: string | undefined): number | undefined {
    const pools = this.config.list('ipPools').filter((pool) => name === undefined || pool.name === name);
    const held = this.held.get(id);
    if (held !== undefined && pools.some((pool) => this.firstFree(id, pool, held) === held)) return held;
    for (const pool of pools) {
      const free = this.firstFree(id, pool);
      if (free !== undefined) return free;
    }
    if (pools.length > 0) throw new Error(`no address is free in ${pools.map((pool) => pool.name).join(', ')}`);
    return undefined;
  }

  private firstFree(id: number, pool: ConfigObject<'ipPools'>, from = 0): number | undefined {
    const [first = 1, last = 0, reservedFirst = 1, reservedLast = 0] = [
      pool.first,
      pool.last,
      pool.reservedFirst,
      pool.reservedLast,
    ].map(addressOf);
    for (let address = Math.max(first, from); address <= last; address++) {
      if (address >= reservedFirst && address <= reservedLast) address = reservedLast;
      else if (!this.isSpokenFor(id, address)) return address;
    }
    return undefined;
  }
}
