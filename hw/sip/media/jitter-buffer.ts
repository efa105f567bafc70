import type { RtpPacket } from '../../../wire/sip/rtp.js';

const MAX_HELD = 128;
/** A sequence number further ahead or behind belongs to a new stream (RFC 3550 appendix A.1). */
const MAX_DROPOUT = 3000;
const MAX_MISORDER = 100;

/** What came before a packet: its predecessor, a loss, or nothing of the same stream. */
export type Continuity = 'next' | 'gap' | 'new';

/**
 * Puts packets in order. One that is in order passes at once, so the peer's clock sets the pace and no octet slips.
 * The others wait for those before them, for a number of ticks. A busy thread has fewer ticks, and so loses nothing.
 */
export class JitterBuffer {
  lost = 0;
  /** Packets that came twice, or after they were given up. */
  late = 0;
  private readonly held = new Map<number, { packet: RtpPacket; due: number }>();
  private stream: { source: number; next: number } | undefined;
  private ticks = 0;

  constructor(
    private readonly patience: number,
    private readonly deliver: (packet: RtpPacket, continuity: Continuity) => void,
  ) {}

  push(packet: RtpPacket): void {
    const ahead = this.distanceTo(packet.sequence);
    if (packet.source !== this.stream?.source || ahead > MAX_DROPOUT || ahead < -MAX_MISORDER) {
      this.flush();
      this.release(packet, 'new');
    } else if (ahead < 0 || this.held.has(packet.sequence)) {
      this.late++;
    } else if (ahead === 0) {
      this.release(packet, 'next');
    } else {
      this.held.set(packet.sequence, { packet, due: this.ticks + this.patience });
      if (this.held.size > MAX_HELD) this.skipGap();
    }
  }

  tick(): void {
    this.ticks++;
    // The first in the map has waited longest.
    while ((this.held.values().next().value?.due ?? this.ticks) < this.ticks) this.skipGap();
  }

  flush(): void {
    while (this.held.size > 0) this.skipGap();
  }

  private distanceTo(sequence: number): number {
    return ((sequence - (this.stream?.next ?? 0)) << 16) >> 16;
  }

  private skipGap(): void {
    const { packet } = [...this.held.values()].reduce((earliest, other) =>
      this.distanceTo(other.packet.sequence) < this.distanceTo(earliest.packet.sequence) ? other : earliest,
    );
    this.lost += this.distanceTo(packet.sequence);
    this.release(packet, 'gap');
  }

  /** Also releases those that waited for it. */
  private release(first: RtpPacket, continuity: Continuity): void {
    for (let packet: RtpPacket | undefined = first; packet; packet = this.held.get(this.stream.next)?.packet) {
      this.held.delete(packet.sequence);
      this.stream = { source: packet.source, next: (packet.sequence + 1) & 0xffff };
      this.deliver(packet, packet === first ? continuity : 'next');
    }
  }
}
