// The network-layer phase (RFC 1661 section 3.6): IPCP, IPv6CP and IPXCP, and the paths that they open and shut.

import { u8 } from '../../../wire/bytes.js';
import { type Frame, Protocol } from '../../../wire/ppp/frame.js';
import type { AddressPlan, Identity, IpxLink, IpxPlan, LinkEnd, Network, Peer } from '../contract.js';
import type { BundleHost } from '../host.js';
import type { Port, UpperLayer } from '../port.js';
import { type HeaderCodecs, headerCodecs, isVj, vjRule } from './headers.js';
import { IpcpOptions } from './ipcp.js';
import { interfaceIdentifierRule } from './ipv6cp.js';
import { IpxcpOptions, MIN_IPX_MTU } from './ipxcp.js';
import { Ncp } from './ncp.js';

/** RFC 8200 section 5. */
const MIN_IPV6_MTU = 1280;

function isIpv6(packet: Uint8Array): boolean {
  return u8(packet, 0) >> 4 === 6;
}

export interface NetworkUser extends Pick<BundleHost, 'up' | 'down' | 'packet' | 'ipxPacket'> {
  /** No packet expands to more. */
  readonly mru: number;
  compressesData(): boolean;
}

/** It knows only a `Port`, so it does not care how many lines are below it. */
export class NetworkLayer implements UpperLayer {
  private readonly ipcp: Ncp;
  private readonly ipv6cp: Ncp | undefined;
  private readonly ipxcp: Ncp | undefined;
  /** Set while the layer below is up. */
  private identity: Identity | undefined;
  /** Set while IPCP is open. */
  private addresses: Pick<Network, 'local' | 'remote' | 'dns'> | undefined;
  private headers: HeaderCodecs = {};
  private hasIpv6 = false;
  /** Set while IPXCP is open. */
  private ipx: IpxLink | undefined;
  /** Why the bundle goes without IP. */
  private ipFailure: LinkEnd | undefined;
  /** IPXCP is open, or may yet open. */
  private expectsIpx = false;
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
    this.ipxcp = plan.ipx && this.createIpxcp(plan.ipx);
  }

  private get fitsIpv6(): boolean {
    return this.port.mtu() >= MIN_IPV6_MTU;
  }

  private get fitsIpx(): boolean {
    return this.port.mtu() >= MIN_IPX_MTU;
  }

  /** IPCP goes last, so that with a like-minded peer the first `up` has everything. */
  lowerUp(identity: Identity): void {
    this.identity = identity;
    this.ipFailure = undefined;
    this.expectsIpx = this.ipxcp !== undefined && this.fitsIpx;
    if (this.expectsIpx) this.ipxcp?.lowerUp();
    if (this.fitsIpv6) this.ipv6cp?.lowerUp();
    if (this.identity) this.ipcp.lowerUp();
  }

  lowerDown(): void {
    this.identity = undefined;
    this.shut();
    this.ipcp.lowerDown();
    this.ipv6cp?.lowerDown();
    this.ipxcp?.lowerDown();
  }

  receive({ protocol, information }: Frame): boolean {
    if (protocol === Protocol.ip) {
      if (!isIpv6(information)) this.deliver(information);
    } else if (isVj(protocol) && this.peer.headerCompression) {
      const packet = this.headers.decompressor?.expand(protocol, information);
      if (packet && packet.length <= this.user.mru) this.deliver(packet);
    } else if (protocol === Protocol.ipv6 && this.ipv6cp) {
      if (this.hasIpv6 && isIpv6(information)) this.deliver(information);
    } else if (protocol === Protocol.ipx && this.ipxcp) {
      if (this.network?.ipx) this.user.ipxPacket(information);
    } else if (protocol === Protocol.ipcp) this.ipcp.receive(information);
    else if (protocol === Protocol.ipxcp && this.ipxcp && this.fitsIpx) this.ipxcp.receive(information);
    else if (protocol === Protocol.ipv6cp && this.ipv6cp && this.fitsIpv6) this.ipv6cp.receive(information);
    else return false;
    return true;
  }

  sendPacket(packet: Uint8Array): boolean {
    if (!this.network || !this.addresses || packet.length > this.network.mtu) return false;
    if (isIpv6(packet)) {
      if (this.hasIpv6) this.port.sendData(Protocol.ipv6, packet);
      return this.hasIpv6;
    }
    const frame = this.headers.compressor?.compress(packet);
    this.port.sendData(frame?.protocol ?? Protocol.ip, frame?.information ?? packet);
    return true;
  }

  sendIpx(packet: Uint8Array): boolean {
    if (!this.network?.ipx || packet.length > this.network.mtu) return false;
    this.port.sendData(Protocol.ipx, packet);
    return true;
  }

  protocolRejected(protocol: number): void {
    if (protocol === Protocol.ip || protocol === Protocol.ipcp) this.ipcp.rejected();
    else if (protocol === Protocol.ipv6 || protocol === Protocol.ipv6cp) this.ipv6cp?.rejected();
    else if (protocol === Protocol.ipx || protocol === Protocol.ipxcp) this.ipxcp?.rejected();
    else if (isVj(protocol)) {
      this.headers = { decompressor: this.headers.decompressor };
      this.report();
    }
  }

  /** Tells the user that IP is up, or IPX in its place, or that something has changed. */
  report(): void {
    const { identity, addresses, ipx, network: last } = this;
    if (!identity || !(addresses ?? (this.ipFailure && ipx))) return this.shut();
    const hasIpv6 = this.hasIpv6 && addresses !== undefined;
    const headers = Boolean(this.headers.compressor ?? this.headers.decompressor);
    const data = this.user.compressesData();
    const hasSameProtocols = last?.hasIpv6 === hasIpv6 && last.ipx === ipx && last.local === addresses?.local;
    if (hasSameProtocols && last.compression.headers === headers && last.compression.data === data) return;
    const mtu = this.port.mtu();
    this.network = { ...identity, dns: [], ...addresses, mtu, hasIpv6, ipx, compression: { headers, data } };
    this.user.up(this.network);
  }

  private deliver(packet: Uint8Array): void {
    if (this.network && this.addresses) this.user.packet(packet);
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
        if ('cause' in outcome) return this.loseIp(outcome);
        if (!this.identity) return;
        this.addresses = outcome;
        this.ipFailure = undefined;
        this.headers = headerCodecs(ours, theirs);
        this.report();
      },
      down: () => {
        this.addresses = undefined;
        this.report();
      },
      failed: (end) => this.loseIp(end),
    });
  }

  /** The bundle is of no use with neither IPv4 nor IPX. */
  private loseIp(end: LinkEnd): void {
    this.ipFailure ??= end;
    if (!this.expectsIpx) return this.port.fail(this.ipFailure.cause, this.ipFailure.detail);
    this.port.cast.debug('going on without IP', { why: end.detail });
    this.report();
  }

  private createIpxcp(plan: IpxPlan): Ncp {
    const options = new IpxcpOptions(plan);
    const turn = (ipx: IpxLink | undefined): void => {
      this.ipx = ipx;
      this.report();
    };
    return new Ncp(this.port, {
      name: 'IPXCP',
      protocol: Protocol.ipxcp,
      options: options.rules,
      up: (_, theirs) => {
        this.expectsIpx = true;
        turn(options.outcome(theirs));
      },
      down: () => turn(undefined),
      failed: ({ cause, detail }) => {
        this.expectsIpx = false;
        if (this.ipFailure) this.port.fail(cause, `${this.ipFailure.detail}, and ${detail}`);
        else this.port.cast.debug('going on without IPX', { why: detail });
      },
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
