import { PppBundle } from '../../machines/ppp/bundle/bundle.js';
import type { LinkTerms } from '../../machines/ppp/bundle/membership.js';
import type { AddressPlan } from '../../machines/ppp/contract.js';
import type { CryptHost } from '../../machines/ppp/host.js';
import type { ThreadContext } from '../context.js';
import { Lane, MAIN_THREAD } from '../threads/mesh.js';
import type { MethodsOf, Telling } from '../threads/rpc.js';
import { PACKET_QUEUE_LIMIT, ROUTER } from './services.js';

const DROP_REPORT_INTERVAL = 1000;

export interface Founding {
  readonly terms: LinkTerms;
  readonly plan: AddressPlan;
  readonly crypt: CryptHost | undefined;
}

/** Joins one bundle to the router: packets both ways, and the reports that go with them. */
export class BundleActor {
  readonly bundle: PppBundle;
  private readonly router: Telling<MethodsOf<typeof ROUTER>>;
  /** Bytes from the router that it still counts as queued. */
  private unreported = 0;
  private hasNewDrops = false;
  private dropsTimer: unknown;

  constructor(
    private readonly context: ThreadContext,
    private readonly id: number,
    { terms, plan, crypt }: Founding,
    onGone: () => void,
  ) {
    const { mesh, stage } = context;
    this.router = mesh.tell(MAIN_THREAD, ROUTER);
    this.bundle = new PppBundle(stage, `bundle/${id}`, terms, plan, {
      crypt,
      up: (network) => this.router.up(id, network),
      down: () => this.router.down(id),
      packet: (packet) => {
        if (mesh.hasRoom(MAIN_THREAD)) mesh.send(MAIN_THREAD, Lane.TO_ROUTER, id, packet);
      },
      ipxPacket: (packet) => {
        if (mesh.hasRoom(MAIN_THREAD)) mesh.send(MAIN_THREAD, Lane.IPX_TO_ROUTER, id, packet);
      },
      sent: () => this.reportDrained(),
      dropped: () => {
        this.hasNewDrops = true;
        if (this.dropsTimer === undefined) this.paceDrops();
      },
      ended: () => {
        stage.clock.clearTimeout(this.dropsTimer);
        this.reportDrops();
        onGone();
      },
    });
  }

  sendPacket(packet: Uint8Array): void {
    this.unreported += packet.length;
    if (!this.bundle.sendPacket(packet)) this.reportDrained();
  }

  sendIpx(packet: Uint8Array): void {
    this.unreported += packet.length;
    if (!this.bundle.sendIpx(packet)) this.reportDrained();
  }

  private reportDrained(): void {
    const { queued } = this.bundle;
    const bytes = this.unreported - queued;
    if (bytes <= 0 || (bytes < PACKET_QUEUE_LIMIT / 4 && queued > 0)) return;
    this.unreported -= bytes;
    this.router.drained(this.id, bytes);
  }

  private paceDrops(): void {
    const { clock } = this.context.stage;
    this.dropsTimer = this.hasNewDrops ? clock.setTimeout(() => this.paceDrops(), DROP_REPORT_INTERVAL) : undefined;
    this.reportDrops();
  }

  private reportDrops(): void {
    if (this.hasNewDrops) this.router.dropped(this.id, this.bundle.dropped);
    this.hasNewDrops = false;
  }
}
