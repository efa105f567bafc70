import { expect, test } from 'vitest';
import { bearerIn, Negotiation } from '../../../wire/sip/negotiation.js';
import { decodeKeys, decodeRtp, encodeRtp } from '../../../wire/sip/rtp.js';
import { decodeSdp } from '../../../wire/sip/sdp.js';

const bytes = (hex) => Uint8Array.from(Buffer.from(hex.replaceAll(' ', ''), 'hex'));
const lines = (...all) => `${all.join('\r\n')}\r\n`;
const sdp = (...media) => lines('v=0', 'o=x 1 1 IN IP4 192.0.2.9', 's=-', 'c=IN IP4 192.0.2.1', 't=0 0', ...media);
const negotiation = (bearer) => new Negotiation(bearer, () => true);

test('an RTP packet goes both ways', () => {
  const packet = {
    marker: true,
    type: 97,
    sequence: 0xfffe,
    timestamp: 0x8000_0001,
    source: 5,
    payload: bytes('7e7f'),
  };
  expect(encodeRtp(packet)).toEqual(bytes('80 e1 fffe 80000001 00000005 7e7f'));
  expect(decodeRtp(encodeRtp(packet))).toEqual(packet);
});

test('contributing sources, an extension and padding are skipped, and must fit', () => {
  const packet = bytes('b1 08 0001 00000000 00000005 00000006 bede0001 10aa0000 d5d5 0002');
  expect(decodeRtp(packet).payload).toEqual(bytes('d5d5'));
  for (let length = 0; length < 24; length++) expect(decodeRtp(packet.subarray(0, length))).toBeUndefined();
  expect(decodeRtp(packet.with(-1, 5))).toBeUndefined();
  expect(decodeRtp(packet.with(0, 0x40))).toBeUndefined();
});

test('only the first 16 events are keys, and only with a duration', () => {
  const payload = bytes('0a0a00a0 100a00a0 010a0000 0f8a00a0 01');
  expect(decodeKeys({ timestamp: 1000, payload })).toEqual([
    { key: '*', start: 1000 },
    { key: 'D', start: 1320 },
  ]);
});

test('an answer has every stream of the offer, and takes one', () => {
  const own = negotiation('voice');
  const offer = sdp(
    'a=sendonly',
    'm=video 5002 RTP/AVP 31',
    'm=audio 5000 RTP/AVP 18 0 8 96 97',
    'c=IN IP4 192.0.2.2',
    'a=rtpmap:96 telephone-event/16000',
    'a=rtpmap:97 TELEPHONE-EVENT/8000/1',
    'm=image 5004 udptl t38',
  );
  expect(own.takeOffer(offer)).toMatchObject({
    address: '192.0.2.2',
    port: 5000,
    type: 8,
    keyType: 97,
    maySend: false,
  });
  expect(own.describe('2001:db8::1', 6000, 42)).toBe(
    lines(
      'v=0',
      'o=- 42 1 IN IP6 2001:db8::1',
      's=-',
      'c=IN IP6 2001:db8::1',
      't=0 0',
      'm=video 0 RTP/AVP 31',
      'm=audio 6000 RTP/AVP 8 97',
      'a=rtpmap:8 PCMA/8000',
      'a=rtpmap:97 telephone-event/8000',
      'a=fmtp:97 0-15',
      'a=ptime:20',
      'a=recvonly',
      'm=image 0 udptl t38',
    ),
  );
});

test("it sends with the answer's payload type, and takes that and its own", () => {
  const agreement = negotiation('data').takeAnswer(sdp('m=audio 5000 RTP/AVP 125', 'a=rtpmap:125 CLEARMODE/8000'));
  expect([agreement.type, [...agreement.formats.keys()]]).toEqual([125, [125, 97]]);
  expect(negotiation('voice').takeAnswer(sdp('m=audio 5000 RTP/AVP 18 0 8')).codec).toBe('PCMU');
  expect(negotiation('voice').takeAnswer(sdp('m=audio 0 RTP/AVP 8'))).toBeUndefined();
});

test('the address of all zeros is a hold', () => {
  expect(negotiation('voice').takeOffer(sdp('m=audio 5000 RTP/AVP 8', 'c=IN IP4 0.0.0.0')).maySend).toBe(false);
});

test("the offer's first known codec decides the bearer", () => {
  const bearers = ['18 97 8', '8 97'].map((types) =>
    bearerIn(sdp(`m=audio 2 RTP/AVP ${types}`, 'a=rtpmap:97 CLEARMODE/8000')),
  );
  expect(bearers).toEqual(['data', 'voice']);
});

test.each(['m=audio 70000 RTP/AVP 8', 'm=audio 5000 RTP/AVP', 'm='])('%j is malformed', (line) => {
  expect(decodeSdp(sdp(line))).toEqual([]);
});
