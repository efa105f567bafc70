// The refusals of PPP, IP and RADIUS that no other test shows.
import { expect, test, vi } from 'vitest';
import { ExclusiveNames } from '../../../machines/forwarding/exclusive-names.js';
import { Reassembly } from '../../../machines/forwarding/reassembly.js';
import { Attachment } from '../../../machines/ppp/bundle/attachment.js';
import { Courier } from '../../../machines/ppp/secure/courier.js';
import { verdictOf } from '../../../providers/radius/attributes.js';
import { concat } from '../../../wire/bytes.js';
import { formatAddress, parseAddress } from '../../../wire/ip/address.js';
import { queriedName } from '../../../wire/ip/dns.js';
import { encodeIpv4 } from '../../../wire/ip/ipv4.js';
import { parsePacket } from '../../../wire/ip/packet.js';
import * as multilink from '../../../wire/multilink/fragment.js';
import { LOST, Reassembler } from '../../../wire/multilink/reassembler.js';
import { encodeFragment } from '../../../wire/ppp/secure.js';
import { decodeReply, encodeAccountingRequest } from '../../../wire/radius/packet.js';
import { SimulatedClock } from '../../support/clock.js';
import { dnsQuery, fragment, udp } from '../../support/packets.js';
import { answer } from '../../support/radius.js';

test.each([
  [1024, 1],
  [128, 1024],
])('%i multilink fragments of %i bytes wait behind a gap', (count, length) => {
  const reassembler = new Reassembler(1500, false);
  for (const link of [1, 2]) reassembler.addLink(link);
  const data = new Uint8Array(length);
  const push = (sequence) =>
    reassembler.push(1, multilink.encodeFragment({ begins: true, ends: true, sequence, data }, false));
  expect(Array.from({ length: count }, (_, index) => push(index + 1)).flat()).toEqual([]);
  const [gap, ...packets] = push(count + 1);
  expect([gap, packets.length]).toEqual([LOST, count + 1]);
});

test('64 frames wait until their link is in a bundle', async () => {
  const [attachment, bundle] = [new Attachment(), { add() {}, receive: vi.fn() }];
  for (let left = 65; left > 0; left--) attachment.receive({ protocol: 0x21, information: new Uint8Array(20) }, true);
  await attachment.join({}, Promise.resolve(bundle));
  expect(bundle.receive).toHaveBeenCalledTimes(64);
});

function courier() {
  const port = { cast: { start: () => () => {} }, mtu: () => 1500, nextId: () => 1, sendControl() {}, fail: vi.fn() };
  return { port, end: new Courier(port, 'CEP', 0xc021) };
}

test('a message of secure PPP has 16 KiB, either way', () => {
  const { port, end } = courier();
  const receive = (sequence, length) =>
    end.receive({
      data: encodeFragment(new Uint8Array(4), { kind: 'rsa', sequence, hasMore: true, bytes: new Uint8Array(length) }),
    });
  receive(0, 16_384);
  expect(port.fail).not.toHaveBeenCalled();
  receive(1, 1);
  expect(port.fail).toHaveBeenCalledWith('negotiation-failed', "the peer's CEP message is above 16384 octets");
  expect(() => end.send('rsa', new Uint8Array(16_385))).toThrow('16384 fit');
});

test('8 messages of secure PPP wait for their receipts', () => {
  const { end } = courier();
  const send = () => end.send('key', new Uint8Array(2000));
  for (let left = 8; left > 0; left--) send();
  expect(send).toThrow('the peer does not take our CEP messages');
});

test('a datagram is joined from 128 fragments, and not from more', () => {
  const join = (count) => {
    const reassembly = new Reassembly(new SimulatedClock(), () => {});
    const whole = udp('10.0.0.1 1', '10.0.0.2 2', new Uint8Array(8 * count - 8));
    const pieces = Array.from({ length: count }, (_, at) =>
      fragment(whole, 8 * at, at < count - 1 ? 8 * at + 8 : undefined),
    );
    return pieces.map((piece) => reassembly.add(parsePacket(piece))).at(-1);
  };
  expect([join(128)?.bytes.length, join(129)]).toEqual([20 + 1024, undefined]);
});

test("a datagram's fragments may have 80 KiB together", () => {
  const dropped = vi.fn();
  const reassembly = new Reassembly(new SimulatedClock(), dropped);
  const add = (offset, length) => {
    const packet = parsePacket(
      encodeIpv4({ source: 1, destination: 2, protocol: 17, payload: new Uint8Array(length - 20) }),
    );
    reassembly.add({ ...packet, fragment: { id: 1, offset, isLast: false } });
  };
  add(8, 40_960);
  add(41_000, 40_960);
  expect(dropped).not.toHaveBeenCalled();
  add(0, 21);
  expect(dropped).toHaveBeenCalledOnce();
});

test('a DNS name has labels of 63 octets, and 255 in all', () => {
  const isRead = (...lengths) => {
    const name = lengths.map((length) => 'a'.repeat(length)).join('.');
    return queriedName(parsePacket(dnsQuery('10.0.0.1 1', '10.0.0.2', name))) === name;
  };
  expect([isRead(63), isRead(64), isRead(63, 63, 63, 61), isRead(63, 63, 63, 62)]).toEqual([true, false, true, false]);
});

test('the last 1024 redirected queries are remembered', () => {
  const names = Object.assign(new ExclusiveNames('example'), { servers: [parseAddress('10.0.0.53')] });
  for (let port = 1; port <= 1025; port++)
    names.redirect(parsePacket(dnsQuery(`10.0.0.1 ${port}`, '10.0.0.2', 'example')));
  const answerer = (port) => {
    const reply = parsePacket(udp('10.0.0.53 53', `10.0.0.1 ${port}`, Uint8Array.of(0, 7)));
    names.restore(reply);
    return formatAddress(reply.source);
  };
  expect([answerer(1), answerer(2)]).toEqual(['10.0.0.53', '10.0.0.2']);
});

test('a RADIUS reply has 4096 bytes, and 8 of its classes are kept', () => {
  const request = encodeAccountingRequest(1, [], 'secret');
  const attribute = (length) => concat(Uint8Array.of(25, length), new Uint8Array(length - 2));
  const decode = (last) => {
    const attributes = [...Array(15).fill(255), last].flatMap((length) => [...attribute(length)]);
    return decodeReply(answer(request, 5, 'secret', { attributes, macSecret: null }), request, 'secret');
  };
  expect(verdictOf({ code: 2, attributes: decode(251).attributes }).class).toHaveLength(8);
  expect(decode(252)).toMatchObject({ message: 'its length is wrong' });
});
