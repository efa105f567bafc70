import { u16be } from '../../wire/bytes.js';
import type { Address } from '../../wire/ip/address.js';
import { DNS_PORT, queriedName } from '../../wire/ip/dns.js';
import { type IpPacket, Protocol } from '../../wire/ip/packet.js';
import { rewriteEnd } from '../../wire/ip/rewrite.js';

const MAX_OPEN_QUERIES = 1024;

/** The names that one target's DNS servers alone resolve, and the queries that were redirected to them. */
export class ExclusiveNames {
  /** As the peer last gave them; none before its first connection. */
  servers: readonly number[] = [];
  /** Each as the text around its stars. */
  private readonly globs: string[][];
  /** The server that each query was meant for, oldest first. */
  private readonly redirected = new Map<string, number>();

  /** Names apart by commas, semicolons or spaces. Each covers the names below it, and `*` stands for any text. */
  constructor(readonly pattern: string) {
    const names = pattern.toLowerCase().match(/[^\s,;]+/g) ?? [];
    this.globs = names
      .map((name) => name.replace(/^\.|\.$/g, ''))
      .flatMap((name) => [name.split('*'), `*.${name}`.split('*')]);
  }

  covers(name: string): boolean {
    return this.globs.some((glob) => matches(glob, name));
  }

  /** Whether the packet asks one of the servers for a name that is not theirs. */
  bars(packet: IpPacket): boolean {
    const name = this.isServer(packet.destination) ? queriedName(packet) : undefined;
    return name !== undefined && !this.covers(name);
  }

  /** Turns a query for one of the names to the first server, if there is any. False for IPv6, which cannot reach it. */
  redirect(packet: IpPacket): boolean {
    const name = queriedName(packet);
    const { source, sourcePort, destination } = packet;
    const [server] = this.servers;
    if (server === undefined || name === undefined || !this.covers(name) || this.isServer(destination)) return true;
    if (typeof destination !== 'number') return false;
    this.redirected.set(queryKey(packet, source, sourcePort), destination);
    const [oldest = ''] = this.redirected.keys();
    if (this.redirected.size > MAX_OPEN_QUERIES) this.redirected.delete(oldest);
    rewriteEnd(packet, 'destination', server, DNS_PORT);
    return true;
  }

  /** Makes the answer to a redirected query come from the server that was asked. */
  restore(packet: IpPacket): void {
    if (packet.protocol !== Protocol.udp || packet.sourcePort !== DNS_PORT || !this.isServer(packet.source)) return;
    const key = queryKey(packet, packet.destination, packet.destinationPort);
    const asked = this.redirected.get(key);
    this.redirected.delete(key);
    if (asked !== undefined) rewriteEnd(packet, 'source', asked, DNS_PORT);
  }

  private isServer(address: Address): boolean {
    return typeof address === 'number' && this.servers.includes(address);
  }
}

function queryKey({ bytes, transportAt }: IpPacket, client: Address, port: number): string {
  return `${client} ${port} ${u16be(bytes, transportAt + 8)}`;
}

/** Without a regular expression, whose backtracking a peer's query could exploit. */
export function matches([head = '', ...parts]: readonly string[], name: string): boolean {
  const tail = parts.pop();
  if (tail === undefined) return name === head;
  let at = head.length;
  for (const part of parts) {
    const found = name.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return name.startsWith(head) && name.endsWith(tail) && at <= name.length - tail.length;
}
