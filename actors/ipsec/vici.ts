import { connect, type Socket } from 'node:net';
import type { Clock } from '../../machines/stage.js';
import { encodePacket, type Packet, PacketReader, PacketType, type Section, type Tree } from '../../wire/vici.js';
import { deferred } from '../deferred.js';

/** Milliseconds for each answer. A listing waits for any login that is being checked, and `initiate` takes 30 s. */
const ANSWER_LIMIT = 40_000;
const MAX_WAITING = 10_000;

interface Exchange {
  readonly packet: Uint8Array;
  readonly settle: (outcome: Packet | Error) => void;
}

/** One connection to strongSwan, which answers one request at a time. */
export class Vici {
  private readonly ended = deferred<Error>();
  /** Resolves with the reason. */
  readonly closed = this.ended.promise;
  private readonly socket: Socket;
  private readonly waiting: Exchange[] = [];
  private readonly listeners = new Map<string, (message: Section) => void>();
  private failure: Error | undefined;
  private timer: unknown;

  constructor(
    readonly path: string,
    private readonly clock: Clock,
  ) {
    const reader = new PacketReader();
    this.socket = connect({ path });
    this.socket.on('data', (chunk: Buffer) => {
      const packets = reader.push(chunk);
      if (packets instanceof Error) return this.close(packets);
      for (const packet of packets) this.receive(packet);
    });
    this.socket.on('error', (error) => this.close(error));
    this.socket.on('close', () => this.close(new Error('strongSwan has closed the connection')));
  }

  get isOpen(): boolean {
    return this.failure === undefined;
  }

  /** Rejects with strongSwan's words if it reports a failure. */
  async request(command: string, message?: Tree): Promise<Section> {
    const { type, message: answer } = await this.exchange(encodePacket(PacketType.request, command, message));
    if (type !== PacketType.response) throw new Error(`strongSwan does not know the command ${command}`);
    if (answer.values.get('success') === 'no') throw new Error(`strongSwan: ${answer.values.get('errmsg')}`);
    return answer;
  }

  async subscribe(event: string, listener: (message: Section) => void): Promise<void> {
    this.listeners.set(event, listener);
    const { type } = await this.exchange(encodePacket(PacketType.register, event));
    if (type !== PacketType.confirm) throw new Error(`strongSwan does not know the event ${event}`);
  }

  close(reason = new Error('the connection to strongSwan is closed')): void {
    this.failure ??= reason;
    this.socket.destroy();
    this.clock.clearTimeout(this.timer);
    for (const { settle } of this.waiting.splice(0)) settle(this.failure);
    this.ended.resolve(this.failure);
  }

  private exchange(packet: Uint8Array): Promise<Packet> {
    return new Promise((resolve, reject) => {
      const settle = (outcome: Packet | Error): void => {
        packet.fill(0);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      if (this.failure) settle(this.failure);
      else if (this.waiting.length >= MAX_WAITING) settle(new Error(`${MAX_WAITING} requests wait for strongSwan`));
      else if (this.waiting.push({ packet, settle }) === 1) this.sendNext();
    });
  }

  private receive(packet: Packet): void {
    if (packet.type === PacketType.event) return this.listeners.get(packet.name)?.(packet.message);
    this.clock.clearTimeout(this.timer);
    this.waiting.shift()?.settle(packet);
    this.sendNext();
  }

  private sendNext(): void {
    const [next] = this.waiting;
    if (!next) return;
    const giveUp = (): void => this.close(new Error(`strongSwan did not answer within ${ANSWER_LIMIT / 1000} s`));
    this.timer = this.clock.setTimeout(giveUp, ANSWER_LIMIT);
    this.socket.write(next.packet);
  }
}
