import type { Login } from '../../../config/reader.js';
import type { AddressPlan, DropCounts, LinkEnd, Network } from '../../../machines/ppp/contract.js';
import { errorText } from '../../../wire/error-text.js';
import { formatAddress } from '../../../wire/ip/address.js';
import type { ThreadContext } from '../../context.js';
import type { Applicant, ConnectionEnd, Placement } from '../../ppp/services.js';
import type { Addresses } from '../addresses.js';
import type { Connection } from '../connection.js';
import { type BundleOwner, BundleRecord } from './bundle.js';
import type { PppCall } from './calls.js';
import { type Planes, Ports } from './ports.js';
import { factsOf } from './report.js';

export interface CarrierHost extends Planes {
  readonly context: ThreadContext;
  readonly addresses: Addresses;
  /** Of all connections, by id: where the reports and packets from the workers go. */
  readonly bundles: Map<number, BundleRecord>;
}

/** The connection that is carried. */
export interface Carried {
  readonly id: number;
  /** To a peer who dials in, or is called back. */
  readonly givesAddress: boolean;
  note(facts: Partial<Connection>): void;
  /** This bundle carries it from now on. */
  movedTo(bundle: BundleRecord): void;
  /** Packets have begun to pass. */
  up(): void;
  hangUp(end: LinkEnd): unknown;
}

/** What carries one connection: its calls, the bundle that they form, and the ports to which that bundle is joined. */
export class Carrier implements BundleOwner {
  readonly calls = new Set<PppCall>();
  readonly ports: Ports;
  bundle: BundleRecord | undefined;
  /** By their first calls, the bundles that take over if they confirm a key, with the end that the others then get. */
  private readonly successors = new Map<PppCall, { readonly bundle: BundleRecord; readonly end: LinkEnd }>();
  private claiming: Promise<unknown> | undefined;
  private unitsOfEndedCalls = 0;

  constructor(
    private readonly host: CarrierHost,
    private readonly connection: Carried,
  ) {
    this.ports = new Ports(host, connection.id);
  }

  get figures(): Pick<Connection, 'links' | 'bytesSent' | 'bytesReceived' | 'chargeUnits'> {
    return {
      links: this.joined.map(({ status }) => status),
      bytesSent: this.ports.bytesSent,
      bytesReceived: this.ports.bytesReceived,
      chargeUnits: [...this.calls].reduce((sum, { meter }) => sum + meter.units, this.unitsOfEndedCalls),
    };
  }

  /** Places a call whose peer has logged in: in the present bundle, in a new one, or nowhere. */
  join(call: PppCall, login: Login, applicant: Applicant): Placement | LinkEnd {
    const { bundle, host, connection } = this;
    const found = (plan: AddressPlan): BundleRecord =>
      new BundleRecord(host.context, this, call, { login, applicant, plan });
    this.forgetSuccessor(call);
    const others = this.joined.filter((other) => other !== call && !other.isClearing).length;
    const verdict = others > 0 ? bundle?.judge(call, applicant, others < login.object.maxChannels) : undefined;
    if (verdict?.is === 'refused') return verdict.end;
    if (bundle && verdict?.is === 'member') {
      call.isJoined = true;
      return { bundle: bundle.id, thread: bundle.thread };
    }
    const end = verdict?.is === 'successor' ? verdict.end : undefined;
    // A login can be had without the peer's key, so until that is confirmed the call changes nothing, not even an address.
    if (bundle && end && call !== bundle.first && login.object.dataEncryption !== 'disabled') {
      const successor = found(bundle.founding.plan);
      call.isJoined = false;
      this.successors.set(call, { bundle: successor, end });
      host.bundles.set(successor.id, successor);
      return successor.placement;
    }
    let plan: AddressPlan;
    try {
      plan = host.addresses.plan(connection.id, login.object, !connection.givesAddress);
    } catch (error) {
      return { cause: 'no-address', detail: errorText(error) };
    }
    const first = found({ ...plan, ipx: host.ipx.plane?.plan(connection.id, login) });
    this.moveTo(first, end);
    return first.placement;
  }

  callEnded(call: PppCall, end: ConnectionEnd): void {
    if (this.calls.delete(call)) this.unitsOfEndedCalls += call.meter.units;
    this.forgetSuccessor(call);
    if (call.units) this.bundle?.callEnded(call, end);
    if (this.joined.length === 0) this.loseBundle();
  }

  clear(end: LinkEnd): void {
    this.stop();
    for (const call of this.calls) void call.clear(end);
  }

  close(): void {
    this.ports.close();
    this.host.addresses.release(this.connection.id);
  }

  up(bundle: BundleRecord, network: Network): void {
    const successor = this.successors.get(bundle.first);
    if (successor && !bundle.first.isClearing) this.moveTo(bundle, successor.end);
    if (bundle !== this.bundle) return;
    // An address of the caller's own choice may have to be claimed first.
    const { remote } = network;
    const { givesAddress } = this.connection;
    const claim = givesAddress && remote !== undefined ? this.host.addresses.claimFirst(remote) : undefined;
    this.claiming = claim;
    if (claim) void claim.then(() => this.claiming === claim && this.carry(bundle, network));
    else this.carry(bundle, network);
  }

  down(bundle: BundleRecord): void {
    if (bundle === this.bundle) this.stop();
  }

  dropped(bundle: BundleRecord, dropped: DropCounts): void {
    if (bundle === this.bundle) this.connection.note({ dropped });
  }

  private get joined(): PppCall[] {
    return [...this.calls].filter(({ isJoined }) => isJoined);
  }

  /** `end` is for the calls of the bundle before it, if that has any. */
  private moveTo(bundle: BundleRecord, end: LinkEnd | undefined): void {
    const { first, founding } = bundle;
    if (end) for (const other of this.joined) if (other !== first) void other.clear(end);
    this.loseBundle();
    this.successors.delete(first);
    this.bundle = bundle;
    this.host.bundles.set(bundle.id, bundle);
    first.isJoined = true;
    this.connection.movedTo(bundle);
    const { authentication } = founding.applicant;
    this.connection.note({ ...first.status, state: 'negotiating', authentication, end: undefined });
  }

  private carry(bundle: BundleRecord, network: Network): void {
    const { local, remote } = network;
    const { connection, host } = this;
    if (this.joined.every(({ isClearing }) => isClearing)) return;
    if (connection.givesAddress && remote !== undefined && !host.addresses.confirm(connection.id, remote)) {
      connection.hangUp({ cause: 'no-address', detail: `the caller wants ${formatAddress(remote)}, which is taken` });
      return;
    }
    if (local !== undefined) host.addresses.noteLocal(connection.id, local);
    this.ports.update(bundle.founding.login, network);
    connection.note({ state: 'up', ...factsOf(network) });
    if (bundle.ports) return;
    bundle.carry(this.ports, network.mtu);
    connection.up();
  }

  private stop(): void {
    this.claiming = undefined;
    if (!this.bundle?.ports) return;
    this.bundle.stop();
    this.connection.note({ state: 'negotiating' });
  }

  private loseBundle(): void {
    this.stop();
    if (this.bundle) this.host.bundles.delete(this.bundle.id);
    this.bundle = undefined;
  }

  private forgetSuccessor(call: PppCall): void {
    if (this.successors.delete(call)) this.host.bundles.delete(call.id);
  }
}
