import { randomInt } from 'node:crypto';
import { isIcmpError, sealIcmp } from '../../wire/ip/answers.js';
import { checksum } from '../../wire/ip/ipv4.js';
import { type IpPacket, NO_PORT, Protocol, parseQuote } from '../../wire/ip/packet.js';
import { rewriteEnd } from '../../wire/ip/rewrite.js';
import { type Flow, type Flows, Side } from './flows.js';

const FIRST_FREE_PORT = 1024;
const PORT_ATTEMPTS = 128;
const ECHO_REQUEST = 8;

export interface ForwardRule {
  readonly protocol: number;
  readonly first: number;
  readonly last: number;
  readonly address: number;
  /** Where `first` leads. */
  readonly port: number;
}

/** Fits a double: 5 bits of protocol, 32 of address and 16 of port. */
function endpoint(protocol: number, address: number, port: number): number {
  return (protocol * 2 ** 32 + address) * 2 ** 16 + port;
}

const insideOf = (flow: Flow): number => endpoint(flow.protocol, flow.insideAddress, flow.insidePort);
const outsideOf = (protocol: number, port: number): number => (protocol << 16) | port;
const sourceOf = (packet: IpPacket): number => endpoint(packet.protocol, Number(packet.source), packet.sourcePort);
const destinationOf = (packet: IpPacket): number =>
  endpoint(packet.protocol, Number(packet.destination), packet.destinationPort);

/** Flows by their near end, and then by their far end. */
class FlowIndex extends Map<number, Map<number, Flow>> {
  list(near: number, flow: Flow): void {
    this.set(near, (this.get(near) ?? new Map<number, Flow>()).set(flow.remote, flow));
  }

  unlist(near: number, flow: Flow): void {
    const flows = this.get(near);
    flows?.delete(flow.remote);
    if (flows?.size === 0) this.delete(near);
  }
}

/**
 * Hides IPv4 hosts behind one link's address (RFC 3022). An inside port keeps one outside port whomever it talks to,
 * and hears only from those (RFC 4787). Packets must be whole datagrams, and are changed in place.
 */
export class Masquerade {
  rules: readonly ForwardRule[] = [];
  private readonly byInside = new FlowIndex();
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
    const flow = this.fromInside(sourceOf(packet), destinationOf(packet)) ?? this.openOutbound(packet);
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
    const flow =
      this.fromOutside(outsideOf(packet.protocol, packet.destinationPort), sourceOf(packet)) ??
      this.openInbound(packet);
    if (!flow) return false;
    this.flows.carry(flow, packet, Side.OUTSIDE);
    rewriteEnd(packet, 'destination', flow.insideAddress, flow.insidePort);
    return true;
  }

  forget(flow: Flow): void {
    this.byInside.unlist(insideOf(flow), flow);
    this.byOutside.unlist(outsideOf(flow.protocol, flow.outsidePort), flow);
  }

  close(): void {
    for (const flows of this.byOutside.values()) for (const flow of flows.values()) this.flows.remove(flow);
  }

  private fromInside(inside: number, remote: number): Flow | undefined {
    return this.flows.living(this.byInside.get(inside)?.get(remote));
  }

  private fromOutside(outside: number, remote: number): Flow | undefined {
    return this.flows.living(this.byOutside.get(outside)?.get(remote));
  }

  private ruleFor(protocol: number, port: number): ForwardRule | undefined {
    return this.rules.find((rule) => rule.protocol === protocol && rule.first <= port && port <= rule.last);
  }

  private openOutbound(packet: IpPacket): Flow | undefined {
    const { protocol, source, sourcePort } = packet;
    const remote = destinationOf(packet);
    const open = (port: number): Flow | undefined => this.open(protocol, Number(source), sourcePort, port, remote);
    const [sibling] = this.byInside.get(sourceOf(packet))?.values() ?? [];
    if (sibling && !this.fromOutside(outsideOf(protocol, sibling.outsidePort), remote))
      return open(sibling.outsidePort);
    for (let attempt = 0; attempt < PORT_ATTEMPTS; attempt++) {
      const port = attempt === 0 ? sourcePort : randomInt(FIRST_FREE_PORT, 0x1_0000);
      if (!this.byOutside.has(outsideOf(protocol, port)) && !this.ruleFor(protocol, port)) return open(port);
    }
    return undefined;
  }

  private openInbound(packet: IpPacket): Flow | undefined {
    const { protocol, destinationPort } = packet;
    const rule = this.ruleFor(protocol, destinationPort);
    if (!rule) return undefined;
    const [port, remote] = [rule.port + destinationPort - rule.first, sourceOf(packet)];
    // The inside host could not tell this flow from one that reaches it through another outside port.
    const twin = this.fromInside(endpoint(protocol, rule.address, port), remote);
    if (twin) this.flows.remove(twin);
    return this.open(protocol, rule.address, port, destinationPort, remote);
  }

  private open(
    protocol: number,
    insideAddress: number,
    insidePort: number,
    outsidePort: number,
    remote: number,
  ): Flow | undefined {
    const flow = {
      protocol,
      insideAddress,
      insidePort,
      outsidePort,
      remote,
      owner: this,
      heard: 0,
      finished: 0,
      expires: 0,
    };
    if (!this.flows.add(flow)) return undefined;
    this.byInside.list(insideOf(flow), flow);
    this.byOutside.list(outsideOf(protocol, outsidePort), flow);
    return flow;
  }

  /** RFC 5508, 4.2: the quoted packet went the other way, and an error keeps no flow alive. */
  private translateError(error: IpPacket, from: Side): boolean {
    const message = error.bytes.subarray(error.transportAt);
    const quote = parseQuote(error);
    if (!quote || quote.sourcePort === NO_PORT || checksum(message) !== 0) return false;
    if (from === Side.INSIDE) {
      const flow = this.fromInside(destinationOf(quote), sourceOf(quote));
      if (!flow) return false;
      rewriteEnd(quote, 'destination', this.address, flow.outsidePort);
      rewriteEnd(error, 'source', this.address);
    } else {
      const flow = this.fromOutside(outsideOf(quote.protocol, quote.sourcePort), destinationOf(quote));
      if (!flow || quote.source !== this.address) return false;
      rewriteEnd(quote, 'source', flow.insideAddress, flow.insidePort);
      rewriteEnd(error, 'destination', flow.insideAddress);
    }
    sealIcmp(message);
    return true;
  }
}

function isEchoRequest({ protocol, bytes, transportAt }: IpPacket): boolean {
  return protocol === Protocol.icmp && bytes[transportAt] === ECHO_REQUEST;
}
