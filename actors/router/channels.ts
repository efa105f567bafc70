import type { ConfigDatabase } from '../../config/database.js';
import type { Login } from '../../config/reader.js';
import {
  type ChannelPool,
  type Claimant,
  hasChannelFor,
  PRIORITIES,
  victimFor,
} from '../../machines/router/channels.js';
import type { Capi } from '../capi/capi.js';
import type { Call } from './logical/logical.js';
import type { Peers } from './peers.js';
import type { Switchboard } from './switchboard.js';

const USERS = 'users';

function claimantOf({ type, object }: Login): Claimant {
  return { account: type === 'users' ? USERS : String(object.id), priority: PRIORITIES[object.priority] };
}

/** Applies reservations and priorities to the calls that there are. Other applications' calls are not seen. */
export class Channels {
  constructor(
    private readonly capi: Capi,
    private readonly config: ConfigDatabase,
    private readonly peers: Peers,
    private readonly board: Switchboard,
  ) {}

  isFull(controller: number): boolean {
    return this.board.busyOn(controller) >= this.capi.getProfile(controller).channels;
  }

  /** Whether all that is free is kept for others. `own` is the peer's call, if it has taken its channel already. */
  isKeptFrom(login: Login, own?: Call): boolean {
    const reserved = this.reservations();
    return reserved.size > 0 && !hasChannelFor(claimantOf(login), this.pool(this.callsBeside(own), reserved));
  }

  /** Clears the call that gives way to this peer, if any does; on one of `controllers`, if those are given. */
  displaceFor(login: Login, own?: Call, controllers?: readonly number[]): Call | undefined {
    const calls = this.callsBeside(own);
    const isEligible = (index: number): boolean =>
      controllers?.includes(calls[index]?.status.controller ?? 0) !== false;
    const victim = calls[victimFor(claimantOf(login), this.pool(calls, this.reservations()), isEligible) ?? -1];
    void victim?.clear({ cause: 'no-channel', detail: `its channel was needed for ${login.object.name}` });
    return victim;
  }

  private callsBeside(own: Call | undefined): Call[] {
    return [...this.board.calls.values()].filter((call) => call !== own && !call.isClearing);
  }

  private pool(calls: readonly Call[], reserved: ChannelPool['reserved']): ChannelPool {
    const size = this.capi.controllers().reduce((sum, number) => sum + this.capi.getProfile(number).channels, 0);
    // A caller's word alone earns it neither a reservation nor a priority.
    const holders = calls.map(({ login, isJoined, status }) =>
      login && (isJoined || status.direction === 'outgoing') ? claimantOf(login) : undefined,
    );
    return { size, reserved, holders };
  }

  private reservations(): Map<string, number> {
    const reserved = new Map(this.peers.targets.reserving.map((each) => [String(each.id), each.reservedChannels]));
    const { reservedUserChannels } = this.config.product;
    return reservedUserChannels > 0 ? reserved.set(USERS, reservedUserChannels) : reserved;
  }
}
