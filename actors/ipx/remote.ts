import type { Login } from '../../config/reader.js';
import { Waiting } from '../../machines/forwarding/waiting.js';
import type { Side } from '../../machines/ipx/side.js';
import { Speaker } from '../../machines/ipx/speaker.js';
import { Spoofer } from '../../machines/ipx/spoofing.js';
import type { IpxLink } from '../../machines/ppp/contract.js';
import { formatIpxAddress, type IpxPacket, PacketType, parseIpx, Socket } from '../../wire/ipx/packet.js';
import type { Line } from '../forwarding/contract.js';
import type { Forwarder, Hop } from './forwarder.js';

/** What the plane knows of one logical connection. */
export interface Session {
  readonly id: number;
  line: Line | undefined;
  /** IPXCP is open. */
  isOpen: boolean;
  /** What IPXCP last agreed. It outlasts a short hold. */
  link: IpxLink | undefined;
  lastActive: number;
  bytesSent: number;
  bytesReceived: number;
}

export function isSingleHost({ type, object }: Login): boolean {
  return type === 'users' || object.remoteNode;
}

/** The way to a target, whether connected or not, or to one connection of a user. */
export class Remote implements Side {
  readonly isLan = false;
  readonly speaker: Speaker<Hop>;
  session: Session | undefined;
  private readonly spoofer = new Spoofer();
  private readonly waiting: Waiting<{ packet: IpxPacket }>;

  constructor(
    private readonly forwarder: Forwarder,
    public login: Login,
  ) {
    const { clock } = forwarder.stage;
    this.speaker = new Speaker(clock, forwarder.directory, this);
    this.waiting = new Waiting(clock, () => forwarder.drop('no-line'));
  }

  get settings(): Login['object'] {
    return this.login.object;
  }

  get name(): string {
    return this.settings.name;
  }

  get network(): number {
    return this.session?.link?.network ?? 0;
  }

  get node(): number {
    return this.session?.link?.local ?? 0;
  }

  get isSingleHost(): boolean {
    return isSingleHost(this.login);
  }

  get isBridged(): boolean {
    return this.settings.ipxBridge;
  }

  get isUp(): boolean {
    return this.session?.line !== undefined && this.session.isOpen;
  }

  /** The session's line or its IPXCP has come or gone. */
  follow(): void {
    if (!this.isUp) return this.speaker.stop();
    for (const { packet } of this.waiting.take()) this.send(packet);
    this.speaker.start(this.session?.link?.wantsRouting ?? false);
  }

  receive(bytes: Uint8Array): void {
    const { session, forwarder } = this;
    const packet = parseIpx(bytes);
    if (!session) return;
    session.bytesReceived += bytes.length;
    if (!packet) return forwarder.drop('malformed');
    if (this.bars(packet)) return forwarder.drop('netbios');
    const isChatter = this.spoofer.isChatter(packet, this.settings);
    if (!forwarder.receive(packet, this)) return;
    this.spoofer.note(packet);
    if (!isChatter) session.lastActive = forwarder.stage.clock.now();
  }

  /** Data dials and holds the line, unless it only `mayInterest` the peer. Chatter does neither. */
  send(packet: IpxPacket, { mayInterest = false } = {}): void {
    const { session, forwarder } = this;
    if (this.bars(packet)) return forwarder.drop('netbios');
    const isChatter = this.spoofer.isChatter(packet, this.settings);
    if (this.isUp) {
      if (session && !isChatter && !mayInterest) session.lastActive = forwarder.stage.clock.now();
      this.transmit(packet);
    } else if (mayInterest) forwarder.drop('no-line');
    else if (isChatter) this.spoof(packet);
    else this.hold(packet);
  }

  transmit(packet: IpxPacket): void {
    const { session, forwarder } = this;
    if (!session?.line) return forwarder.drop('no-line');
    if (packet.bytes.length > session.line.mtu) return forwarder.drop('too-big');
    if (!session.line.send(packet.bytes)) return forwarder.drop('queue-full');
    session.bytesSent += packet.bytes.length;
    this.spoofer.note(packet);
  }

  /** Nobody will dial for the packets that wait. */
  abandon(): void {
    this.waiting.take().forEach(() => this.forwarder.drop('no-line'));
  }

  /** Once the connection has ended nobody answers, so that a server logs its lost clients out. */
  private spoof(packet: IpxPacket): void {
    const answer = this.session?.link && this.spoofer.answer(packet);
    if (answer) this.forwarder.answerFor(this, answer);
    else this.forwarder.drop('chatter');
  }

  private hold(packet: IpxPacket): void {
    const { waiting, session, forwarder } = this;
    if (!waiting.add({ packet })) return forwarder.drop('queue-full');
    if (session?.line || waiting.hasDemanded) return;
    waiting.hasDemanded = true;
    const why = `IPX ${formatIpxAddress(packet.source)} > ${formatIpxAddress(packet.destination)}`;
    if (!forwarder.demand({ peer: this.name, connection: session?.id }, why)) this.abandon();
  }

  private bars({ type, destination }: IpxPacket): boolean {
    return this.settings.netBiosFilter && (type === PacketType.NETBIOS || destination.socket === Socket.NETBIOS);
  }
}
