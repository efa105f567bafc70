import { setImmediate as nextTurn } from 'node:timers/promises';
import { formatAddress, parseAddress } from '../../wire/ip/address.js';
import type { Membership } from './membership.js';
import { CLAIM, RELEASE } from './scripts.js';

/** Milliseconds that replicas get to confirm a claim. */
const CONFIRMATION_LIMIT = 1000;

/** The addresses that Redis has given to this host alone. Its operations run one at a time. */
export class Claims {
  /** Confirmed, and so safe to hand out, with or without Redis. */
  readonly owned = new Set<number>();
  /** Those that Redis may have under this host's name, but that it must not use. */
  private readonly stray = new Set<number>();
  private last: Promise<unknown> = Promise.resolve();

  constructor(private readonly membership: Membership) {}

  /** Fails with the reason, unless the address is owned afterwards. */
  claimOne(address: number): Promise<void> {
    return this.inTurn(async () => {
      if (this.owned.has(address) || (await this.claim([address])) > 0) return;
      const { register } = this.membership;
      const holder = await register.run((redis) => redis.hget(register.key('claims'), formatAddress(address)));
      throw new Error(holder === null ? 'another host had it' : `host ${holder} has it`);
    });
  }

  /** Claims the first `size` of the candidates that no host has. Fails with the reason if it gets none. */
  claimBlock(candidates: () => Iterable<number>, size: number): Promise<void> {
    return this.inTurn(async () => {
      // Other hosts may be choosing the same ones. Each round that is lost leaves fewer to choose from.
      for (;;) {
        const free = await this.firstUnclaimed(candidates(), size);
        if (free.length === 0) throw new Error('every block is claimed');
        if ((await this.claim(free)) > 0) return;
      }
    });
  }

  /** While this host is cut off, it keeps them all. */
  keepOnly(isWanted: (address: number) => boolean): Promise<void> {
    return this.inTurn(async () => {
      const { owned, stray, membership } = this;
      if (!membership.isJoined) return;
      for (const address of owned) if (!isWanted(address) && owned.delete(address)) stray.add(address);
      if (stray.size > 0) await membership.script(RELEASE, listOf(stray));
      stray.clear();
    });
  }

  /** Puts back what Redis has lost. Gives the addresses that other hosts have got meanwhile. */
  reassert(): Promise<number[]> {
    return this.inTurn(async () => {
      const { owned, membership } = this;
      const kept = new Set(addressesIn(await membership.script(CLAIM, listOf(owned))));
      const lost = [...owned].filter((address) => !kept.has(address));
      for (const address of lost) owned.delete(address);
      return lost;
    });
  }

  /** Finds what an earlier run has left, and releases that a fail-over has undone, for `keepOnly` to give back. */
  findStrays(): Promise<void> {
    return this.inTurn(async () => {
      const { name, register } = this.membership;
      const listed = Object.entries(await register.claims()).flatMap(([address, host]) =>
        host === name ? address : [],
      );
      for (const address of addressesIn(listed)) if (!this.owned.has(address)) this.stray.add(address);
    });
  }

  private async firstUnclaimed(candidates: Iterable<number>, count: number): Promise<number[]> {
    const { name, register } = this.membership;
    const holders = await register.claims();
    const free: number[] = [];
    for (const address of candidates) {
      if ((holders[formatAddress(address)] ?? name) === name && !this.owned.has(address)) free.push(address);
      if (free.length === count) break;
    }
    return free;
  }

  /** Gives the number claimed. */
  private async claim(candidates: readonly number[]): Promise<number> {
    const { membership, stray } = this;
    const needed = await this.replicasNeeded();
    if (!membership.isSettled) throw new Error('Redis is new, and the other hosts are putting their claims back');
    const { session } = membership;
    // If no answer comes, any of them may have been claimed.
    const uncertain = candidates.filter((address) => !stray.has(address));
    for (const address of uncertain) stray.add(address);
    const claimed = addressesIn(await membership.script(CLAIM, listOf(candidates)));
    for (const address of uncertain) stray.delete(address);
    for (const address of claimed) stray.add(address);
    if (needed > 0 && claimed.length > 0) {
      const confirmed = await membership.register.run((redis) => redis.wait(needed, CONFIRMATION_LIMIT));
      // On a new connection, WAIT would have had nothing to wait for.
      if (confirmed < needed || membership.session !== session) throw new Error('no replica has confirmed the claim');
    }
    for (const address of claimed) if (stray.delete(address)) this.owned.add(address);
    return claimed.length;
  }

  /** A master without a replica may be one that Sentinel has already replaced, so there it does not count. */
  private async replicasNeeded(): Promise<number> {
    const { register } = this.membership;
    const info = await register.run((redis) => redis.info('replication'));
    const online = info.match(/^slave\d+:.*state=online/gm)?.length ?? 0;
    const { replicas: needed = register.address.options.sentinels || online > 0 ? 1 : 0 } = register.address;
    if (online < needed) throw new Error(`Redis has ${online} replicas, and a claim needs ${needed}`);
    return needed;
  }

  private inTurn<Result>(operation: () => Promise<Result>): Promise<Result> {
    const done = this.last.then(operation);
    // Whoever has waited for an address gets to use it before the next operation can give it back.
    this.last = done.catch(() => {}).then(() => nextTurn());
    return done;
  }
}

function listOf(addresses: Iterable<number>): string {
  return JSON.stringify(Array.from(addresses, (address) => formatAddress(address)));
}

function addressesIn(reply: unknown): number[] {
  return (reply as string[]).flatMap((text) => parseAddress(text) ?? []);
}
