// One or more links to a peer, and what runs over them all: from below, multilink, ECP, CCP, and the network protocols.

import { concat, u16be } from '../../../wire/bytes.js';
import { errorText } from '../../../wire/error-text.js';
import { MULTILINK } from '../../../wire/multilink/fragment.js';
import { Code, encodePacket, MAGIC_LENGTH, parsePacket } from '../../../wire/ppp/control.js';
import { DEFAULT_MRU, type Frame, Protocol } from '../../../wire/ppp/frame.js';
import { type Stage } from '../../stage.js';
import type { AddressPlan, DropCounts, LinkEnd, Network } from '../contract.js';
import type { BundleHost } from '../host.js';
import { Cast, identifiers, type Port, type UpperLayer } from '../port.js';
import { EncryptionLayer } from '../secure/encryption.js';
import { CompressionLayer } from './compression.js';
import { type Bundle, type LinkTerms, type Member, misfit } from './membership.js';
import { Multilink } from './multilink.js';
import { NetworkLayer } from './network.js';

export const BUNDLE_GONE: LinkEnd = { cause: 'line-lost', detail: 'its bundle has ended' };

/** It keeps the terms of its first link, and ends with its last. The host may call any method from inside any callback. */
export class PppBundle implements Bundle {
  private readonly port: Port;
  private readonly multilink: Multilink | undefined;
  private readonly encryption: EncryptionLayer | undefined;
  private readonly compression: CompressionLayer | undefined;
  private readonly network: NetworkLayer;
  /** The lowest of those three. */
  private readonly above: UpperLayer;
  private members: readonly Member[] = [];
  /** Set while IP is up. */
  private current: Network | undefined;
  private failure: LinkEnd | undefined;
  private hasEnded = false;
  private knownDrops = 0;

  constructor(
    private readonly stage: Stage,
    private readonly address: string,
    private readonly founder: LinkTerms,
    plan: AddressPlan,
    private readonly host: BundleHost,
  ) {
    const { clock } = stage;
    const { identity, multilink } = founder;
    const mru = Math.max(multilink?.incoming.mrru ?? founder.mru, DEFAULT_MRU);
    this.port = {
      cast: new Cast(stage, address, (error) => this.close({ cause: 'crashed', detail: errorText(error) })),
      restartTimer: founder.restartTimer,
      mtu: () => multilink?.outgoing.mrru ?? founder.mtu,
      nextId: identifiers(),
      sendControl: (protocol, packet) => this.transmit(protocol, encodePacket(packet)),
      sendData: (protocol, packet) => this.transmit(protocol, packet),
      fail: (cause, detail) => this.close({ cause, detail }),
    };
    this.multilink = multilink && new Multilink(clock, multilink, mru, (frame) => this.sort(frame));
    this.encryption = this.createEncryption();
    const secured = this.encryption?.port ?? this.port;
    this.compression = identity.peer.dataCompression
      ? new CompressionLayer(secured, { clock, mru, above: () => this.network, changed: () => this.network.report() })
      : undefined;
    this.network = new NetworkLayer(this.compression?.port ?? secured, identity.peer, plan, {
      mru,
      compressesData: () => this.compression?.isActive ?? false,
      packet: (packet) => host.packet(packet),
      ipxPacket: (packet) => host.ipxPacket(packet),
      up: (network) => this.turn(network),
      down: () => this.turn(undefined),
    });
    this.above = this.encryption ?? this.compression ?? this.network;
  }

  /** Bytes that its lines have yet to send. */
  get queued(): number {
    return this.members.reduce((sum, { queued }) => sum + queued, 0);
  }

  get dropped(): DropCounts {
    return { altered: 0, replayed: 0, cleartext: 0, ...this.encryption?.dropped };
  }

  add(member: Member): void {
    const refusal = this.failure ?? (member.terms === this.founder ? undefined : misfit(this.founder, member.terms));
    if (refusal) return member.close(refusal);
    this.members = [...this.members, member];
    this.multilink?.add(member);
    if (this.current) member.up(this.current.encryption);
    if (this.members.length === 1) this.guard(() => this.above.lowerUp(this.founder.identity));
  }

  remove(member: Member): void {
    this.members = this.members.filter((other) => other !== member);
    if (this.members.length === 0) return this.finish();
    if (!this.failure) this.multilink?.remove(member);
    this.host.sent();
  }

  receive(member: Member, frame: Frame): void {
    if (this.failure || !this.members.includes(member)) return;
    if (frame.protocol === MULTILINK && this.multilink) return this.multilink.receive(member, frame.information);
    this.multilink?.noteWhole(member);
    this.sort(frame, member);
  }

  protocolRejected(protocol: number): void {
    if (!this.failure) this.guard(() => this.above.protocolRejected(protocol));
  }

  sent(): void {
    this.host.sent();
  }

  /** False if its version of IP is not up, or the packet is above the MTU. */
  sendPacket(packet: Uint8Array): boolean {
    return this.network.sendPacket(packet) && !this.failure;
  }

  sendIpx(packet: Uint8Array): boolean {
    return this.network.sendIpx(packet) && !this.failure;
  }

  /** Starts a change of our outgoing key, which loses no packet. Failure closes the bundle. False if it has no key. */
  rekey(): boolean {
    return this.encryption?.rekey() ?? false;
  }

  /** Closes every link. The first cause stands. */
  close(end: LinkEnd): void {
    if (this.failure) return;
    this.shut(end);
    // The protocol that has failed may still owe the peer a Terminate-Ack.
    queueMicrotask(() => {
      for (const member of this.members) member.close(end);
    });
  }

  private createEncryption(): EncryptionLayer | undefined {
    const { founder, host } = this;
    if (!host.crypt || !founder.offersSecurity) return undefined;
    return new EncryptionLayer(this.port, {
      crypt: host.crypt,
      progress: (step) => this.members[0]?.progress(step),
      above: () => this.compression ?? this.network,
      terms: () => founder.security,
    });
  }

  private turn(network: Network | undefined): void {
    const wasUp = this.current !== undefined;
    this.current = network;
    for (const member of this.members) {
      if (!network) member.down();
      else if (!wasUp) member.up(network.encryption);
    }
    if (network) this.host.up(network);
    else this.host.down();
  }

  private transmit(protocol: number, information: Uint8Array): void {
    if (information.length > this.port.mtu()) {
      this.port.cast.debug("packet above the peer's MRU not sent", { protocol });
    } else if (this.multilink) this.multilink.send(this.members, protocol, information);
    else this.members[0]?.send(protocol, information);
  }

  private sort(frame: Frame, from: Member | undefined = this.members[0]): void {
    if (this.failure) return;
    const { protocol, information } = frame;
    try {
      if (protocol === Protocol.lcp) this.receiveLcp(information);
      else if (!this.above.receive(frame)) from?.rejectProtocol(protocol, information);
      this.reportDrops();
    } catch (error) {
      this.crash(error);
    }
  }

  /** The LCP packets that a peer may send in fragments. A bundle has no magic number (RFC 1990 section 2). */
  private receiveLcp(information: Uint8Array): void {
    const packet = parsePacket(information);
    if (packet?.code === Code.protocolReject) this.above.protocolRejected(u16be(packet.data, 0));
    else if (packet?.code === Code.echoRequest && packet.data.length >= MAGIC_LENGTH) {
      const data = concat(packet.data).fill(0, 0, MAGIC_LENGTH);
      this.multilink?.sendInFragments(
        this.members,
        Protocol.lcp,
        encodePacket({ ...packet, code: Code.echoReply, data }),
      );
    }
  }

  private reportDrops(): void {
    const counts = this.encryption?.dropped;
    const total = counts ? counts.altered + counts.replayed + counts.cleartext : 0;
    if (total === this.knownDrops) return;
    this.knownDrops = total;
    this.host.dropped();
  }

  private guard(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.crash(error);
    }
  }

  /** For what throws outside an actor. The stage reports what throws inside one. */
  private crash(error: unknown): void {
    this.stage.log('error', 'PPP bundle crashed', { bundle: this.address, error: errorText(error) });
    this.close({ cause: 'crashed', detail: errorText(error) });
  }

  private shut(end: LinkEnd): void {
    this.failure = end;
    this.multilink?.end();
    this.guard(() => this.above.lowerDown());
  }

  private finish(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    if (!this.failure) this.shut(BUNDLE_GONE);
    this.port.cast.dismiss(() => this.guard(() => this.host.ended()));
  }
}
