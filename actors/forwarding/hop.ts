import type { Login } from '../../config/reader.js';
import type { ConfigObject } from '../../config/schema.js';
import { ExclusiveNames } from '../../machines/forwarding/exclusive-names.js';
import type { Masquerade } from '../../machines/forwarding/masquerade.js';
import type { Route } from '../../machines/forwarding/routes.js';
import type { Waiting } from '../../machines/forwarding/waiting.js';
import { type Address, contains, isLinkLocal, isUnicast, type Prefix, parsePrefix } from '../../wire/ip/address.js';
import type { IpPacket } from '../../wire/ip/packet.js';
import type { Line, PortAddresses } from './contract.js';

/** A `Port` from the inside: what the plane knows of one logical connection. */
export interface OpenPort {
  readonly id: number;
  readonly hop: Hop;
  addresses: PortAddresses;
  line: Line | undefined;
  lineSince: number;
  masquerade: Masquerade | undefined;
  /** Those that last only as long as it does. */
  routes: readonly HopRoute[];
  lastActive: number;
  bytesSent: number;
  bytesReceived: number;
}

/** A packet on its way. */
export interface Transit {
  readonly packet: IpPacket;
  /** Undefined for the host. */
  readonly from: OpenPort | undefined;
  readonly hasWaited?: true;
}

export interface HopRoute extends Route {
  readonly hop: Hop;
}

/** Where a route leads: a target, whether connected or not, or one connection of a user. */
export class Hop {
  readonly ports: OpenPort[] = [];
  /** Those that a target has whether it is connected or not. */
  routes: readonly HopRoute[] = [];
  names: ExclusiveNames | undefined;
  private ipv6Prefix: Prefix | undefined;

  constructor(
    public login: Login,
    readonly waiting: Waiting<Transit>,
  ) {
    this.configure(login);
  }

  /** A target's new connection can begin before its old one has ended. */
  get port(): OpenPort | undefined {
    return this.ports.at(-1);
  }

  get target(): ConfigObject<'targets'> | undefined {
    return this.login.type === 'targets' ? this.login.object : undefined;
  }

  get isSingleHost(): boolean {
    return this.target?.remoteNode ?? true;
  }

  /** Whether its packets are judged by more than their addresses. */
  get readsPorts(): boolean {
    const { inputFilter, outputFilter, netBiosFilter, snmpFilter } = this.login.object;
    return !!(inputFilter ?? outputFilter) || netBiosFilter || snmpFilter || !!this.target?.masquerading;
  }

  configure(login: Login): void {
    this.login = login;
    this.ipv6Prefix = parsePrefix(login.object.ipv6Prefix ?? '');
    const pattern = this.target?.dnsExclusivePattern;
    if (pattern !== this.names?.pattern) this.names = pattern === undefined ? undefined : new ExclusiveNames(pattern);
  }

  /** A single host may send only from its own addresses. */
  maySendFrom(source: Address, port: OpenPort): boolean {
    if (!this.isSingleHost) return isUnicast(source);
    return (
      source === port.addresses.remote ||
      isLinkLocal(source) ||
      (!!this.ipv6Prefix && contains(this.ipv6Prefix, source))
    );
  }
}
