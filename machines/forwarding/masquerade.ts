import { randomInt } from 'node:crypto';
import type { Address } from '../../wire/ip/address.js';
import { isIcmpError, sealIcmp } from '../../wire/ip/answers.js';
import { checksum } from '../../wire/ip/ipv4.js';
import { EchoType, type IpPacket, NO_PORT, Protocol, parseQuote } from '../../wire/ip/packet.js';
import { rewriteEnd } from '../../wire/ip/rewrite.js';
import { type Flow, FlowIndex, type Flows, Side } from './flows.js';

const FIRST_FREE_PORT = 1024;
const PORT_ATTEMPTS = 128;

export interface ForwardRule {
  readonly protocol: number;
  readonly first: number;
  readonly last: number;
  readonly address: number;
  /** Where `first` leads. */
  readonly port: number;
}

type End = readonly [address: Address, port: number];

const signed = (address: Address): number => Number(address) | 0;

/**
 * Hides IPv4 hosts behind one link's address (RFC 3022). An inside port keeps one outside port whomever it talks to,
 * and hears only from those (RFC 4787). Packets must be whole datagrams, and are changed in place.
 */
export class Masquerade {
  rules: readonly ForwardRule[] = [];
  /** An index for each inside host. */
  private readonly byInside = new Map<number, FlowIndex>();
  private readonly byOutside = new FlowIndex();

  constructor(
    private readonly flows: Flows,
    readonly address: number,
  ) {}

  /** False if the packet cannot be masqueraded, and must not leave. */
  outbound(packet: IpPacket): boolean {
    const isOwn = packet.source === this.address;
    if (isIcmpError(packet)) return this.translateError(packet, Side.INSIDE) || isOwn;
    if (packet.sourcePort === NO_PORT) return false;
    if (packet.protocol === Protocol.icmp && !isEchoRequest(packet)) return isOwn;
    const { protocol, source, sourcePort, destination, destinationPort } = packet;
    const flow =
      this.fromInside(protocol, source, sourcePort, destination, destinationPort) ?? this.openOutbound(packet);
    if (!flow) return false;
    this.flows.carry(flow, packet, Side.INSIDE);
    rewriteEnd(packet, 'source', this.address, flow.outsidePort);
    return true;
  }

  /** False if nobody inside has asked for the packet. Pings to the link's address pass as they are. */
  inbound(packet: IpPacket): boolean {
    if (packet.destination !== this.address) return false;
    if (isIcmpError(packet)) return this.translateError(packet, Side.OUTSIDE);
    if (packet.sourcePort === NO_PORT) return false;
    if (isEchoRequest(packet)) return true;
    const { protocol, source, sourcePort, destinationPort } = packet;
    const flow = this.fromOutside(protocol, destinationPort, source, sourcePort) ?? this.openInbound(packet);
    if (!flow) return false;
    this.flows.carry(flow, packet, Side.OUTSIDE);
    rewriteEnd(packet, 'destination', flow.insideAddress >>> 0, flow.insidePort);
    return true;
  }

  forget(flow: Flow): void {
    const host = this.byInside.get(flow.insideAddress);
    host?.unlist(flow.insidePort, flow);
    if (host?.isEmpty) this.byInside.delete(flow.insideAddress);
    this.byOutside.unlist(flow.outsidePort, flow);
  }

  close(): void {
    for (const flow of this.byOutside.all()) this.flows.remove(flow);
  }

  private fromInside(protocol: number, host: Address, port: number, far: Address, farPort: number): Flow | undefined {
    return this.flows.living(this.byInside.get(signed(host))?.find(protocol, port, signed(far), farPort));
  }

  private fromOutside(protocol: number, port: number, far: Address, farPort: number): Flow | undefined {
    return this.flows.living(this.byOutside.find(protocol, port, signed(far), farPort));
  }

  private ruleFor(protocol: number, port: number): ForwardRule | undefined {
    return this.rules.find((rule) => rule.protocol === protocol && rule.first <= port && port <= rule.last);
  }

  private openOutbound(packet: IpPacket): Flow | undefined {
    const { protocol, source, sourcePort, destination, destinationPort } = packet;
    const open = (port: number): Flow | undefined =>
      this.open(protocol, [source, sourcePort], port, [destination, destinationPort]);
    const usual = this.byInside.get(signed(source))?.oldest(protocol, sourcePort)?.outsidePort;
    if (usual !== undefined && !this.fromOutside(protocol, usual, destination, destinationPort)) return open(usual);
    for (let attempt = 0; attempt < PORT_ATTEMPTS; attempt++) {
      const port = attempt === 0 ? sourcePort : randomInt(FIRST_FREE_PORT, 0x1_0000);
      if (!this.byOutside.oldest(protocol, port) && !this.ruleFor(protocol, port)) return open(port);
    }
    return undefined;
  }

  private openInbound({ protocol, source, sourcePort, destinationPort }: IpPacket): Flow | undefined {
    const rule = this.ruleFor(protocol, destinationPort);
    if (!rule) return undefined;
    const port = rule.port + destinationPort - rule.first;
    // The inside host could not tell this flow from one that reaches it through another outside port.
    const twin = this.fromInside(protocol, rule.address, port, source, sourcePort);
    if (twin) this.flows.remove(twin);
    return this.open(protocol, [rule.address, port], destinationPort, [source, sourcePort]);
  }

  private open(
    protocol: number,
    [host, insidePort]: End,
    outsidePort: number,
    [far, remotePort]: End,
  ): Flow | undefined {
    const flow = {
      protocol,
      insideAddress: signed(host),
      insidePort,
      outsidePort,
      remoteAddress: signed(far),
      remotePort,
      owner: this,
      heard: 0,
      finished: 0,
      expires: 0,
    };
    if (!this.flows.add(flow)) return undefined;
    const index = this.byInside.get(flow.insideAddress) ?? new FlowIndex();
    this.byInside.set(flow.insideAddress, index);
    index.list(insidePort, flow);
    this.byOutside.list(outsidePort, flow);
    return flow;
  }

  /** RFC 5508, 4.2: the quoted packet went the other way, and an error keeps no flow alive. */
  private translateError(error: IpPacket, from: Side): boolean {
    const message = error.bytes.subarray(error.transportAt);
    const quote = parseQuote(error);
    if (!quote || quote.sourcePort === NO_PORT || checksum(message) !== 0) return false;
    const { protocol, source, sourcePort, destination, destinationPort } = quote;
    if (from === Side.INSIDE) {
      const flow = this.fromInside(protocol, destination, destinationPort, source, sourcePort);
      if (!flow) return false;
      rewriteEnd(quote, 'destination', this.address, flow.outsidePort);
      rewriteEnd(error, 'source', this.address);
    } else {
      const flow = this.fromOutside(protocol, sourcePort, destination, destinationPort);
      if (!flow || source !== this.address) return false;
      rewriteEnd(quote, 'source', flow.insideAddress >>> 0, flow.insidePort);
      rewriteEnd(error, 'destination', flow.insideAddress >>> 0);
    }
    sealIcmp(message);
    return true;
  }
}

function isEchoRequest({ protocol, bytes, transportAt }: IpPacket): boolean {
  return protocol === Protocol.icmp && bytes[transportAt] === EchoType.request;
}
