import type { ConfigDatabase } from '../../config/database.js';
import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { formatAddress } from '../../wire/ip/address.js';
import { Chore } from '../chore.js';
import { Addresses, addressOf, dynamicRanges, type Peer, type Pool, type Range } from '../router/addresses.js';
import { systemClock, within } from '../time.js';
import { Claims } from './claims.js';
import type { Membership } from './membership.js';

/** Milliseconds that a login waits for a claim. It is below the 3 s after which a peer repeats its request. */
const PATIENCE = 1500;
const LARGEST_USUAL_BLOCK = 32;
/** So that a small pool still serves several hosts. */
const USUAL_BLOCKS_PER_POOL = 8;
/** Claims that wait their turn. Each takes a second while a replica is silent. */
const MAX_CLAIMS = 1024;

/** Hands out only the addresses that this host has claimed, and claims a pool's next block before it is needed. */
export class SharedAddresses extends Addresses {
  private readonly claims: Claims;
  private readonly tending = new Chore(() => this.tend());
  /** The claims under way, by address or pool. Logins that need the same one share it. */
  private readonly claiming = new Map<string, Promise<boolean>>();
  /** The standing claims that have failed since the last review. Only a login tries them again before the next. */
  private readonly failed = new Set<string>();
  /** Why each standing claim, for a pool or a pinned address, last failed. The same cause is logged only once. */
  private readonly standing = new Map<string, string>();
  private pinnedAddresses: Set<number> | undefined;
  private mustReassert = false;

  /** `onLost` gets each connection whose address now belongs to another host. */
  constructor(
    config: ConfigDatabase,
    private readonly membership: Membership,
    private readonly log: Log,
    private readonly onLost: (connection: number) => void,
  ) {
    super(config);
    this.claims = new Claims(membership);
    membership.on('refresh', () => this.review());
    membership.on('joined', () => {
      this.mustReassert = true;
      this.review();
    });
    membership.on('ousted', () => {
      this.lose([...this.claims.owned]);
      this.claims.owned.clear();
    });
    config.on('change', (changes) => {
      if (changes.some(({ type }) => type === 'targets')) this.pinnedAddresses = undefined;
      this.review();
    });
  }

  /** Resolves once the claims that are due have been tried. */
  settled(): Promise<void> {
    return this.tending.flush();
  }

  /** Calls `proceed` at a moment when `plan` has an address for the peer, or when there is no hope of one. */
  async whenReady<Result>(peer: Peer, isCaller: boolean, proceed: () => Result): Promise<Result> {
    const fixed = addressOf(peer.ipAddress);
    const pools = this.poolsFor(peer, isCaller);
    const isShort = (): boolean =>
      fixed === undefined ? pools.every((pool) => this.firstFree(pool) === undefined) : !this.mayUse(fixed);
    const claim = async (): Promise<boolean> => {
      if (fixed !== undefined) return this.claimAddress(fixed);
      for (const pool of pools) if (await this.claimBlock(pool)) return true;
      return false;
    };
    const deadline = performance.now() + PATIENCE;
    // Other logins that waited for the same block may have used it up.
    while (isShort() && (await byDeadline(deadline, claim())));
    this.tending.request();
    return proceed();
  }

  override claimFirst(address: number): Promise<unknown> | undefined {
    if (this.mayUse(address) || this.isSpokenFor(address)) return undefined;
    return byDeadline(performance.now() + PATIENCE, this.claimAddress(address));
  }

  override release(id: number): void {
    super.release(id);
    this.tending.request();
  }

  protected override mayUse(address: number): boolean {
    return this.claims.owned.has(address);
  }

  protected override *candidates(pool: Pool): Iterable<number> {
    const ranges = dynamicRanges(pool);
    for (const address of this.claims.owned) if (isIn(ranges, address)) yield address;
  }

  /** Those of the targets that name this host. It keeps them, so it can reach its targets while it is cut off. */
  private get pinned(): Set<number> {
    this.pinnedAddresses ??= new Set(
      this.config
        .list('targets')
        .flatMap(({ hostName, ipAddress }) => (hostName === this.membership.name && addressOf(ipAddress)) || []),
    );
    return this.pinnedAddresses;
  }

  private review(): void {
    this.failed.clear();
    this.tending.request();
  }

  private async tend(): Promise<void> {
    const { claims, failed, pinned } = this;
    if (!this.membership.isJoined) return;
    if (this.mustReassert) {
      const { session } = this.membership;
      this.lose(await claims.reassert());
      await claims.findStrays();
      this.mustReassert = session !== this.membership.session;
    }
    const pools = this.config.list('ipPools');
    const ranges = pools.flatMap(dynamicRanges);
    const isSpare = (address: number): boolean => isIn(ranges, address) && !this.isSpokenFor(address);
    await claims.keepOnly((address) => this.holders.has(address) || pinned.has(address) || isSpare(address));
    if (!this.membership.isSettled) return;
    for (const address of pinned) {
      if (!this.mayUse(address) && !failed.has(formatAddress(address))) await this.claimAddress(address);
    }
    for (const pool of pools) {
      const spare = [...this.candidates(pool)].filter((address) => !this.isSpokenFor(address));
      if (spare.length < blockSizeOf(pool) / 2 && !failed.has(labelOf(pool))) await this.claimBlock(pool);
    }
  }

  private claimAddress(address: number): Promise<boolean> {
    return this.attempt(formatAddress(address), this.pinned.has(address), () => this.claims.claimOne(address));
  }

  private claimBlock(pool: Pool): Promise<boolean> {
    return this.attempt(labelOf(pool), true, () =>
      this.claims.claimBlock(() => this.unspokenIn(pool), blockSizeOf(pool)),
    );
  }

  private *unspokenIn(pool: Pool): Iterable<number> {
    for (const address of super.candidates(pool)) if (!this.isSpokenFor(address)) yield address;
  }

  private attempt(what: string, isStanding: boolean, claim: () => Promise<void>): Promise<boolean> {
    const { claiming, failed, standing } = this;
    const granted = (): boolean => {
      standing.delete(what);
      return true;
    };
    const refused = (error: unknown): boolean => {
      const why = errorText(error);
      if (standing.get(what) !== why) this.log('warn', 'no address claimed', { what, why });
      if (isStanding) standing.set(what, why);
      if (isStanding) failed.add(what);
      return false;
    };
    const shared = claiming.get(what);
    if (shared) return shared;
    if (claiming.size >= MAX_CLAIMS) return Promise.resolve(refused(`${MAX_CLAIMS} claims wait for Redis`));
    const outcome = claim()
      .then(granted, refused)
      .finally(() => claiming.delete(what));
    claiming.set(what, outcome);
    return outcome;
  }

  private lose(addresses: readonly number[]): void {
    if (addresses.length > 0) this.log('error', 'addresses lost to another host', { count: addresses.length });
    for (const connection of addresses.flatMap((address) => this.holders.get(address) ?? [])) this.onLost(connection);
  }
}

function byDeadline(deadline: number, claim: Promise<boolean>): Promise<boolean> {
  return within(systemClock, Math.max(0, deadline - performance.now()), 'the claim', claim).catch(() => false);
}

function labelOf({ name }: Pool): string {
  return `pool ${name}`;
}

function isIn(ranges: readonly Range[], address: number): boolean {
  return ranges.some(([first, last]) => first <= address && address <= last);
}

function blockSizeOf(pool: Pool): number {
  const size = dynamicRanges(pool).reduce((sum, [first, last]) => sum + last - first + 1, 0);
  return pool.blockSize ?? Math.min(Math.ceil(size / USUAL_BLOCKS_PER_POOL), LARGEST_USUAL_BLOCK);
}
