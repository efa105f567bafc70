import type { Login } from '../../config/reader.js';
import type { Accounting } from '../accounting/accounting.js';
import type { ThreadContext } from '../context.js';
import type { LinkStatus } from './connection.js';
import type { BundleRecord } from './logical/bundle.js';
import { PppCall } from './logical/calls.js';
import type { Call, Logical } from './logical/logical.js';

/** A user whom only RADIUS knows has no ID. */
function keyOf({ object }: Login): number | string {
  return object.id || object.name;
}

/** Every connection, call and bundle, by id. */
export class Switchboard {
  readonly connections = new Map<number, Logical>();
  readonly calls = new Map<number, Call>();
  readonly bundles = new Map<number, BundleRecord>();
  private readonly byPeer = new Map<number | string, Set<Logical>>();
  private readonly busy = new Map<number, number>();
  private lastCall = 0;

  constructor(
    private readonly context: ThreadContext,
    private readonly accounting: Accounting,
  ) {}

  /** Again once its peer is known. */
  enter(connection: Logical): Logical {
    const { id, login } = connection;
    this.connections.set(id, connection);
    if (login) this.byPeer.set(keyOf(login), (this.byPeer.get(keyOf(login)) ?? new Set<Logical>()).add(connection));
    return connection;
  }

  remove(connection: Logical): void {
    const { id, login } = connection;
    const siblings = login && this.byPeer.get(keyOf(login));
    this.connections.delete(id);
    if (login && siblings?.delete(connection) && siblings.size === 0) this.byPeer.delete(keyOf(login));
  }

  /** The peer's connections that are not being hung up. */
  of(login: Login): Logical[] {
    return [...(this.byPeer.get(keyOf(login)) ?? [])].filter(({ hangingUp }) => !hangingUp);
  }

  /** The connections of the peer with this name, or the one with this id; with neither, all. */
  named(peerOrId?: string | number): Logical[] {
    if (typeof peerOrId === 'number') return [this.connections.get(peerOrId) ?? []].flat();
    return [...this.connections.values()].filter(
      ({ login }) => peerOrId === undefined || login?.object.name === peerOrId,
    );
  }

  openCall(owner: Logical, line: Omit<LinkStatus, 'worker'>, login?: Login): Call {
    const worker = this.context.directory.find(line.controller)?.thread ?? 0;
    const call = new PppCall(this.context, this.accounting, ++this.lastCall, { ...line, worker }, owner, login);
    this.calls.set(call.id, call);
    this.busy.set(line.controller, this.busyOn(line.controller) + 1);
    owner.adopt(call);
    return call;
  }

  call(id: number): Call {
    const call = this.calls.get(id);
    if (!call) throw new Error('the call has ended');
    return call;
  }

  closeCall({ id, status }: Call): void {
    if (this.calls.delete(id)) this.busy.set(status.controller, this.busyOn(status.controller) - 1);
  }

  /** The B channels that PPP has on a controller. */
  busyOn(controller: number): number {
    return this.busy.get(controller) ?? 0;
  }
}
