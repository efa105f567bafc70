// Reads a recorded call by docs/secure-ppp.md alone. Both ends share their code, so they would agree on a mistake.
import { createHash, createHmac, hkdfSync, privateDecrypt, verify } from 'node:crypto';
import { expect, it } from 'vitest';
import { Twofish } from '../../../../wire/crypto/twofish.js';
import { parseFrame } from '../../../../wire/ppp/frame.js';
import { BRANCH, connected, expectTraffic, OFFICE } from './sites.js';

const hex = (bytes) => Buffer.from(bytes).toString('hex');

function digest(...parts) {
  const counted = parts.flatMap((part) => [Buffer.from(part.length.toString(16).padStart(8, '0'), 'hex'), part]);
  return createHash('sha256').update(Buffer.concat(counted)).digest();
}

function keysFrom(material, salt, sender) {
  const output = Buffer.from(hkdfSync('sha256', Buffer.concat(material), salt, `capitan keys 1 ${sender}`, 128));
  const [confirmation, chain, mac, cipher] = [0, 32, 64, 96].map((at) => output.subarray(at, at + 32));
  return { confirmation, chain, mac, cipher };
}

/** The protocol and the information; undefined if the tag is not that of these keys. */
function decrypt(datagram, { mac, cipher }) {
  const tag = createHmac('sha256', mac).update(datagram.subarray(0, -16)).digest().subarray(0, 16);
  if (!tag.equals(datagram.subarray(-16))) return undefined;
  const plain = Buffer.from(datagram.subarray(7, -16));
  new Twofish(cipher).applyKeystream(Buffer.concat([datagram.subarray(0, 7), Buffer.alloc(9)]), plain);
  return plain;
}

const messageIn = (packets, kind) =>
  packets.find((packet) => packet[0] === 0 && hex(packet.subarray(8, 12)) === `0243500${kind}`).subarray(14);

function sentBy({ frames }) {
  const all = frames.map((frame) => parseFrame(frame));
  const packets = (wanted) =>
    all.filter(({ protocol }) => protocol === wanted).map(({ information }) => Buffer.from(information));
  const data = (protocol, wanted) =>
    packets(protocol)
      .findLast(([code]) => code === wanted)
      .subarray(4);
  return { packets, data, message: (protocol, kind) => messageIn(packets(protocol), kind) };
}

it('a call is as the manual describes it', async () => {
  const pair = await connected();
  await expectTraffic(pair);
  pair.caller.link.rekey();
  await pair.clock.run(100);
  await expectTraffic(pair);
  const both = pair.ends.map(sentBy);
  const [caller, answerer] = both;

  expect(hex(caller.data(0xc021, 1))).toMatch(/^00070243500102/);
  const lcp = digest(...both.map(({ data }) => data(0xc021, 1)));
  const certified = digest(lcp, ...both.flatMap(({ message }) => [message(0xc021, 1), message(0xc021, 2)]));
  expect(caller.message(0xc021, 3)).toHaveLength(0);

  const [request, response] = [answerer.data(0xc227, 1), caller.data(0xc227, 2)];
  expect([...request.subarray(0, 2), ...response.subarray(0, 2)]).toEqual([255, 16, 255, response.length - 2]);
  const signed = Buffer.concat([Buffer.from('capitan eap 1 caller'), digest(request.subarray(2), certified)]);
  expect(verify('sha256', signed, BRANCH.dsa.publicKey, response.subarray(2))).toBe(true);

  expect(hex(caller.data(0x8053, 1))).toBe('00070243500120');
  const negotiated = digest(certified, ...both.map(({ data }) => data(0x8053, 1)));
  const wrapped = both.map(({ message }) => message(0x8053, 4));
  const secrets = [OFFICE, BRANCH].map(({ rsa }, index) => privateDecrypt(rsa.privateKey, wrapped[index]));
  const [first, back] = ['caller', 'answerer'].map((role) => keysFrom(secrets, digest(negotiated, ...wrapped), role));
  expect([answerer.message(0x8053, 5), caller.message(0x8053, 5)]).toEqual([first.confirmation, back.confirmation]);

  const plainOf = (end, keys) => end.packets(0x0053).flatMap((datagram) => decrypt(datagram, keys) ?? []);
  const ecpIn = (plains) => plains.filter((plain) => plain.readUInt16BE() === 0x8053).map((plain) => plain.subarray(2));
  const packet = Buffer.from('\x00\x21a packet for the office');
  expect(hex(caller.packets(0x0053)[0])).toMatch(/^00000000000001/);
  expect(plainOf(caller, first)).toContainEqual(packet);

  const offer = messageIn(ecpIn(plainOf(caller, first)), 4);
  const second = keysFrom([first.chain, privateDecrypt(OFFICE.rsa.privateKey, offer)], digest(offer), 'caller');
  expect(messageIn(ecpIn(plainOf(answerer, back)), 5)).toEqual(second.confirmation);
  expect(plainOf(caller, second)).toContainEqual(packet);
  const datagrams = caller.packets(0x0053);
  expect([datagrams.at(-1)[0], datagrams.at(-1).readUIntBE(1, 6)]).toEqual([1, datagrams.length]);
});
