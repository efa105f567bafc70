// Offers and answers (RFC 3264) for the one stream of a call.

import type { Codec } from './codecs.js';
import {
  type Direction,
  decodeSdp,
  encodeSdp,
  type Format,
  isUnspecified,
  KEY_EVENTS,
  type OwnStream,
  type Stream,
  typeOf,
} from './sdp.js';

/** A call keeps its bearer: data never falls back to a codec that the network may alter. */
export type Bearer = 'data' | 'voice';

/** What both sides have settled on. */
export interface Agreement {
  readonly address: string;
  readonly port: number;
  /** False while the call is on hold. */
  readonly maySend: boolean;
  readonly codec: Codec;
  /** The peer's payload types for that codec and for key presses. */
  readonly type: number;
  readonly keyType: number | undefined;
  /** The keys that it takes with that type. */
  readonly keys: string;
  /** What the payload types that arrive stand for. */
  readonly formats: ReadonlyMap<number, Format>;
}

const OFFERS: Record<Bearer, ReadonlyMap<number, Format>> = {
  data: new Map([[97, 'CLEARMODE']]),
  voice: new Map([
    [8, 'PCMA'],
    [0, 'PCMU'],
    [101, KEY_EVENTS],
  ]),
};
/** A-law comes first, since it passes unchanged. */
const CODECS: Record<Bearer, readonly Codec[]> = { data: ['CLEARMODE'], voice: ['PCMA', 'PCMU'] };
const MIRRORED: Record<Direction, Direction> = {
  sendrecv: 'sendrecv',
  sendonly: 'recvonly',
  recvonly: 'sendonly',
  inactive: 'inactive',
};
const AUDIO = { media: 'audio', protocol: 'RTP/AVP' } as const;

function agreeOn(stream: Stream, bearer: Bearer, codecs: readonly (Format | undefined)[]): Agreement | undefined {
  const { media, protocol, address, port, direction, formats, keys } = stream;
  if (media !== AUDIO.media || protocol !== AUDIO.protocol || port === 0) return undefined;
  const codec = codecs
    .map((wanted) => CODECS[bearer].find((known) => known === wanted))
    .find((known) => known && typeOf(known, formats) !== undefined);
  const type = codec && typeOf(codec, formats);
  if (!codec || type === undefined) return undefined;
  // The address of all zeros is how RFC 2543 put a call on hold.
  const maySend = (direction === 'sendrecv' || direction === 'recvonly') && !isUnspecified(address);
  const keyType = bearer === 'voice' ? typeOf(KEY_EVENTS, formats) : undefined;
  const agreed = new Map<number, Format>([[type, codec]]);
  if (keyType !== undefined) agreed.set(keyType, KEY_EVENTS);
  return { address, port, maySend, codec, type, keyType, keys, formats: agreed };
}

/** One side's part in the exchanges of one call. */
export class Negotiation {
  private streams: OwnStream[];
  /** Which of them is the B channel. The others are refused. */
  private index = 0;
  private version = 0;
  private described = '';

  /** `canReach` says whether media can be exchanged with an address. */
  constructor(
    readonly bearer: Bearer,
    private readonly canReach: (address: string) => boolean,
  ) {
    this.streams = [streamOf(OFFERS[bearer], 'sendrecv')];
  }

  /** Takes an offer. If nothing in it will do, all stays as it was. */
  takeOffer(sdp: string): Agreement | undefined {
    const offered = decodeSdp(sdp);
    for (const [index, stream] of offered.entries()) {
      const agreement = agreeOn(stream, this.bearer, CODECS[this.bearer]);
      if (!agreement || !this.canReach(stream.address)) continue;
      this.streams = offered.with(index, { ...stream, ...streamOf(agreement.formats, MIRRORED[stream.direction]) });
      this.index = index;
      return agreement;
    }
    return undefined;
  }

  /** Prepares an offer of what is in use, taken off hold. */
  makeOffer(): void {
    this.streams = this.streams.map((stream) => ({ ...stream, direction: 'sendrecv' }));
  }

  /** The peer should send with the numbers of our offer, but some use their own. */
  takeAnswer(sdp: string): Agreement | undefined {
    const stream = decodeSdp(sdp)[this.index];
    const agreement = stream && agreeOn(stream, this.bearer, [...stream.formats.values()]);
    if (!agreement || !this.canReach(agreement.address)) return undefined;
    return { ...agreement, formats: new Map([...agreement.formats, ...(this.streams[this.index]?.formats ?? [])]) };
  }

  /** This side's offer or answer. Its version rises only when it has changed (section 8). */
  describe(address: string, port: number, session: number): string {
    const streams = this.streams.map((stream, index) => ({ ...stream, port: index === this.index ? port : 0 }));
    const encode = (): string => encodeSdp({ address, session, version: this.version }, streams);
    if (encode() !== this.described) this.version++;
    this.described = encode();
    return this.described;
  }
}

function streamOf(formats: ReadonlyMap<number, Format>, direction: Direction): OwnStream {
  return { ...AUDIO, port: 0, types: [...formats.keys()].map(String), formats, direction };
}

/** The bearer of the first codec that an offer names and that is known here. Without an offer, a call is voice. */
export function bearerIn(sdp: string): Bearer {
  const formats = decodeSdp(sdp).flatMap((stream) => (stream.port === 0 ? [] : [...stream.formats.values()]));
  return formats.find((format) => format !== KEY_EVENTS) === 'CLEARMODE' ? 'data' : 'voice';
}
