import { BUNDLE_GONE } from '../../machines/ppp/bundle/bundle.js';
import type { Bundle, LinkTerms } from '../../machines/ppp/bundle/membership.js';
import type { AddressPlan, LinkEnd } from '../../machines/ppp/contract.js';
import type { ThreadContext } from '../context.js';
import { Lane } from '../threads/mesh.js';
import { BundleActor } from './bundle.js';
import type { Credentials } from './credentials.js';
import { FarBundles, FarMembers } from './far.js';
import type { Placement } from './services.js';

/** The bundles on one thread, and the way to those on others. */
export class Bundles {
  private readonly actors = new Map<number, BundleActor>();
  private readonly far: FarBundles;

  constructor(private readonly context: ThreadContext) {
    const { mesh } = context;
    this.far = new FarBundles(mesh);
    new FarMembers(mesh, (id) => this.actors.get(id)?.bundle).serve();
    mesh.onLane(Lane.TO_LINK, (id, packet) => this.actors.get(id)?.sendPacket(packet));
    mesh.onLane(Lane.IPX_TO_LINK, (id, packet) => this.actors.get(id)?.sendIpx(packet));
  }

  begin(id: number, terms: LinkTerms, plan: AddressPlan, credentials: Credentials): Bundle {
    // Its first link has renegotiated LCP, and the router has given up on the others.
    this.actors.get(id)?.bundle.close(BUNDLE_GONE);
    credentials.retain();
    const actor = new BundleActor(this.context, id, { terms, plan, crypt: credentials.crypt }, () => {
      if (this.actors.get(id) === actor) this.actors.delete(id);
      credentials.release();
    });
    this.actors.set(id, actor);
    return actor.bundle;
  }

  async find(link: number, { bundle, thread }: Placement): Promise<Bundle | LinkEnd> {
    if (thread !== this.context.mesh.thread) return this.far.reach(link, bundle, thread);
    return this.actors.get(bundle)?.bundle ?? BUNDLE_GONE;
  }

  rekey(id: number): void {
    this.actors.get(id)?.bundle.rekey();
  }
}
