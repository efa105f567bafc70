// A link's place in a bundle, for as long as LCP stays open.

import { concat } from '../../../wire/bytes.js';
import { type Frame, isControl } from '../../../wire/ppp/frame.js';
import type { LinkEnd } from '../contract.js';
import type { Bundle, Member } from './membership.js';

const MAX_EARLY_FRAMES = 64;

export class Attachment {
  private place: { readonly bundle: Bundle; readonly member: Member } | undefined;
  /** The peer may be ready before we are. Keeping what it sends saves it a Restart time, or a loss. */
  private early: Frame[] = [];
  private hasLeft = false;

  /** The link may have gone down by the time that it is placed. */
  async join(member: Member, placement: Promise<Bundle | LinkEnd>): Promise<void> {
    const bundle = await placement;
    if ('cause' in bundle) return this.hasLeft ? undefined : member.close(bundle);
    if (this.hasLeft) return bundle.remove(member);
    this.place = { bundle, member };
    bundle.add(member);
    for (const frame of this.early.splice(0)) this.receive(frame, true);
  }

  leave(): void {
    const { place } = this;
    this.hasLeft = true;
    this.place = undefined;
    this.early = [];
    place?.bundle.remove(place.member);
  }

  /** Until it is placed, it keeps the latest packet of each control protocol, and data only from a proven peer. */
  receive(frame: Frame, isProven: boolean): void {
    if (this.place) return this.place.bundle.receive(this.place.member, frame);
    const { protocol, information } = frame;
    if (isControl(protocol)) this.early = this.early.filter((earlier) => earlier.protocol !== protocol);
    else if (!isProven) return;
    if (this.early.length < MAX_EARLY_FRAMES) this.early.push({ protocol, information: concat(information) });
  }

  protocolRejected(protocol: number): void {
    this.place?.bundle.protocolRejected(protocol);
  }

  sent(): void {
    this.place?.bundle.sent(this.place.member);
  }
}
