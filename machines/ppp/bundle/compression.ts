// The Compression Control Protocol (RFC 1962) with Deflate (RFC 1979), between the network layer and encryption.

import { EMPTY, u8 } from '../../../wire/bytes.js';
import { COMPRESSED_DATAGRAM, DeflateCompressor, DeflateDecompressor } from '../../../wire/compression/deflate.js';
import { type Frame, Protocol } from '../../../wire/ppp/frame.js';
import type { Clock } from '../../stage.js';
import type { Identity } from '../contract.js';
import type { OptionRule } from '../options.js';
import type { Port, UpperLayer } from '../port.js';
import { Ncp } from './ncp.js';

const DEFLATE = 26;
const METHOD = 8;
const WINDOW_BITS = { min: 8, max: 15 } as const;
const Reset = { request: 14, ack: 15 } as const;
/** Milliseconds before a datagram that cannot be expanded earns another Reset-Request. */
const RESET_INTERVAL = 1000;

function deflateValue(windowBits: number): Uint8Array {
  return Uint8Array.of(((windowBits - WINDOW_BITS.min) << 4) | METHOD, 0);
}

function windowIn(value: Uint8Array = EMPTY): number | undefined {
  const bits = (u8(value, 0) >> 4) + WINDOW_BITS.min;
  return (u8(value, 0) & 0x0f) === METHOD && u8(value, 1) === 0 && bits <= WINDOW_BITS.max ? bits : undefined;
}

/** Each end asks for what it can expand. */
function deflateRule(): OptionRule {
  let wanted: number | undefined = WINDOW_BITS.max;
  return {
    type: DEFLATE,
    name: 'Deflate',
    length: 2,
    request: () => (wanted === undefined ? undefined : deflateValue(wanted)),
    suggested: (value) => {
      wanted = windowIn(value);
    },
    judge: (value) => (windowIn(value) ? 'ack' : deflateValue(WINDOW_BITS.max)),
  };
}

export interface CompressionUser {
  readonly clock: Clock;
  /** No packet expands to more. */
  readonly mru: number;
  above(): UpperLayer;
  /** `isActive` may have changed. */
  changed(): void;
}

/** Packets pass uncompressed whenever CCP is not open, so its failure costs nothing else. */
export class CompressionLayer implements UpperLayer {
  /** For the layer above. */
  readonly port: Port;
  private readonly ccp: Ncp;
  private compressor: DeflateCompressor | undefined;
  private decompressor: DeflateDecompressor | undefined;
  /** Our Reset-Request that is still unanswered. */
  private reset: { readonly id: number; readonly sentAt: number } | undefined;

  constructor(
    below: Port,
    private readonly user: CompressionUser,
  ) {
    this.port = {
      ...below,
      sendData: (protocol, packet) => {
        const datagram = this.compressor?.compress(protocol, packet);
        below.sendData(datagram ? COMPRESSED_DATAGRAM : protocol, datagram ?? packet);
      },
    };
    this.ccp = new Ncp(below, {
      name: 'CCP',
      protocol: Protocol.ccp,
      options: [deflateRule()],
      codes: {
        [Reset.request]: ({ id }) => {
          this.compressor?.reset();
          this.ccp.control.send(Reset.ack, EMPTY, id);
        },
        // Whatever its identifier, it marks the place at which the peer's history starts afresh.
        [Reset.ack]: () => {
          this.decompressor?.reset();
          this.reset = undefined;
        },
      },
      up: (ours, theirs) => this.use(windowIn(ours.get(DEFLATE)), windowIn(theirs.get(DEFLATE))),
      down: () => this.use(undefined, undefined),
      failed: ({ detail }) => below.cast.debug('going on without compression', { why: detail }),
    });
  }

  get isActive(): boolean {
    return this.compressor !== undefined || this.decompressor !== undefined;
  }

  lowerUp(identity: Identity): void {
    this.ccp.lowerUp();
    this.user.above().lowerUp(identity);
  }

  lowerDown(): void {
    this.user.above().lowerDown();
    this.ccp.lowerDown();
  }

  receive(frame: Frame): boolean {
    const { protocol, information } = frame;
    if (protocol === Protocol.ccp) this.ccp.receive(information);
    else if (protocol === COMPRESSED_DATAGRAM) this.expand(information);
    else {
      this.decompressor?.note(protocol, information);
      return this.user.above().receive(frame);
    }
    return true;
  }

  protocolRejected(protocol: number): void {
    if (protocol === Protocol.ccp || protocol === COMPRESSED_DATAGRAM) this.ccp.rejected();
    else this.user.above().protocolRejected(protocol);
  }

  private use(incomingWindow: number | undefined, outgoingWindow: number | undefined): void {
    this.decompressor = incomingWindow ? new DeflateDecompressor(incomingWindow, this.user.mru) : undefined;
    this.compressor = outgoingWindow ? new DeflateCompressor(outgoingWindow) : undefined;
    this.reset = undefined;
    this.user.changed();
  }

  private expand(datagram: Uint8Array): void {
    if (!this.decompressor) return;
    const frame = this.decompressor.expand(datagram);
    if (frame) return void this.user.above().receive(frame);
    const now = this.user.clock.now();
    if (this.reset && now - this.reset.sentAt < RESET_INTERVAL) return;
    this.reset = { id: this.reset?.id ?? this.port.nextId(), sentAt: now };
    this.ccp.control.send(Reset.request, EMPTY, this.reset.id);
  }
}
