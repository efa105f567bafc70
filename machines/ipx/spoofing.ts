// Tells the packets that only keep a session alive from those worth a call, and answers them in the peer's name.

import { u8 } from '../../wire/bytes.js';
import { buildIpx, type IpxAddress, type IpxPacket, Socket } from '../../wire/ipx/packet.js';
import { Control, END_OF_CONNECTION, encodeSpx, NO_CONNECTION, parseSpx, type Spx } from '../../wire/ipx/spx.js';

/** A NetWare watchdog packet is a connection number and one of these: `?` from the server, `Y` from the client. */
const Watchdog = { LENGTH: 2, QUERY: 0x3f, REPLY: 0x59 } as const;
const DYNAMIC_SOCKETS = { first: 0x4000, last: 0x7fff } as const;
/** Two for each connection. */
const MAX_SPX_ENDS = 1024;
const SPX2_EXTENSION = 2;

export interface SpoofingSettings {
  readonly watchdogSpoofing: boolean;
  readonly spxSpoofing: boolean;
}

type Window = Pick<Spx, 'acknowledge' | 'allocation'>;

/** For one peer. */
export class Spoofer {
  /** What each end of an SPX connection last said across the line, oldest first. */
  private readonly windows = new Map<string, Window>();

  /** Whether the packet should neither dial nor hold a line. */
  isChatter(packet: IpxPacket, { watchdogSpoofing, spxSpoofing }: SpoofingSettings): boolean {
    const { socket } = packet.destination;
    if (socket === Socket.RIP || socket === Socket.SAP || socket === Socket.SERIALIZATION) return true;
    const spx = parseSpx(packet);
    if (!spx) return watchdogSpoofing && (isWatchdogQuery(packet) || isWatchdogReply(packet));
    // An acknowledgement that the far end has yet to see looks like a keep-alive, but that end may be waiting for it.
    const { acknowledge, allocation } = this.windows.get(endOf(packet.source, spx.sourceId)) ?? spx;
    return spxSpoofing && isBare(spx) && acknowledge === spx.acknowledge && allocation === spx.allocation;
  }

  /** The packet has crossed the line, either way. */
  note(packet: IpxPacket): void {
    const spx = parseSpx(packet);
    if (!spx) return;
    const end = endOf(packet.source, spx.sourceId);
    this.windows.delete(end);
    this.windows.set(end, { acknowledge: spx.acknowledge, allocation: spx.allocation });
    const [oldest = ''] = this.windows.keys();
    if (this.windows.size > MAX_SPX_ENDS) this.windows.delete(oldest);
  }

  /** What the far end would say to a piece of chatter, if anything. */
  answer(packet: IpxPacket): IpxPacket | undefined {
    const { type, source, destination } = packet;
    const data = this.answerSpx(packet) ?? answerWatchdog(packet);
    return data && buildIpx({ hops: 0, type, destination: source, source: destination, data });
  }

  private answerSpx(packet: IpxPacket): Uint8Array | undefined {
    const spx = parseSpx(packet);
    if (!spx || !(spx.control & Control.SEND_ACK)) return undefined;
    // Repeating the far end's last words acknowledges no data that has not reached it.
    const window = this.windows.get(endOf(packet.destination, spx.destinationId));
    return encodeSpx({
      ...spx,
      control: spx.control & ~Control.SEND_ACK,
      sourceId: spx.destinationId,
      destinationId: spx.sourceId,
      sequence: spx.acknowledge,
      ...(window ?? { acknowledge: spx.sequence, allocation: spx.sequence }),
    });
  }
}

function endOf({ network, node }: IpxAddress, id: number): string {
  return `${network} ${node} ${id}`;
}

/** A system packet that neither opens, sizes nor ends a connection. */
function isBare({ control, stream, destinationId, rest }: Spx): boolean {
  const isSystem = (control & (Control.SYSTEM | Control.NEGOTIATE_SIZE)) === Control.SYSTEM;
  const isEmpty = rest.length <= (control & Control.SPX2 ? SPX2_EXTENSION : 0);
  return isSystem && isEmpty && destinationId !== NO_CONNECTION && stream < END_OF_CONNECTION;
}

function isWatchdog(data: Uint8Array, signature: number, { socket }: IpxAddress): boolean {
  const isClient = socket >= DYNAMIC_SOCKETS.first && socket <= DYNAMIC_SOCKETS.last;
  return isClient && data.length === Watchdog.LENGTH && u8(data, 1) === signature;
}

function isWatchdogQuery({ data, destination }: IpxPacket): boolean {
  return isWatchdog(data, Watchdog.QUERY, destination);
}

function isWatchdogReply({ data, source }: IpxPacket): boolean {
  return isWatchdog(data, Watchdog.REPLY, source);
}

function answerWatchdog(packet: IpxPacket): Uint8Array | undefined {
  return isWatchdogQuery(packet) ? Uint8Array.of(u8(packet.data, 0), Watchdog.REPLY) : undefined;
}
