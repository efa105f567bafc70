import type { LinkEnd } from '../../machines/ppp/contract.js';
import type { Applicant } from '../ppp/services.js';
import { PACKET_QUEUE_LIMIT } from '../ppp/services.js';
import { Lane, type Mesh } from '../threads/mesh.js';
import type { CallOwner, PppCall } from './calls.js';

/** Two calls in opposite directions that begin within this time are taken for glare. */
const GLARE_WINDOW = 30_000;

export const GLARE: LinkEnd = { cause: 'not-needed', detail: 'both sides dialled at once, and the other call stays' };

/** The router's view of the bundle that carries a connection now. */
export class BundleRecord {
  readonly id: number;
  readonly thread: number;
  /** Bytes of packets on their way to the line. */
  queuedBytes = 0;
  isUp = false;

  constructor(
    private readonly mesh: Mesh,
    readonly first: PppCall<CallOwner>,
    private readonly founder: Applicant,
  ) {
    this.id = first.id;
    this.thread = first.status.worker;
  }

  get isMultilink(): boolean {
    return this.founder.endpoint !== undefined;
  }

  /** RFC 1990 section 5.1.3: the same peer, which the caller has checked, and the same discriminator. */
  takes({ endpoint }: Applicant): boolean {
    return this.isMultilink && endpoint === this.founder.endpoint;
  }

  isGlareWith({ status, startedAt }: PppCall<CallOwner>): boolean {
    return status.direction !== this.first.status.direction && Math.abs(startedAt - this.first.startedAt) < GLARE_WINDOW;
  }

  /** Both ends compare the same two numbers, so they keep the same call. */
  outranks({ rank }: Applicant): boolean {
    return this.founder.rank >= rank;
  }

  send(packet: Uint8Array): boolean {
    if (this.queuedBytes + packet.length > PACKET_QUEUE_LIMIT) return false;
    this.queuedBytes += packet.length;
    this.mesh.send(this.thread, Lane.TO_LINK, this.id, packet);
    return true;
  }
}
