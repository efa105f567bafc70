// A control protocol: turns its packets into the automaton's events, and the automaton's actions into packets.

import { EMPTY, u8 } from '../../wire/bytes.js';
import { Code, type ControlPacket, encodePacket, PACKET_HEADER } from '../../wire/ppp/control.js';
import { type AutomatonEvent, automaton, type Layer } from './automaton.js';
import type { LinkEnd } from './contract.js';
import { type Agreed, Bargain, type OptionRule } from './options.js';
import { type Port, type Send, shortened, withReason } from './port.js';

/** Configure-Naks received in a row, after which the negotiation is not going to converge (section 4.5). */
const MAX_NAKS_RECEIVED = 10;

/** All that sets one control protocol apart from another. */
export interface Descriptor {
  readonly name: string;
  readonly protocol: number;
  readonly options: readonly OptionRule[];
  /** Handlers for its codes other than 1 to 7, called only in the Opened state. */
  readonly codes?: Readonly<Partial<Record<number, (packet: ControlPacket) => void>>>;
  up(ours: Agreed, theirs: Agreed): void;
  down(): void;
  /** It will not open again by itself. May be called more than once. */
  failed(end: LinkEnd): void;
  /** It has nothing more to send. */
  finished?(): void;
}

export class ControlProtocol {
  private readonly bargain: Bargain;
  private readonly rejectedCodes = new Set<number>();
  private raise: Send<typeof automaton> = () => {};
  private isOpened = false;
  private farewell = EMPTY;
  private failure: LinkEnd | undefined;

  constructor(
    private readonly port: Port,
    private readonly descriptor: Descriptor,
  ) {
    this.bargain = new Bargain(descriptor.options);
  }

  /** The peer's options, as we last acknowledged them. */
  get theirs(): Agreed {
    return this.bargain.theirs;
  }

  /** Starts the automaton, which then waits for `up`. */
  open(): void {
    const input = { layer: this.layer(), restartTimer: this.port.restartTimer };
    this.raise = this.port.cast.start(this.descriptor.name.toLowerCase(), automaton, input);
    this.raise({ type: 'Open' });
  }

  up(): void {
    this.raise({ type: 'Up' });
  }

  down(): void {
    this.raise({ type: 'Down' });
  }

  /** `reason` goes to the peer. */
  close(reason: string): void {
    this.farewell = Buffer.from(reason);
    this.raise({ type: 'Close' });
  }

  /** The peer has sent a Protocol-Reject for this protocol. */
  rejected(): void {
    this.stop({ type: 'RXJ-' }, { cause: 'negotiation-failed', detail: `the peer rejects ${this.descriptor.name}` });
  }

  /** Cuts the data to the peer's MRU. False if the peer has rejected the code. */
  send(code: number, data: Uint8Array, id: number = this.port.nextId()): boolean {
    if (this.rejectedCodes.has(code)) return false;
    this.transmit({ code, id, data: data.subarray(0, this.port.mtu() - PACKET_HEADER) });
    return true;
  }

  receive(packet: ControlPacket): void {
    this.port.cast.witness('received', this.descriptor.protocol, packet);
    switch (packet.code) {
      case Code.configureRequest:
        return this.receiveRequest(packet);
      case Code.configureAck:
      case Code.configureNak:
      case Code.configureReject:
        return this.receiveReply(packet);
      case Code.terminateRequest:
        return this.receiveTerminate(packet);
      case Code.terminateAck:
        return this.raise({ type: 'RTA' });
      case Code.codeReject:
        return this.receiveCodeReject(packet);
      default:
        return this.raise({ type: this.descriptor.codes?.[packet.code] ? 'RXR' : 'RUC', packet });
    }
  }

  private receiveRequest(request: ControlPacket): void {
    const packet = this.bargain.judge(request);
    if (!packet) return this.discard(request);
    this.raise({ type: packet.code === Code.configureAck ? 'RCR+' : 'RCR-', packet });
  }

  private receiveReply(packet: ControlPacket): void {
    if (!this.bargain.takeReply(packet)) return this.discard(packet);
    if (this.bargain.naksReceived >= MAX_NAKS_RECEIVED) {
      const subject = this.bargain.disputed.join(', ') || 'options that we do not offer';
      const detail = `${this.descriptor.name} found no agreement on ${subject}`;
      return this.descriptor.failed({ cause: 'negotiation-failed', detail });
    }
    this.raise({ type: packet.code === Code.configureAck ? 'RCA' : 'RCN', packet });
  }

  private receiveTerminate(packet: ControlPacket): void {
    if (!this.isOpened) return this.raise({ type: 'RTR', packet });
    const detail = withReason(`the peer closed ${this.descriptor.name}`, packet.data);
    const text = packet.data.length > 0 ? { peerText: shortened(packet.data) } : {};
    this.stop({ type: 'RTR', packet }, { cause: 'peer-request', detail, ...text });
  }

  private receiveCodeReject(packet: ControlPacket): void {
    if (packet.data.length === 0) return this.discard(packet);
    const code = u8(packet.data, 0);
    if (code >= Code.configureRequest && code <= Code.codeReject) {
      const detail = `the peer rejects ${this.descriptor.name} code ${code}`;
      return this.stop({ type: 'RXJ-' }, { cause: 'negotiation-failed', detail });
    }
    this.rejectedCodes.add(code);
    this.raise({ type: 'RXJ+' });
  }

  /** Raises an event that leads to tld or tlf, which then report `end`. */
  private stop(event: AutomatonEvent, end: LinkEnd): void {
    this.failure = end;
    this.raise(event);
  }

  private discard({ code, id }: ControlPacket): void {
    this.port.cast.debug('stale or invalid packet discarded', { protocol: this.descriptor.name, code, id });
  }

  private transmit(packet: ControlPacket): void {
    this.port.sendControl(this.descriptor.protocol, packet);
    this.port.cast.witness('sent', this.descriptor.protocol, packet);
  }

  private layer(): Layer {
    const { bargain, descriptor, port } = this;
    const reply = (packet: ControlPacket): void => {
      bargain.replied(packet);
      this.transmit(packet);
    };
    return {
      tlu: () => {
        this.isOpened = true;
        descriptor.up(bargain.ours, bargain.theirs);
      },
      tld: () => {
        this.isOpened = false;
        if (this.failure) descriptor.failed(this.failure);
        descriptor.down();
      },
      tlf: () => {
        descriptor.failed(this.failure ?? { cause: 'timeout', detail: `the peer does not answer ${descriptor.name}` });
        descriptor.finished?.();
      },
      // A new identifier every time. Otherwise a line slower than the Restart timer renegotiates for ever.
      scr: () => this.transmit(bargain.request(port.nextId())),
      sca: reply,
      scn: reply,
      str: () => this.send(Code.terminateRequest, this.farewell),
      sta: ({ id }) => this.send(Code.terminateAck, EMPTY, id),
      scj: (packet) => this.send(Code.codeReject, encodePacket(packet)),
      ser: (packet) => descriptor.codes?.[packet.code]?.(packet),
      illegal: (event) => port.cast.unexpected(descriptor.name, event),
    };
  }
}
