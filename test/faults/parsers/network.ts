// What arrives from a network, or in an IP packet.
import { createHash } from 'node:crypto';
import { Reassembly } from '../../../machines/forwarding/reassembly.js';
import { verdictOf } from '../../../providers/radius/attributes.js';
import { icmpError, isIcmpError, pingReply } from '../../../wire/ip/answers.js';
import { queriedName } from '../../../wire/ip/dns.js';
import { fits, split } from '../../../wire/ip/fragments.js';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { describePacket, parsePacket, parseQuote } from '../../../wire/ip/packet.js';
import { clampMss, countHop } from '../../../wire/ip/rewrite.js';
import * as pppoe from '../../../wire/pppoe.js';
import { decodeReply, encodeAccessRequest, encodeAccountingRequest } from '../../../wire/radius/packet.js';
import { causeIn } from '../../../wire/sip/causes.js';
import { answerChallenge } from '../../../wire/sip/digest.js';
import { readAddress, readVia } from '../../../wire/sip/fields.js';
import { decodeSip, listOf, MAX_MESSAGE, SipSplitter } from '../../../wire/sip/message.js';
import { bearerIn, Negotiation } from '../../../wire/sip/negotiation.js';
import { decodeKeys, decodeRtp } from '../../../wire/sip/rtp.js';
import { SimulatedClock } from '../../support/clock.js';
import { dnsQuery, fragment, ip, tcp, udp, withHeader } from '../../support/packets.js';
import { ping } from '../../support/ppp.js';
import { answer } from '../../support/radius.js';
import { any, hex, ofText } from './samples.js';

const SDP = [
  'v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 5004 RTP/AVP 97 8 101\r\n',
  'a=rtpmap:97 CLEARMODE/8000\r\na=rtpmap:101 telephone-event/8000\r\na=sendonly\r\nm=video 0 RTP/AVP 31\r\n',
].join('');
const ADDRESSES = [
  '"A \\"B\\"" <sip:+4930;npdi@[2001:db8::1]:5060;user=phone?a=b>;tag=1',
  '<tel:#31#030>',
  'sip:a@b.c;expires=9',
];
const VIA = 'SIP/2.0/UDP host.example:5060;branch=z9hG4bK1;rport;received=192.0.2.1';
const SIP = [
  `INVITE sip:200@192.0.2.2 SIP/2.0\r\nv: ${VIA}\r\nContact: ${ADDRESSES.join(',\r\n ')}\r\nl: ${SDP.length}\r\n\r\n${SDP}`,
  'SIP/2.0 486 Busy Here\r\nReason: SIP;cause=486, Q.850;cause=17;text="busy"\r\nContent-Length: 0\r\n\r\n',
];
const readSip = (message) => message && [causeIn(message), listOf(message, 'Contact')];

const [V4, V6] = [
  ['10.0.0.1 4711', '10.0.0.2 80'],
  ['2001:db8::1 4711', '2001:db8::2 80'],
];

/** Mends the checksum of an IPv4 header, at which every change to that would fail. */
const readIp = (bytes) => parsePacket(bytes[0] === 0x45 && bytes.length >= 20 ? withHeader(bytes, {}) : bytes);

function route(bytes) {
  const packet = readIp(bytes);
  if (!packet) return undefined;
  if (isIcmpError(packet)) parseQuote(packet);
  if (fits(packet, 128)) split(packet, 128);
  clampMss(packet, 576);
  countHop(packet);
  const refusal = icmpError(packet, 'prohibited', packet.destination);
  return [describePacket(packet), queriedName(packet), parseEcho(bytes), pingReply(packet), refusal];
}

const ACCESS = encodeAccessRequest(1, new Uint8Array(16), [[1, 'alice']], 'secret');
const ACCOUNTING = encodeAccountingRequest(1, [[1, 'alice']], 'secret');
const ATTRIBUTES = [...hex('0806c0000201 1b060000003c 1904abcd')];

/** Signs it as a server with the secret would, since no attribute is read otherwise. */
function readRadius(bytes) {
  const request = bytes[0] === 5 ? ACCOUNTING : ACCESS;
  decodeReply(bytes, request, 'secret');
  if (bytes.length < 20) return undefined;
  bytes.set([bytes.length >> 8, bytes.length, ...request.subarray(4, 20)], 2);
  bytes.set(createHash('md5').update(bytes).update('secret').digest(), 4);
  const reply = decodeReply(bytes, request, 'secret');
  return reply instanceof Error ? reply : verdictOf({ ...reply, code: 2 });
}

export const NETWORK = {
  'IP packet': {
    samples: () => [
      ...[V4, V6].flatMap((ends) => [
        udp(...ends, new Uint8Array(200)),
        tcp(...ends, 0x02, [1, 1, 4, 2, 2, 4, 5, 180]),
      ]),
      ping('10.0.0.1', '10.0.0.2'),
      dnsQuery(V4[0], '10.0.0.53', 'www.example.org'),
      icmpError(parsePacket(udp(...V4)), 'unreachable', 1).bytes,
      ip(...V6, 0, hex('3c00 0104 00000000 3a00 0104 00000000 8000 0000 0001 0001')),
      fragment(udp(...V6, new Uint8Array(300)), 0, 200),
    ],
    parse: route,
  },
  'IP fragments': {
    samples: () =>
      [V4, V6]
        .map((ends) => udp(...ends, new Uint8Array(40)))
        .flatMap((all) => [fragment(all, 0, 16), fragment(all, 16)]),
    open() {
      const reassembly = new Reassembly(new SimulatedClock(), () => {});
      return (bytes) => {
        const packet = readIp(bytes);
        return packet && [reassembly.add(packet)];
      };
    },
  },
  'PPPoE packet': {
    samples: () => [hex('ffffffffffff 020000000001 8863 1109 0000 000f 01010003616263 01030004 01020304')],
    parse(bytes) {
      const packet = pppoe.parsePacket(bytes);
      return packet && pppoe.parseTags(packet.payload);
    },
  },
  'RADIUS reply': {
    samples: () => [
      answer(ACCESS, 2, 'secret', { attributes: ATTRIBUTES }),
      answer(ACCOUNTING, 5, 'secret', { attributes: ATTRIBUTES, macSecret: null }),
    ],
    parse: readRadius,
  },
  'SIP datagram': { samples: () => SIP, parse: (bytes) => readSip(decodeSip(bytes)) },
  'SIP stream': {
    samples: () => [...SIP, SIP.join('\r\n')],
    open() {
      const splitter = new SipSplitter();
      return (bytes) => any(splitter.push(bytes)?.map(readSip) ?? new Error('beyond repair'));
    },
  },
  'SIP address': { samples: () => ADDRESSES, parse: ofText(readAddress) },
  'SIP Via': { samples: () => [VIA], parse: ofText(readVia) },
  'SIP challenge': {
    samples: () => ['Digest realm="example", nonce="abc", qop="auth,auth-int", algorithm=MD5, stale=true, opaque="x"'],
    parse: ofText((text) => answerChallenge(text, { login: 'a', password: 'b' }, { method: 'INVITE', uri: 'sip:a@b' })),
  },
  'SDP offer and answer': {
    samples: () => [SDP],
    parse: ofText((whole) => {
      const sdp = whole.slice(0, MAX_MESSAGE);
      const negotiation = new Negotiation(bearerIn(sdp), () => true);
      negotiation.takeAnswer(sdp);
      return negotiation.takeOffer(sdp) && negotiation.describe('192.0.2.2', 5004, 1);
    }),
  },
  'RTP packet': {
    samples: () =>
      ['8065 0001 00000000 00000001 018a00a0', 'b108 0001 00000000 00000001 00000002 bede0001 00000000 d5d5 0002'].map(
        hex,
      ),
    parse(bytes) {
      const packet = decodeRtp(bytes);
      return packet && [decodeKeys(packet)];
    },
  },
};
