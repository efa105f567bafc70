import { fragmentData, join } from '../../wire/ip/fragments.js';
import { detached, type IpPacket, isIpv6 } from '../../wire/ip/packet.js';
import type { Clock } from '../stage.js';

const MAX_DATAGRAMS = 64;
const MAX_FRAGMENTS = 128;
const MAX_BYTES = 80 * 1024;
const MAX_AGE_MS = 30_000;

interface Piece {
  readonly packet: IpPacket;
  readonly start: number;
  readonly end: number;
}

interface Datagram {
  readonly since: number;
  /** In order. */
  readonly pieces: Piece[];
}

/** Collects the fragments from one side, so that filters and masquerading see whole datagrams (RFC 1858). */
export class Reassembly {
  /** Oldest first. */
  private readonly datagrams = new Map<string, Datagram>();

  constructor(
    private readonly clock: Clock,
    private readonly onDrop: () => void,
  ) {}

  /** Gives the datagram once it is whole. */
  add(packet: IpPacket): IpPacket | undefined {
    if (!packet.fragment) return packet;
    const { id, offset } = packet.fragment;
    const key = `${packet.source} ${packet.destination} ${id} ${isIpv6(packet) ? '' : packet.protocol}`;
    const { pieces } = this.datagramAt(key);
    const [start, end] = [offset, offset + fragmentData(packet).length];
    if (pieces.some((piece) => piece.start === start && piece.end === end)) return undefined;
    // RFC 5722: an overlap condemns the whole datagram.
    const overlaps = pieces.some((piece) => piece.start < end && start < piece.end);
    const bytes = pieces.reduce((sum, piece) => sum + piece.packet.bytes.length, packet.bytes.length);
    if (overlaps || start === end || pieces.length >= MAX_FRAGMENTS || bytes > MAX_BYTES) return this.drop(key);
    pieces.push({ packet: detached(packet), start, end });
    pieces.sort((a, b) => a.start - b.start);
    const hasGap = pieces.some((piece, at) => piece.start !== (pieces[at - 1]?.end ?? 0));
    if (hasGap || !pieces.at(-1)?.packet.fragment?.isLast) return undefined;
    this.datagrams.delete(key);
    return join(pieces.map((piece) => piece.packet)) ?? this.drop(key);
  }

  private datagramAt(key: string): Datagram {
    const now = this.clock.now();
    for (const [oldest, { since }] of this.datagrams) {
      const needsRoom = this.datagrams.size >= MAX_DATAGRAMS && !this.datagrams.has(key);
      if (now - since < MAX_AGE_MS && !needsRoom) break;
      this.drop(oldest);
    }
    const datagram = this.datagrams.get(key) ?? { since: now, pieces: [] };
    this.datagrams.set(key, datagram);
    return datagram;
  }

  private drop(key: string): undefined {
    this.datagrams.delete(key);
    this.onDrop();
    return undefined;
  }
}
