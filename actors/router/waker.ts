import type { ConfigDatabase } from '../../config/database.js';
import type { Login } from '../../config/reader.js';
import type { Clock } from '../../machines/stage.js';
import type { Logical } from './logical/logical.js';
import type { Peers } from './peers.js';
import type { Switchboard } from './switchboard.js';

/** For the caller's line to become free. */
const CALLBACK_DELAY = 2000;
const FIRST_PAUSE = 30_000;
const LONGEST_PAUSE = 600_000;

/** Decides what may dial besides a person's order: a packet, the permanent mode and a callback. */
export class Waker {
  /** By ID, the peers that could not be reached, which are left alone for a while. Each call may cost money. */
  private readonly pauses = new Map<number, { until: number; length: number }>();
  private readonly callbacks = new Map<number, unknown>();
  private isClosed = false;

  constructor(
    private readonly clock: Clock,
    private readonly config: ConfigDatabase,
    private readonly peers: Peers,
    private readonly board: Switchboard,
    private readonly open: (login: Login) => Logical,
  ) {}

  /** False if nobody will dial for the packet that `why` describes. */
  demand(to: { peer: string; connection?: number }, why: string): boolean {
    const known = this.board.connections.get(to.connection ?? 0);
    const target = known ? undefined : this.config.get('targets', to.peer);
    const login = known?.login ?? (target && { type: 'targets', object: target });
    if (!login) return false;
    const connection = known?.hangingUp ? undefined : (known ?? this.board.of(login)[0]);
    if (!connection || connection.isSuspended) {
      const isDialled = login.type === 'users' ? connection && login.object.isdnNumber !== undefined : true;
      const isManual = !connection && login.type === 'targets' && login.object.activeMode === 'manual';
      if (!isDialled || isManual || !this.mayDial(login)) return false;
    }
    (connection ?? this.open(login)).wake('DEMAND', why);
    return true;
  }

  /** Connects the permanent targets: those with these IDs, or all. */
  connectPermanent(ids?: ReadonlySet<number>): void {
    for (const object of this.peers.targets.permanent) {
      const login = { type: 'targets', object } as const;
      if (ids?.has(object.id) === false || !this.mayDial(login)) continue;
      (this.board.of(login)[0] ?? this.open(login)).wake('DEMAND', 'the permanent mode');
    }
  }

  /** `callerNumber` stands in if the peer has no number to dial. */
  callBack(login: Login, callerNumber: string | undefined): void {
    const { id } = login.object;
    if (this.callbacks.has(id) || !this.mayDial(login)) return;
    const dial = (): void => {
      this.callbacks.delete(id);
      if (!this.mayDial(login)) return;
      const connection = this.board.of(login)[0] ?? this.open(login);
      connection.callerNumber = callerNumber;
      // Once only, and never early: two sites that both call back would otherwise go on for ever.
      if (connection.snapshot.state !== 'waiting') connection.wake('DIAL', 'a callback');
    };
    this.callbacks.set(id, this.clock.setTimeout(dial, CALLBACK_DELAY));
  }

  pause({ object }: Login): void {
    const length = Math.min((this.pauses.get(object.id)?.length ?? FIRST_PAUSE / 2) * 2, LONGEST_PAUSE);
    this.pauses.set(object.id, { until: this.clock.now() + length, length });
  }

  /** The peer has been reached, or its settings have changed. */
  resume(id: number): void {
    this.pauses.delete(id);
  }

  close(): void {
    this.isClosed = true;
    for (const timer of this.callbacks.values()) this.clock.clearTimeout(timer);
  }

  private mayDial({ type, object }: Login): boolean {
    return !this.isClosed && this.peers.admits(type) && this.clock.now() >= (this.pauses.get(object.id)?.until ?? 0);
  }
}
