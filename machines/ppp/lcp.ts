// The Link Control Protocol: its options (RFC 1661 section 6, RFC 1662 section 7) and its own codes (5.7 to 5.9).

import { randomInt } from 'node:crypto';
import { asBuffer, concat, EMPTY, equalBytes, u16be, u32be } from '../../wire/bytes.js';
import { callerFirst, digest } from '../../wire/crypto/keys.js';
import { Code, type ControlPacket, field, MAGIC_LENGTH, type Option } from '../../wire/ppp/control.js';
import { type Compression, DEFAULT_MRU, FRAME_HEADER, Protocol, UNCOMPRESSED } from '../../wire/ppp/frame.js';
import { VENDOR_SPECIFIC, vendorOption } from '../../wire/ppp/secure.js';
import { type Methods, methodsToAccept, methodsToAsk, offersMultilink } from './authentication/policy.js';
import type { MultilinkTerms } from './bundle/membership.js';
import type { AuthMethod, CryptMode, LinkEnd, LinkSettings } from './contract.js';
import { ControlProtocol } from './control.js';
import { type Agreed, encodeAgreed, type OptionRule } from './options.js';
import type { Port } from './port.js';
import { modeToOffer } from './secure/offer.js';

const Type = { secure: VENDOR_SPECIFIC, mru: 1, accm: 2, authentication: 3, magic: 5, pfc: 7, acfc: 8 } as const;
/** RFC 1990 section 5.1. */
const MultilinkType = { mrru: 17, shortSequence: 18, endpoint: 19 } as const;
const LOCALLY_ASSIGNED = 1;
const MAX_ENDPOINT = 21;
const MIN_MRU = 128;
/** How often our own magic number must come back before the line counts as looped. */
const LOOP_SIGHTINGS = 3;
const CHAP_MD5 = 5;
const METHOD_VALUES: Record<AuthMethod, Uint8Array> = {
  pap: field(2, Protocol.pap),
  chap: concat(field(2, Protocol.chap), Uint8Array.of(CHAP_MD5)),
  eapMd5: field(2, Protocol.eap),
  eap: field(2, Protocol.eap),
};
const MODE_VALUES: Record<CryptMode, Uint8Array> = { step1: vendorOption(1), certificates: vendorOption(2) };

export interface Agreement extends Methods {
  /** Undefined unless both ends offer secure PPP in this mode. */
  readonly crypt: CryptMode | undefined;
  /** Covers the options of both directions. */
  readonly transcript: Uint8Array;
  readonly magic: Uint8Array;
  /** Zero if the caller has none. */
  readonly callerMagic: number;
  readonly mru: number;
  /** Undefined unless both ends have stated an MRRU. */
  readonly multilink: MultilinkTerms | undefined;
}

export interface LcpUser {
  up(agreement: Agreement): void;
  vendorPacket(packet: ControlPacket): void;
  down(): void;
  failed(end: LinkEnd): void;
  finished(): void;
  protocolRejected(protocol: number): void;
}

function methodIn(methods: readonly AuthMethod[], value: Uint8Array = EMPTY): AuthMethod | undefined {
  return methods.find((method) => equalBytes(METHOD_VALUES[method], value));
}

/** Any other implementation rejects it, and is then treated as if we had no crypt provider. */
function secureRule(mode: CryptMode): OptionRule {
  const ours = MODE_VALUES[mode];
  return {
    type: Type.secure,
    name: 'Secure-PPP',
    request: () => ours,
    judge: (value) => (equalBytes(value, ours) ? 'ack' : 'reject'),
  };
}

/** Signatures go only with certificates: another implementation would agree to EAP, and then not know our method. */
function usable(methods: readonly AuthMethod[], request: readonly Option[]): AuthMethod[] {
  const hasCertificates = request.some(
    ({ type, value }) => type === Type.secure && equalBytes(value, MODE_VALUES.certificates),
  );
  return methods.filter((method) => method !== 'eap' || hasCertificates);
}

/** The MRU, which goes without saying at `implied`, or the MRRU. */
function sizeRule(type: number, name: string, { mru, traits }: LinkSettings, implied?: number): OptionRule {
  // A bundle's packets are cut to fit its lines.
  const limit = implied === undefined ? Math.max(mru, DEFAULT_MRU) : traits.maxFrame - FRAME_HEADER;
  // Elsewhere, a peer may state an MRU that the line never fills. RFC 2516 section 7 forbids that.
  const largest = traits.pppoe && type === Type.mru ? limit : Infinity;
  let wanted = Math.min(mru, limit);
  return {
    type,
    name,
    length: 2,
    request: () => (wanted === implied ? undefined : field(2, wanted)),
    suggested: (value) => {
      wanted = Math.min(Math.max(u16be(value, 0), MIN_MRU), limit);
    },
    judge: (value) => {
      const size = u16be(value, 0);
      const allowed = Math.min(Math.max(size, MIN_MRU), largest);
      return allowed === size ? 'ack' : field(2, allowed);
    },
  };
}

/**
 * Any map will do: the framer escapes every control character, and the deframer needs none escaped. A synchronous line
 * must agree too, for the sake of a terminal adapter that converts the peer's frames (RFC 1662 section 7.1).
 */
function accmRule(isAsync: boolean): OptionRule {
  let wanted = 0;
  return {
    type: Type.accm,
    name: 'Async-Control-Character-Map',
    length: 4,
    request: () => (isAsync ? field(4, wanted) : undefined),
    suggested: (value) => {
      wanted = u32be(value, 0);
    },
    judge: () => 'ack',
  };
}

/** If the peer refuses every method, LCP opens without one, and the authentication phase decides whether that will do. */
function authenticationRule(settings: LinkSettings): OptionRule {
  let untried = methodsToAsk(settings);
  const valueOfFirst = ([method]: readonly AuthMethod[]): Uint8Array | undefined => method && METHOD_VALUES[method];
  return {
    type: Type.authentication,
    name: 'Authentication-Protocol',
    request: (earlier) => {
      untried = usable(untried, earlier);
      return valueOfFirst(untried);
    },
    suggested: () => untried.shift(),
    judge: (value, request) => {
      const acceptable = usable(methodsToAccept(settings), request);
      return methodIn(acceptable, value) ? 'ack' : (valueOfFirst(acceptable) ?? 'reject');
    },
  };
}

function magicRule(loopedBack: () => void): OptionRule {
  const draw = (): Uint8Array => field(MAGIC_LENGTH, randomInt(1, 2 ** 32));
  let ours = draw();
  let sightings = 0;
  return {
    type: Type.magic,
    name: 'Magic-Number',
    length: MAGIC_LENGTH,
    request: () => ours,
    suggested: () => {
      ours = draw();
    },
    judge: (value) => {
      sightings = equalBytes(value, ours) ? sightings + 1 : 0;
      if (sightings >= LOOP_SIGHTINGS) loopedBack();
      return sightings > 0 || u32be(value, 0) === 0 ? draw() : 'ack';
    },
  };
}

function flagRule(type: number, name: string): OptionRule {
  return { type, name, length: 0, request: () => EMPTY, judge: () => 'ack' };
}

function multilinkRules(settings: LinkSettings): OptionRule[] {
  const endpoint = concat(Uint8Array.of(LOCALLY_ASSIGNED), settings.endpoint);
  return [
    sizeRule(MultilinkType.mrru, 'Multilink-MRRU', settings),
    flagRule(MultilinkType.shortSequence, 'Short-Sequence-Number-Header-Format'),
    {
      type: MultilinkType.endpoint,
      name: 'Endpoint-Discriminator',
      request: () => endpoint,
      judge: ({ length }) => (length > 0 && length <= MAX_ENDPOINT ? 'ack' : 'reject'),
    },
  ];
}

function multilinkIn(ours: Agreed, theirs: Agreed): MultilinkTerms | undefined {
  const [incoming, outgoing] = [ours, theirs].map((options) => {
    const mrru = options.get(MultilinkType.mrru);
    return mrru && { mrru: u16be(mrru, 0), shortSequence: options.has(MultilinkType.shortSequence) };
  });
  const endpoint = asBuffer(theirs.get(MultilinkType.endpoint) ?? EMPTY).toString('hex');
  return incoming && outgoing && { incoming, outgoing, endpoint };
}

function mruIn(options: Agreed): number {
  const mru = options.get(Type.mru);
  return mru ? u16be(mru, 0) : DEFAULT_MRU;
}

export class Lcp {
  readonly control: ControlProtocol;
  /** What the peer lets us leave out of data frames. */
  compression: Compression = UNCOMPRESSED;
  /** Zero until negotiated. */
  private magic = field(MAGIC_LENGTH, 0);

  constructor(
    private readonly port: Port,
    private readonly settings: LinkSettings,
    user: LcpUser,
  ) {
    const { async, pppoe } = settings.traits;
    const mode = modeToOffer(settings);
    this.control = new ControlProtocol(port, {
      name: 'LCP',
      protocol: Protocol.lcp,
      options: [
        ...(mode ? [secureRule(mode)] : []),
        sizeRule(Type.mru, 'Maximum-Receive-Unit', settings, DEFAULT_MRU),
        ...(pppoe ? [] : [accmRule(async)]),
        authenticationRule(settings),
        magicRule(() => this.loopedBack()),
        ...(pppoe ? [] : [flagRule(Type.pfc, 'Protocol-Field-Compression')]),
        ...(async ? [flagRule(Type.acfc, 'Address-and-Control-Field-Compression')] : []),
        ...(offersMultilink(settings) ? multilinkRules(settings) : []),
      ],
      codes: {
        [VENDOR_SPECIFIC]: mode === 'certificates' ? (packet) => user.vendorPacket(packet) : undefined,
        [Code.protocolReject]: ({ data }) => {
          const protocol = u16be(data, 0);
          if (protocol === Protocol.lcp) this.control.rejected();
          else user.protocolRejected(protocol);
        },
        [Code.echoRequest]: (request) => this.answerEcho(request),
        // Any frame shows that the peer lives, so a reply needs no handling of its own.
        [Code.echoReply]: () => {},
        [Code.discardRequest]: () => {},
      },
      up: (ours, theirs) => {
        if (ours.has(Type.secure) === theirs.has(Type.secure)) user.up(this.adopt(ours, theirs));
        else port.fail('negotiation-failed', 'the peer agreed to secure PPP in one direction only');
      },
      down: () => user.down(),
      failed: (end) => user.failed(end),
      finished: () => user.finished(),
    });
  }

  get mtu(): number {
    return Math.min(mruIn(this.control.theirs), this.settings.traits.maxFrame - FRAME_HEADER);
  }

  /** False if the peer does not know echoes. */
  sendEcho(): boolean {
    return this.control.send(Code.echoRequest, this.magic);
  }

  rejectProtocol(protocol: number, information: Uint8Array): void {
    this.control.send(Code.protocolReject, concat(field(2, protocol), information));
  }

  private adopt(ours: Agreed, theirs: Agreed): Agreement {
    const { settings } = this;
    this.magic = ours.get(Type.magic) ?? field(MAGIC_LENGTH, 0);
    this.compression = { addressAndControl: theirs.has(Type.acfc), protocol: theirs.has(Type.pfc) };
    const crypt = ours.has(Type.secure) ? settings.crypt : undefined;
    const methods = [crypt === 'certificates' ? 'eap' : 'eapMd5', 'chap', 'pap'] as const;
    return {
      inbound: methodIn(methods, ours.get(Type.authentication)) ?? 'disabled',
      outbound: methodIn(methods, theirs.get(Type.authentication)) ?? 'disabled',
      crypt,
      transcript: digest(...callerFirst(settings.role, ours, theirs).map(encodeAgreed)),
      magic: this.magic,
      callerMagic: u32be((settings.role === 'caller' ? ours : theirs).get(Type.magic) ?? EMPTY, 0),
      mru: mruIn(ours),
      multilink: multilinkIn(ours, theirs),
    };
  }

  private answerEcho({ id, data }: ControlPacket): void {
    if (data.length < MAGIC_LENGTH) return;
    const magic = u32be(data, 0);
    if (magic !== 0 && magic === u32be(this.magic, 0)) this.loopedBack();
    else this.control.send(Code.echoReply, concat(this.magic, data.subarray(MAGIC_LENGTH)), id);
  }

  private loopedBack(): void {
    this.port.fail('looped-back', 'the line returns our own frames');
  }
}
