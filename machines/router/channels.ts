// B-channel reservation and priorities. All controllers form one pool.

export const PRIORITIES = { low: 1, medium: 2, high: 3 } as const;

/** Who a call is for. Each target has an account of its own, and all users share one. */
export interface Claimant {
  readonly account: string;
  readonly priority: number;
}

export interface ChannelPool {
  readonly size: number;
  readonly reserved: ReadonlyMap<string, number>;
  /** For each call; undefined for a caller who has not logged in yet. */
  readonly holders: readonly (Claimant | undefined)[];
}

/** Whether a channel is left for one more call, beside those that are kept for others. */
export function hasChannelFor({ account }: Claimant, { size, reserved, holders }: ChannelPool): boolean {
  let free = size - holders.length;
  for (const [other, count] of reserved) if (other !== account) free -= Math.max(0, count - usedBy(other, holders));
  return free > 0;
}

/**
 * The index of the call that gives way: one of a lower priority, and outside its own reservation. Within its
 * reservation a claimant may displace any such call. The lowest goes first, and of equals the youngest.
 */
export function victimFor(
  claimant: Claimant,
  { reserved, holders }: ChannelPool,
  isEligible: (index: number) => boolean,
): number | undefined {
  const isOwed = usedBy(claimant.account, holders) < (reserved.get(claimant.account) ?? 0);
  const priorityOf = (index: number): number => holders[index]?.priority ?? PRIORITIES.medium - 0.5;
  const candidates = [...holders.keys()].filter((index) => {
    const holder = holders[index];
    if (!isEligible(index)) return false;
    if (!holder) return isOwed || claimant.priority === PRIORITIES.high;
    const isBeyondReservation = usedBy(holder.account, holders) > (reserved.get(holder.account) ?? 0);
    return isBeyondReservation && (isOwed || holder.priority < claimant.priority);
  });
  return candidates.sort((a, b) => priorityOf(a) - priorityOf(b) || b - a)[0];
}

function usedBy(account: string, holders: ChannelPool['holders']): number {
  return holders.filter((holder) => holder?.account === account).length;
}
