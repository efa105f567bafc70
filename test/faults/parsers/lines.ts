// What arrives on a B channel, or from an adapter.
import { GigasetReader } from '../../../wire/at/gigaset.js';
import { callerIdIn, failureIn, HayesReader } from '../../../wire/at/hayes.js';
import { DtmfDetector, dtmfTones } from '../../../wire/audio/dtmf.js';
import { DeflateCompressor, DeflateDecompressor } from '../../../wire/compression/deflate.js';
import { VjDecompressor } from '../../../wire/compression/vj-decompressor.js';
import { Opener, Sealer } from '../../../wire/crypto/datagram.js';
import { SessionKey } from '../../../wire/crypto/keys.js';
import { AsyncDeframer, frameAsync } from '../../../wire/hdlc.js';
import { BitDeframer, BitFramer } from '../../../wire/hdlc-bits.js';
import { decodeFrame } from '../../../wire/lapb.js';
import { Reassembler } from '../../../wire/multilink/reassembler.js';
import { AUTH_PROTOCOLS, parseAside, parseAuth } from '../../../wire/ppp/authentication.js';
import { parseOptions, parsePacket } from '../../../wire/ppp/control.js';
import { encodeFrame, isControl, parseFrame, UNCOMPRESSED } from '../../../wire/ppp/frame.js';
import { encodeFragment, parseFragment } from '../../../wire/ppp/secure.js';
import { captured } from '../../wire/compression/captured.js';
import { any, hex } from './samples.js';

/** What a real pppd sent, of the protocols that pass the test. */
const sent = (capture, isWanted) => captured(capture, true).filter(({ protocol }) => isWanted(protocol));
const whole = ({ protocol, information }) => encodeFrame(protocol, information, UNCOMPRESSED);
const information = (frame) => frame.information;
const controlFrames = () => ['pap-ipcp-ipv6cp', 'chap-deflate'].flatMap((capture) => sent(capture, isControl));
const sessionKey = () => new SessionKey('caller', 16, [Buffer.alloc(16, 1), Buffer.alloc(16, 2)], Buffer.alloc(32));
const pushing = (make) => () => {
  const reader = make();
  return (bytes) => any(reader.push(bytes));
};

function readControl(bytes) {
  const packet = parsePacket(bytes);
  return packet && [parseOptions(packet.data), parseAside(packet), AUTH_PROTOCOLS.map((way) => parseAuth(way, packet))];
}

export const LINES = {
  'HDLC octets': {
    samples: () => controlFrames().map(whole).map(frameAsync),
    open: pushing(() => new AsyncDeframer(2048)),
  },
  'HDLC bits': {
    samples: () => controlFrames().map((frame) => new BitFramer().frame(whole(frame))),
    open: pushing(() => new BitDeframer(2048)),
  },
  'LAPB frame': {
    samples: () => ['033f00', '032201020304', '0121ff', '0187000001'].map(hex),
    parse: (bytes) =>
      [8, 128].map((modulo) => decodeFrame({ addressA: 3, addressB: 1, modulo, role: 'dte' }, bytes))[0],
  },
  'PPP frame': { samples: () => controlFrames().map(whole), parse: parseFrame },
  'PPP control packet': {
    samples: () => [...controlFrames().map(information), hex('0201 0009 04 02 abcd 61'), hex('0201 0006 01 61')],
    parse: readControl,
  },
  'PPP multilink': {
    samples: () => [0, 1, 2, 3].map((sequence) => hex(`c000000${sequence} 0021 450000`)).concat(hex('c0000004 21')),
    open() {
      const reassemblers = [false, true].map((isShort) => new Reassembler(1500, isShort));
      for (const each of reassemblers) for (const link of [0, 1]) each.addLink(link);
      return (bytes) => reassemblers.map((each) => each.push(bytes.length % 2, bytes))[0].length;
    },
  },
  'PPP Deflate': {
    samples: () =>
      [Buffer.alloc(1400), Buffer.alloc(900, 'a packet that repeats itself')].map((packet) =>
        new DeflateCompressor(15).compress(0x21, packet),
      ),
    open() {
      const decompressor = new DeflateDecompressor(15, 1500);
      return (bytes) => {
        decompressor.reset();
        return decompressor.expand(bytes);
      };
    },
  },
  'PPP VJ header': {
    samples: () => sent('chap-vj', (protocol) => protocol === 0x2d || protocol === 0x2f).map(whole),
    open() {
      const decompressor = new VjDecompressor(16);
      return (bytes) => decompressor.expand(bytes[3] === 0x2f ? 0x2f : 0x2d, bytes.subarray(4));
    },
  },
  'secure PPP fragment': {
    samples: () => [encodeFragment(hex('01020304'), { kind: 'key', sequence: 1, hasMore: true, bytes: hex('abcd') })],
    parse: parseFragment,
  },
  'secure PPP datagram': {
    samples() {
      const sealer = new Sealer(sessionKey());
      return [0, 20, 300].map((length) => sealer.seal(0x21, new Uint8Array(length)));
    },
    open() {
      const opener = new Opener(sessionKey());
      return (bytes) => typeof opener.open(bytes) === 'object';
    },
  },
  'DTMF audio': { samples: () => [dtmfTones('1#', 40, 40)], open: pushing(() => new DtmfDetector()) },
  'Gigaset reports': {
    samples: () => ['RING,NMBR=5551234,ZBC=8890;5\r\n', 'ZDLE=1\r\ndata\x10\x10\x10XZCAU=80,90;5\r\n\x10.'],
    open: pushing(() => new GigasetReader()),
  },
  'Hayes results': {
    samples: () => ['RING;0301234;200\r\n', 'FM:0301234/Alice/ TO:200\r', 'NMBR = 030\r\n', '~\r\nNO CARRIER\r\n'],
    open() {
      const reader = new HayesReader();
      return (bytes) => {
        const lines = Array.from(bytes, (byte) => reader.push(byte, true)).filter(Boolean);
        reader.expectText();
        return lines.map((line) => [callerIdIn(line), failureIn(line)]).length;
      };
    },
  },
};
