// Two real pppds, recorded at the caller: `alice`, with the password `s3cret`.

import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { asBuffer, concat } from '../../../wire/bytes.js';
import { AsyncDeframer, frameAsync } from '../../../wire/hdlc.js';
import { echoReply, parseEcho } from '../../../wire/ip/icmp.js';
import { chapResponse, encodeAuth, parseAuth } from '../../../wire/ppp/authentication.js';
import {
  Code,
  encodeControlFrame,
  encodeOptions,
  encodePacket,
  parseOptions,
  parsePacket,
} from '../../../wire/ppp/control.js';
import { encodeFrame, Protocol, parseFrame } from '../../../wire/ppp/frame.js';

const read = (name) => new Uint8Array(readFileSync(new URL(`../../fixtures/captures/${name}`, import.meta.url)));
const text = (bytes) => asBuffer(bytes).toString();

/** Each packet of the pcap is a direction octet, a frame and its FCS. */
function captured(name) {
  const file = read(`${name}.pcap`);
  const frames = [];
  for (let at = 24; at < file.length; ) {
    const end = at + 16 + asBuffer(file).readUInt32LE(at + 8);
    const bytes = file.subarray(at + 17, end - 2);
    frames.push({ sent: file[at + 16] === 1, bytes, ...parseFrame(bytes) });
    at = end;
  }
  return frames;
}

/** The octets on the line, from pppd's record: types 1 and 2 hold those sent and received, the others mark time. */
function recorded(name, sent) {
  const file = read(`${name}.pppdump`);
  const chunks = [];
  for (let at = 0; at < file.length; ) {
    const type = file[at];
    const size = type <= 2 ? 3 + asBuffer(file).readUInt16BE(at + 1) : { 3: 1, 4: 1, 5: 5, 6: 2, 7: 5 }[type];
    if (type === (sent ? 1 : 2)) chunks.push(file.subarray(at + 3, at + size));
    at += size;
  }
  return concat(...chunks);
}

const packetsOf = (name, ...protocols) =>
  captured(name)
    .filter(({ protocol }) => protocols.includes(protocol))
    .map(({ information }) => parsePacket(information));

describe.each(['pap-ipcp-ipv6cp', 'chap-vj'])('the capture %s', (name) => {
  it.each([true, false])('deframes to the frames of its pcap (sent: %s)', (sent) => {
    const deframer = new AsyncDeframer(1504);
    const frames = captured(name).filter((frame) => frame.sent === sent);
    expect(deframer.push(recorded(name, sent))).toEqual(frames.map(({ bytes }) => bytes));
    expect(deframer.errors).toBe(0);
  });

  it('begins with the octets that we would send', () => {
    const [{ protocol, information }] = captured(name);
    const line = frameAsync(encodeControlFrame(protocol, parsePacket(information)));
    expect(recorded(name, true).subarray(0, line.length)).toEqual(line);
  });

  it('encodes again to the same frames, packets and options', () => {
    for (const { bytes, protocol, information } of captured(name)) {
      const header = bytes.length - information.length;
      const compression = { addressAndControl: header < 3, protocol: header % 2 === 1 };
      expect(encodeFrame(protocol, information, compression)).toEqual(bytes);
      if (protocol >= 0x8000) expect(encodePacket(parsePacket(information))).toEqual(information);
    }
    const negotiation = packetsOf(name, Protocol.lcp, Protocol.ipcp).filter(({ code }) => code <= Code.configureReject);
    expect(negotiation).toHaveLength(10);
    for (const { data } of negotiation) expect(encodeOptions(parseOptions(data))).toEqual(data);
  });

  it('holds the echo replies that we would give', () => {
    const packets = captured(name).flatMap(({ protocol, information }) =>
      protocol === Protocol.ip ? [information] : [],
    );
    const replies = packets.map(parseEcho).filter((echo) => echo?.kind === 'reply');
    expect(replies.length).toBeGreaterThan(0);
    expect(packets.map(echoReply).filter(Boolean).map(parseEcho)).toEqual(replies);
  });
});

describe.each([
  ['pap', 'pap-ipcp-ipv6cp'],
  ['chap', 'chap-vj'],
])('%s', (method, name) => {
  const packets = packetsOf(name, Protocol[method]);
  const messages = packets.map((packet) => parseAuth(method, packet));

  it('decodes to a proof of the password, and encodes again', () => {
    const [proof, verdict] = messages.slice(-2);
    const secret = Buffer.from('s3cret');
    const expected = method === 'pap' ? secret : chapResponse(proof.id, secret, messages[0].value);
    expect([proof.kind, text(proof.name), asBuffer(proof.value)]).toEqual(['proof', 'alice', expected]);
    expect([verdict.kind, text(verdict.text)]).toEqual(['success', method === 'pap' ? 'Login ok' : 'Access granted']);
    expect(messages.map((message) => encodeAuth(method, message))).toEqual(packets);
  });

  it('refuses a proof that is cut short, and an unknown code', () => {
    const proof = packets.at(-2);
    for (let length = 0; length < 13; length++) {
      expect(parseAuth(method, { ...proof, data: proof.data.subarray(0, length) })).toBeUndefined();
    }
    expect([0, 5].map((code) => parseAuth(method, { ...proof, code }))).toEqual([undefined, undefined]);
  });
});
