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

  constructor(private readonly config: ConfigDatabase) {}

  /** Throws if the peer can be given no address. */
  plan(id: number, peer: ConfigObject<'users' | 'targets'>, isCaller: boolean): AddressPlan {
    const { product } = this.config;
    const own = addressOf('localIpAddress' in peer ? peer.localIpAddress : undefined);
    const local = own ?? addressOf(product.ipAddress);
    const dns = [product.primaryDns, product.secondaryDns].flatMap((server) => addressOf(server) ?? []);
    // Whoever we call names its own address, unless the configuration does.
    const usesPool = !isCaller || peer.ipPool !== undefined;
    const remote = addressOf(peer.ipAddress) ?? (usesPool ? this.fromPool(peer.ipPool) : undefined);
    if (remote !== undefined && !this.hold(id, remote)) throw new Error(`${formatAddress(remote)} is in use`);
    const localFixed = own !== undefined || (!isCaller && local !== undefined);
    return { local, localFixed, remote, dns, askDns: isCaller };
  }

  /** Whether a caller may keep the address that it ended up with: its own choice must be nobody else's. */
  confirm(id: number, address: number): boolean {
    return this.held.get(id) === address || (!this.isSpokenFor(address) && this.hold(id, address));
  }

  release(id: number): void {
    const address = this.held.get(id);
    this.held.delete(id);
    if (address !== undefined) this.holders.delete(address);
  }

  private hold(id: number, address: number): boolean {
    if (this.holders.has(address)) return false;
    this.release(id);
    this.holders.set(address, id);
    this.held.set(id, address);
    return true;
  }

  private isSpokenFor(address: number): boolean {
    if (this.holders.has(address)) return true;
    const text = formatAddress(address);
    return this.config.isStaticAddress(text) || text === this.config.product.ipAddress;
  }

  private fromPool(name: string | undefined): number | undefined {
    const pools = this.config.list('ipPools').filter((pool) => name === undefined || pool.name === name);
    for (const pool of pools) {
      const free = this.firstFree(pool);
      if (free !== undefined) return free;
    }
    if (pools.length > 0) throw new Error(`no address is free in ${pools.map((pool) => pool.name).join(', ')}`);
    return undefined;
  }

  private firstFree(pool: ConfigObject<'ipPools'>): number | undefined {
    const [first = 1, last = 0, reservedFirst = 1, reservedLast = 0] = [
      pool.first,
      pool.last,
      pool.reservedFirst,
      pool.reservedLast,
    ].map(addressOf);
    for (let address = first; address <= last; address++) {
      if (address >= reservedFirst && address <= reservedLast) address = reservedLast;
      else if (!this.isSpokenFor(address)) return address;
    }
    return undefined;
  }
}
