// PPP Deflate (RFC 1979): one raw deflate stream per direction, flushed after each packet.
// With the largest window a compressor holds about 150 KiB and a decompressor about 40 KiB.

import {
  Z_DEFAULT_STRATEGY,
  Z_OK,
  Z_SYNC_FLUSH,
  ZStream,
  zlibDeflate,
  zlibDeflateInit2,
  zlibDeflateReset,
  zlibInflate,
  zlibInflateInit2,
  zlibInflateReset,
  zlibInflateSetDictionary,
} from 'pako';
import { concat, setU16be, u8, u16be } from '../bytes.js';
import { encodeFrame, type Frame } from '../ppp/frame.js';

export const COMPRESSED_DATAGRAM = 0x00fd;
const LINK_COMPRESSED_DATAGRAM = 0x00fb;
const LAST_NETWORK_PROTOCOL = 0x3fff;

const SEQUENCE_LENGTH = 2;
const MAX_PROTOCOL_LENGTH = 2;
/** Every flush ends in these octets, so they are not sent. */
const FLUSH_TAIL = Uint8Array.of(0x00, 0x00, 0xff, 0xff);

const LEVEL = 6;
const METHOD = 8;
/** Enough for a packet to be one block. zlib's classic hash, unlike pako's own, shrinks with it. */
const MEMORY_LEVEL = 5;
const CLASSIC_HASH = true;
/** zlib has no smaller window, but with this one it looks back only 250 octets, which suits a peer that asks for 8. */
const MIN_WINDOW_BITS = 9;
/** zlib's `data_type` when it has stopped exactly between two blocks. */
const BETWEEN_BLOCKS = 128;

export function isCompressible(protocol: number): boolean {
  return protocol <= LAST_NETWORK_PROTOCOL && protocol !== COMPRESSED_DATAGRAM && protocol !== LINK_COMPRESSED_DATAGRAM;
}

export class DeflateCompressor {
  readonly #stream = new ZStream();
  #sequence = 0;

  /** `windowBits` is 8 to 15. */
  constructor(windowBits: number) {
    const raw = -Math.max(windowBits, MIN_WINDOW_BITS);
    zlibDeflateInit2(this.#stream, LEVEL, METHOD, raw, MEMORY_LEVEL, Z_DEFAULT_STRATEGY, CLASSIC_HASH);
  }

  /** The information of a compressed datagram, or undefined if the packet is to be sent as it is. */
  compress(protocol: number, information: Uint8Array): Uint8Array | undefined {
    if (!isCompressible(protocol)) return undefined;
    // Room for the worst case, nine bits an octet, so that one call takes the whole packet into the history.
    const output = new Uint8Array(information.length + (information.length >> 2) + 64);
    setU16be(output, 0, this.#sequence);
    this.#sequence = following(this.#sequence);
    attach(this.#stream, historyOf(protocol, information), output.subarray(SEQUENCE_LENGTH));
    zlibDeflate(this.#stream, Z_SYNC_FLUSH);
    const length = SEQUENCE_LENGTH + this.#stream.next_out - FLUSH_TAIL.length;
    return length < information.length ? output.subarray(0, length) : undefined;
  }

  /** On a Reset-Request. */
  reset(): void {
    zlibDeflateReset(this.#stream);
    this.#sequence = 0;
  }
}

export class DeflateDecompressor {
  readonly #stream = new ZStream();
  readonly #mru: number;
  /** One octet longer than any packet, so that filling it means too long. */
  readonly #output: Uint8Array<ArrayBuffer>;
  /** Undefined from an error until the reset. */
  #sequence: number | undefined = 0;

  /** `windowBits` is 8 to 15. */
  constructor(windowBits: number, mru: number) {
    this.#mru = mru;
    this.#output = new Uint8Array(MAX_PROTOCOL_LENGTH + mru + 1);
    zlibInflateInit2(this.#stream, -Math.max(windowBits, MIN_WINDOW_BITS));
  }

  /** Undefined if the datagram is out of sequence, corrupt or above the MRU, and then for all others until `reset`. */
  expand(information: Uint8Array): Frame | undefined {
    const sequence = u16be(information, 0);
    const frame = sequence === this.#sequence ? this.#inflate(information.subarray(SEQUENCE_LENGTH)) : undefined;
    this.#sequence = frame && following(sequence);
    return frame;
  }

  /** A packet that came uncompressed is in the sender's history all the same. */
  note(protocol: number, information: Uint8Array): void {
    if (this.#sequence === undefined || !isCompressible(protocol)) return;
    zlibInflateSetDictionary(this.#stream, historyOf(protocol, information));
    this.#sequence = following(this.#sequence);
  }

  /** On a Reset-Ack. */
  reset(): void {
    zlibInflateReset(this.#stream);
    this.#sequence = 0;
  }

  #inflate(data: Uint8Array): Frame | undefined {
    const stream = this.#stream;
    const output = this.#output;
    attach(stream, concat(data, FLUSH_TAIL), output);
    const status = zlibInflate(stream, Z_SYNC_FLUSH);
    if (status !== Z_OK || stream.avail_in > 0 || stream.data_type !== BETWEEN_BLOCKS) return undefined;
    const at = u8(output, 0) & 1 ? 1 : 2;
    if (stream.next_out < at || stream.next_out - at > this.#mru) return undefined;
    return { protocol: at === 1 ? u8(output, 0) : u16be(output, 0), information: output.slice(at, stream.next_out) };
  }
}

function following(sequence: number): number {
  return (sequence + 1) & 0xffff;
}

/** The protocol field is compressed here whatever LCP has agreed (section 2.1). */
function historyOf(protocol: number, information: Uint8Array): Uint8Array {
  return encodeFrame(protocol, information, { addressAndControl: true, protocol: true });
}

function attach(stream: ZStream, input: Uint8Array, output: Uint8Array<ArrayBuffer>): void {
  stream.input = input;
  stream.next_in = 0;
  stream.avail_in = input.length;
  stream.output = output;
  stream.next_out = 0;
  stream.avail_out = output.length;
}
