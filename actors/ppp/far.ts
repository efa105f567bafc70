// A link and its bundle on different threads: each has a stand-in for the other, and their frames go straight across.

import { BUNDLE_GONE } from '../../machines/ppp/bundle/bundle.js';
import type { Bundle, LinkTerms, Member } from '../../machines/ppp/bundle/membership.js';
import type { KeySize, LinkEnd, LinkProgress } from '../../machines/ppp/contract.js';
import { concat } from '../../wire/bytes.js';
import { encodeFrame, parseFrame, UNCOMPRESSED } from '../../wire/ppp/frame.js';
import { Lane, MAIN_THREAD, type Mesh } from '../threads/mesh.js';
import type { Service } from '../threads/rpc.js';

/** Served by a bundle's thread. */
const BUNDLES: Service<{
  /** Resolves once this thread has had all that the router has sent it so far, such as the order to begin a bundle. */
  catchUp(): Promise<void>;
  add(link: number, thread: number, bundle: number, terms: LinkTerms): void;
  remove(link: number): void;
  protocolRejected(link: number, protocol: number): void;
  /** So many bytes have left the link's queue. */
  sent(link: number, bytes: number): void;
}> = { name: 'bundles' };

/** Served by a link's thread. */
const MEMBERS: Service<{
  rejectProtocol(link: number, protocol: number, information: Uint8Array): void;
  progress(link: number, step: LinkProgress): void;
  up(link: number, encryption: KeySize | undefined): void;
  down(link: number): void;
  close(link: number, end: LinkEnd): void;
}> = { name: 'members' };

function workerDied(thread: number): LinkEnd {
  return { cause: 'crashed', detail: `worker ${thread}, which held its bundle, died` };
}

/** The links' side. */
export class FarBundles {
  /** By link. `unreported` are the bytes that the bundle still counts as queued. */
  private readonly links = new Map<number, { member: Member; thread: number; unreported: number }>();

  constructor(private readonly mesh: Mesh) {
    const memberOf = (link: number): Member | undefined => this.links.get(link)?.member;
    mesh.services.provide(MEMBERS, {
      rejectProtocol: (link, protocol, information) => memberOf(link)?.rejectProtocol(protocol, information),
      progress: (link, step) => memberOf(link)?.progress(step),
      up: (link, encryption) => memberOf(link)?.up(encryption),
      down: (link) => memberOf(link)?.down(),
      close: (link, end) => memberOf(link)?.close(end),
    });
    mesh.onLane(Lane.TO_MEMBER, (link, bytes) => {
      const [entry, frame] = [this.links.get(link), parseFrame(bytes)];
      if (!entry || !frame) return;
      entry.unreported += frame.information.length;
      entry.member.send(frame.protocol, frame.information);
    });
    mesh.on('lost', (lost) => {
      for (const { member, thread } of this.links.values()) if (thread === lost) member.close(workerDied(lost));
    });
  }

  async reach(link: number, bundle: number, thread: number): Promise<Bundle | LinkEnd> {
    const { mesh, links } = this;
    const far = mesh.tell(thread, BUNDLES);
    try {
      await mesh.ask(thread, BUNDLES).catchUp();
    } catch {
      return workerDied(thread);
    }
    return {
      add: (member) => {
        links.set(link, { member, thread, unreported: 0 });
        far.add(link, mesh.thread, bundle, member.terms);
      },
      remove: (member) => {
        if (links.get(link)?.member !== member) return;
        links.delete(link);
        far.remove(link);
      },
      receive: (_, { protocol, information }) => {
        if (mesh.hasRoom(thread))
          mesh.send(thread, Lane.TO_BUNDLE, link, encodeFrame(protocol, information, UNCOMPRESSED));
      },
      protocolRejected: (protocol) => far.protocolRejected(link, protocol),
      sent: ({ queued }) => {
        const entry = links.get(link);
        if (!entry || entry.unreported <= queued) return;
        far.sent(link, entry.unreported - queued);
        entry.unreported = queued;
      },
    };
  }
}

interface Guest {
  readonly bundle: Bundle;
  readonly thread: number;
  readonly member: Member & { queued: number };
}

/** The bundles' side. */
export class FarMembers {
  /** By link. */
  private readonly guests = new Map<number, Guest>();

  constructor(
    private readonly mesh: Mesh,
    private readonly find: (bundle: number) => Bundle | undefined,
  ) {}

  serve(): void {
    const { mesh, guests } = this;
    mesh.services.provide(BUNDLES, {
      catchUp: async () => {
        if (mesh.thread !== MAIN_THREAD) await mesh.ask(MAIN_THREAD, BUNDLES).catchUp();
      },
      add: (link, thread, id, terms) => {
        const [bundle, member] = [this.find(id), this.standIn(link, thread, terms)];
        if (!bundle) return member.close(BUNDLE_GONE);
        guests.set(link, { bundle, thread, member });
        bundle.add(member);
      },
      remove: (link) => this.remove(link),
      protocolRejected: (link, protocol) => guests.get(link)?.bundle.protocolRejected(protocol),
      sent: (link, bytes) => {
        const guest = guests.get(link);
        if (!guest) return;
        guest.member.queued -= bytes;
        guest.bundle.sent(guest.member);
      },
    });
    mesh.onLane(Lane.TO_BUNDLE, (link, bytes) => {
      const [guest, frame] = [guests.get(link), parseFrame(bytes)];
      if (frame) guest?.bundle.receive(guest.member, frame);
    });
    mesh.on('lost', (lost) => {
      for (const [link, { thread }] of guests) if (thread === lost) this.remove(link);
    });
  }

  private remove(link: number): void {
    const guest = this.guests.get(link);
    this.guests.delete(link);
    guest?.bundle.remove(guest.member);
  }

  private standIn(link: number, thread: number, terms: LinkTerms): Guest['member'] {
    const { mesh } = this;
    const far = mesh.tell(thread, MEMBERS);
    const member: Guest['member'] = {
      terms,
      queued: 0,
      send: (protocol, information) => {
        if (!mesh.hasRoom(thread)) return;
        member.queued += information.length;
        mesh.send(thread, Lane.TO_MEMBER, link, encodeFrame(protocol, information, UNCOMPRESSED));
      },
      rejectProtocol: (protocol, information) => {
        if (mesh.hasRoom(thread)) far.rejectProtocol(link, protocol, concat(information));
      },
      progress: (step) => far.progress(link, step),
      up: (encryption) => far.up(link, encryption),
      down: () => far.down(link),
      close: (end) => far.close(link, end),
    };
    return member;
  }
}
