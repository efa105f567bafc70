// The network-layer phase (RFC 1661 section 3.6): IPCP and IPv6CP, and the path for packets that they open and shut.

import { u8 } from '../../../wire/bytes.js';
import { type Frame, Protocol } from '../../../wire/ppp/frame.js';
import type { AddressPlan, BundleHost, Identity, Network, Peer } from '../contract.js';
import type { Port, UpperLayer } from '../port.js';
import { type HeaderCodecs, headerCodecs, isVj, vjRule } from './headers.js';
import { IpcpOptions } from './ipcp.js';
import { interfaceIdentifierRule } from './ipv6cp.js';
import { Ncp } from './ncp.js';

/** RFC 8200 section 5. */
const MIN_IPV6_MTU = 1280;

function isIpv6(packet: Uint8Array): boolean {
  return u8(packet, 0) >> 4 === 6;
}

export interface NetworkUser extends Pick<BundleHost, 'up' | 'down' | 'packet'> {
  /** No packet expands to more. */
  readonly mru: number;
  compressesData(): boolean;
}

/** It knows only a `Port`, so it does not care how many lines are below it. */
export class NetworkLayer implements UpperLayer {
  private readonly ipcp: Ncp;
  private readonly ipv6cp: Ncp | undefined;
  /** Set while the layer below is up. */
  private identity: Identity | undefined;
  /** Set while IPCP is open. */
  private addresses: Pick<Network, 'local' | 'remote' | 'dns'> | undefined;
  private headers: HeaderCodecs = {};
  private hasIpv6 = false;
  /** What the user was last told. */
  private network: Network | undefined;

  constructor(
    private readonly port: Port,
    private readonly peer: Peer,
    plan: AddressPlan,
    private readonly user: NetworkUser,
  ) {
    this.ipcp = this.createIpcp(plan);
    this.ipv6cp = peer.ipv6 ? this.createIpv6cp() : undefined;
  }

  private get fitsIpv6(): boolean {
    return this.port.mtu() >= MIN_IPV6_MTU;
  }

  /** IPCP goes last, so that with a like-minded peer the first `up` has everything. */
  lowerUp(identity: Identity): void {
    this.identity = identity;
    if (this.fitsIpv6) this.ipv6cp?.lowerUp();
    if (this.identity) this.ipcp.lowerUp();
  }

  lowerDown(): void {
    this.identity = undefined;
    this.shut();
    this.ipcp.lowerDown();
    this.ipv6cp?.lowerDown();
  }

  receive({ protocol, information }: Frame): boolean {
    if (protocol === Protocol.ip) {
      if (!isIpv6(information)) this.deliver(information);
    } else if (isVj(protocol) && this.peer.headerCompression) {
      const packet = this.headers.decompressor?.expand(protocol, information);
      if (packet && packet.length <= this.user.mru) this.deliver(packet);
    } else if (protocol === Protocol.ipv6 && this.ipv6cp) {
      if (this.hasIpv6 && isIpv6(information)) this.deliver(information);
    } else if (protocol === Protocol.ipcp) this.ipcp.receive(information);
    else if (protocol === Protocol.ipv6cp && this.ipv6cp && this.fitsIpv6) this.ipv6cp.receive(information);
    else return false;
    return true;
  }

  sendPacket(packet: Uint8Array): boolean {
    if (!this.network || packet.length > this.network.mtu) return false;
    if (isIpv6(packet)) {
      if (this.hasIpv6) this.port.sendData(Protocol.ipv6, packet);
      return this.hasIpv6;
    }
    const frame = this.headers.compressor?.compress(packet);
    this.port.sendData(frame?.protocol ?? Protocol.ip, frame?.information ?? packet);
    return true;
  }

  protocolRejected(protocol: number): void {
    if (protocol === Protocol.ip || protocol === Protocol.ipcp) this.ipcp.rejected();
    else if (protocol === Protocol.ipv6 || protocol === Protocol.ipv6cp) this.ipv6cp?.rejected();
    else if (isVj(protocol)) {
      this.headers = { decompressor: this.headers.decompressor };
      this.report();
    }
  }

  /** Tells the user that IP is up, or that something about it has changed. */
  report(): void {
    const { identity, addresses, hasIpv6, network: last } = this;
    if (!identity || !addresses) return;
    const headers = Boolean(this.headers.compressor ?? this.headers.decompressor);
    const data = this.user.compressesData();
    if (last?.hasIpv6 === hasIpv6 && last.compression.headers === headers && last.compression.data === data) return;
    this.network = { ...identity, ...addresses, mtu: this.port.mtu(), hasIpv6, compression: { headers, data } };
    this.user.up(this.network);
  }

  private deliver(packet: Uint8Array): void {
    if (this.network) this.user.packet(packet);
  }

  private createIpcp(plan: AddressPlan): Ncp {
    const { port, peer } = this;
    const options = new IpcpOptions(plan, peer.assumeAddress);
    return new Ncp(port, {
      name: 'IPCP',
      protocol: Protocol.ipcp,
      options: [...(peer.headerCompression ? [vjRule()] : []), ...options.rules],
      up: (ours, theirs) => {
        const outcome = options.outcome(ours, theirs);
        if ('cause' in outcome) return port.fail(outcome.cause, outcome.detail);
        if (!this.identity) return;
        this.addresses = outcome;
        this.headers = headerCodecs(ours, theirs);
        this.report();
      },
      down: () => this.shut(),
      // The router knows a connection by its IPv4 addresses, so the bundle is of no use without.
      failed: ({ cause, detail }) => port.fail(cause, detail),
    });
  }

  private createIpv6cp(): Ncp {
    const turn = (isOpen: boolean): void => {
      this.hasIpv6 = isOpen;
      this.report();
    };
    return new Ncp(this.port, {
      name: 'IPv6CP',
      protocol: Protocol.ipv6cp,
      options: [interfaceIdentifierRule()],
      up: () => turn(true),
      down: () => turn(false),
      failed: ({ detail }) => this.port.cast.debug('going on without IPv6', { why: detail }),
    });
  }

  private shut(): void {
    const { network } = this;
    this.addresses = undefined;
    this.network = undefined;
    if (network) this.user.down();
  }
}
