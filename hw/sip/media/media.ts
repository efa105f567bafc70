import { randomInt } from 'node:crypto';
import type { Socket } from 'node:dgram';
import { isIPv6, SocketAddress } from 'node:net';
import type { Clock } from '../../../machines/stage.js';
import { encodeSample } from '../../../wire/audio/alaw.js';
import { BitDeframer } from '../../../wire/hdlc-bits.js';
import { toPayload } from '../../../wire/sip/codecs.js';
import type { Agreement, Bearer } from '../../../wire/sip/negotiation.js';
import { decodeRtp, encodeRtp, type RtpPacket } from '../../../wire/sip/rtp.js';
import { isUnspecified, PACKET_MS } from '../../../wire/sip/sdp.js';
import type { CallEvents, Framing, KeyPresses } from '../../line.js';
import { bindDatagrams, closeDatagrams } from '../signalling/transport.js';
import { JitterBuffer } from './jitter-buffer.js';
import { Receiver } from './receiver.js';
import { PACKET_SIZE, Sender, type Slice } from './sender.js';

export const MAX_FRAME = 4096;
const MAX_PACKET = 2048;
const IDLE: Record<Bearer, number> = { data: 0xff, voice: encodeSample(0) };
/** The most that a stalled thread makes up for, in milliseconds. */
const MAX_CATCH_UP = 500;
/** Packets that are kept if they overtake the ACK. */
const MAX_EARLY = 100;
/** Ticks without sound, beyond the jitter buffer's, after which silence stands in for it. */
const PAUSE_TICKS = 10;
const MAX_PORTS_TRIED = 512;

/** Binds a free even port (RFC 3550 section 11), beginning at a random one. */
async function bindInRange(host: string, first: number, last: number): Promise<Socket> {
  const lowest = Math.ceil(first / 2);
  const count = Math.floor(last / 2) - lowest + 1;
  const start = randomInt(count);
  for (let tried = 0; tried < Math.min(count, MAX_PORTS_TRIED); tried++) {
    try {
      return await bindDatagrams({ host, port: 2 * (lowest + ((start + tried) % count)) });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    }
  }
  throw new Error(`the even ports from ${first} to ${last} are in use`);
}

/** One call's B channel as RTP: its socket, and the tick that sends a packet every 20 ms. */
export class Media {
  readonly sender: Sender;
  port = 0;
  private readonly receiver: Receiver;
  private readonly buffer: JitterBuffer;
  private readonly patience: number;
  private socket: Socket | undefined;
  private agreement: Agreement | undefined;
  /** Undefined once the call is connected. */
  private early: RtpPacket[] | undefined = [];
  private isClosed = false;
  private timer: unknown;
  private due = 0;
  private readonly source = randomInt(2 ** 32);
  private sequence = randomInt(2 ** 16);
  private timestamp = randomInt(2 ** 32);
  private pressedAt = 0;
  private readonly packets = { sent: 0, received: 0, foreign: 0 };
  private receivedWhenAsked = 0;
  private quietTicks = 0;
  private unconsumed = 0;
  private draining: { ticks: number; onDrained: () => void } | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly bearer: Bearer,
    jitterMs: number,
    private readonly events: () => CallEvents | undefined,
  ) {
    this.patience = Math.ceil(jitterMs / PACKET_MS);
    this.sender = new Sender(IDLE[bearer]);
    this.receiver = new Receiver(IDLE[bearer], {
      frame: (frame) => {
        this.unconsumed++;
        events()?.frame(frame);
      },
      key: (key) => events()?.key?.(key),
    });
    this.buffer = new JitterBuffer(this.patience, (packet, continuity) => {
      const format = this.agreement?.formats.get(packet.type);
      if (format === 'PCMA' || format === 'PCMU') this.quietTicks = 0;
      this.receiver.push(packet, format, continuity);
    });
  }

  get summary(): string {
    const { agreement, packets, buffer, receiver } = this;
    if (!agreement) return 'no media yet';
    const counts = Object.entries({ ...packets, lost: buffer.lost, late: buffer.late });
    const stream = `${agreement.codec} from port ${this.port} to ${agreement.address} port ${agreement.port}`;
    const frames = receiver.deframer ? `; ${receiver.deframer.errors} damaged frames` : '';
    return `${stream}: packets ${counts.map(([name, count]) => `${count} ${name}`).join(', ')}${frames}`;
  }

  async open(host: string, firstPort: number, lastPort: number): Promise<void> {
    const socket = await bindInRange(host, firstPort, lastPort);
    if (this.isClosed) return closeDatagrams(socket);
    this.socket = socket.on('message', (bytes, { address, port }) => this.receive(bytes, address, port));
    this.port = socket.address().port;
  }

  agree(agreement: Agreement): void {
    // An IPv6 address has many spellings, and senders are compared by text.
    const { address } = new SocketAddress({ ...agreement, family: isIPv6(agreement.address) ? 'ipv6' : 'ipv4' });
    // On hold, the peer may name no address and still play music from the old one.
    const kept = isUnspecified(address) ? this.agreement?.address : undefined;
    this.agreement = { ...agreement, address: kept ?? address };
  }

  setFraming(framing: Framing): void {
    this.sender.setFraming(framing);
    this.receiver.deframer = framing === 'hdlc' ? new BitDeframer(MAX_FRAME) : undefined;
  }

  sendKeys(presses: KeyPresses): boolean {
    const { keyType, keys = '' } = this.agreement ?? {};
    if (keyType === undefined || presses.keys.split('').some((key) => !keys.includes(key))) return false;
    this.sender.pushKeys(presses);
    return true;
  }

  consumed(count: number): void {
    this.unconsumed -= count;
  }

  start(): void {
    const { early = [] } = this;
    if (this.isClosed) return;
    this.early = undefined;
    this.due = this.clock.now() + PACKET_MS;
    this.timer = this.clock.setTimeout(() => this.tick(), PACKET_MS);
    for (const packet of early) this.buffer.push(packet);
  }

  /** Whether a packet has come since the last call of this. */
  hasHeardSinceAsked(): boolean {
    const hasHeard = this.packets.received > this.receivedWhenAsked;
    this.receivedWhenAsked = this.packets.received;
    return hasHeard;
  }

  /** Sends no more. Calls back once late packets have had their time, and the application has every HDLC frame. */
  drain(onDrained: () => void): void {
    this.draining = { ticks: this.patience + 1, onDrained };
  }

  close(): void {
    this.isClosed = true;
    this.clock.clearTimeout(this.timer);
    if (this.socket) void closeDatagrams(this.socket);
    this.socket = undefined;
  }

  private receive(bytes: Uint8Array, address: string, port: number): void {
    const isFromPeer = address === this.agreement?.address && port === this.agreement.port;
    const packet = isFromPeer && bytes.length <= MAX_PACKET ? decodeRtp(bytes) : undefined;
    this.packets[packet ? 'received' : 'foreign']++;
    if (!packet) return;
    if (!this.early) this.buffer.push(packet);
    else if (this.early.push(packet) > MAX_EARLY) this.early.shift();
  }

  /** Deadlines are absolute, so late timers cost no rate. */
  private tick(): void {
    const now = this.clock.now();
    const skipped = Math.max(0, Math.ceil((now - MAX_CATCH_UP - this.due) / PACKET_MS));
    // The timestamp follows the clock, whether packets leave or not (RFC 3550 section 5.1).
    this.timestamp += skipped * PACKET_SIZE;
    for (this.due += skipped * PACKET_MS; this.due <= now; this.due += PACKET_MS) {
      if (!this.draining) this.transmit(this.sender.next());
    }
    this.timer = this.clock.setTimeout(() => this.tick(), Math.ceil(this.due - now));
    const finished = this.sender.takeFinished();
    if (finished > 0) this.events()?.sent(finished);
    this.buffer.tick();
    if (this.draining) this.finish(this.draining);
    else if (this.bearer === 'voice' && ++this.quietTicks > this.patience + PAUSE_TICKS) this.receiver.pause();
  }

  private finish(draining: { ticks: number; onDrained: () => void }): void {
    if (draining.ticks-- > 0) return;
    this.buffer.flush();
    if (!this.receiver.deframer || this.unconsumed === 0) draining.onDrained();
  }

  private transmit(slice: Slice): void {
    const { agreement, source } = this;
    this.timestamp = (this.timestamp + PACKET_SIZE) >>> 0;
    const isKey = 'report' in slice;
    if (isKey && slice.isFirst) this.pressedAt = this.timestamp;
    if (!agreement?.maySend) return;
    const type = isKey ? agreement.keyType : agreement.type;
    if (type === undefined) return;
    const packet = encodeRtp({
      marker: isKey && slice.isFirst,
      type,
      sequence: this.sequence++,
      timestamp: isKey ? this.pressedAt : this.timestamp,
      source,
      payload: isKey ? slice.report : toPayload(agreement.codec, slice.octets),
    });
    this.socket?.send(packet, agreement.port, agreement.address);
    this.packets.sent++;
  }
}
