import { describe, expect, it } from 'vitest';
import { concat, setU16be } from '../../../wire/bytes.js';
import { formatAddress, parseAddress } from '../../../wire/ip/address.js';
import { join, split } from '../../../wire/ip/fragments.js';
import { echoReply, echoRequest, parseEcho } from '../../../wire/ip/icmp.js';
import { checksum, encodeIpv4 } from '../../../wire/ip/ipv4.js';
import { parsePacket } from '../../../wire/ip/packet.js';

const echo = { source: 0xc0000201, destination: 0xc0000202, id: 0xbeef, sequence: 7, data: Uint8Array.of(1, 2, 3) };
const request = echoRequest(echo);

/** The packet with one header octet changed, and the checksum put right. */
function altered(packet, at, value) {
  const copy = packet.with(at, value);
  setU16be(copy, 10, 0);
  setU16be(copy, 10, checksum(copy.subarray(0, (copy[0] & 0x0f) * 4)));
  return copy;
}

describe('addresses', () => {
  it.each([
    ['0.0.0.0', 0],
    ['192.0.2.1', 0xc0000201],
    ['255.255.255.255', 0xffffffff],
  ])('%s goes both ways', (text, address) => {
    expect([parseAddress(text), formatAddress(address)]).toEqual([address, text]);
  });

  it.each(['', '1.2.3', '1.2.3.4.5', '1.2.3.256', '01.2.3.4', ' 1.2.3.4', '1.2.3.4\n', '0x1.2.3.4'])(
    '%j is refused',
    (text) => {
      expect(parseAddress(text)).toBeUndefined();
    },
  );
});

describe('IPv4', () => {
  it('has the header that RFC 791 gives', () => {
    expect(Buffer.from(request.subarray(0, 20)).toString('hex')).toBe('4500001f000040004001b6dac0000201c0000202');
  });

  it('skips options and padding', () => {
    const packet = encodeIpv4({ source: 1, destination: 2, protocol: 17, payload: Uint8Array.of(1, 1, 1, 0, 9) });
    const parsed = parsePacket(concat(altered(packet, 0, 0x46), new Uint8Array(3)));
    expect(parsed).toMatchObject({ source: 1, destination: 2, protocol: 17, fragment: undefined });
    expect(parsed.bytes.subarray(parsed.transportAt)).toEqual(Uint8Array.of(9));
  });

  it('repeats in later fragments only the options that are marked as copied (RFC 791, 3.2)', () => {
    const recordRoute = [7, 7, 4, 0, 0, 0, 0];
    const routerAlert = [0x94, 4, 0, 0];
    const payload = concat(Uint8Array.of(...recordRoute, 1, ...routerAlert), new Uint8Array(16).fill(9));
    const packet = altered(encodeIpv4({ source: 1, destination: 2, protocol: 17, id: 5, payload }), 0, 0x48);
    const pieces = split(parsePacket(packet), 40);
    expect(pieces.map((piece) => [...piece.subarray(20, 32)])).toEqual([
      [...recordRoute, 1, ...routerAlert],
      [...Array(8).fill(1), ...routerAlert],
    ]);
    expect(join(pieces.map(parsePacket)).bytes).toEqual(packet);
  });

  it.each([
    ['another version', altered(request, 0, 0x55)],
    ['a short header', altered(request, 0, 0x44)],
    ['a length inside the header', altered(request, 3, 19)],
    ['a bad checksum', request.with(8, 1)],
    ['a truncated packet', request.subarray(0, -1)],
    ['nothing', new Uint8Array(0)],
  ])('refuses %s', (_, packet) => {
    expect(parsePacket(packet)).toBeUndefined();
  });

  it('refuses to encode more than the length field can count', () => {
    expect(() => encodeIpv4({ ...echo, protocol: 17, payload: new Uint8Array(65_516) })).toThrow(/at most 65535/);
  });
});

describe('ICMP echo', () => {
  it('is answered with the addresses swapped', () => {
    expect(parseEcho(request)).toEqual({ ...echo, kind: 'request' });
    const swapped = { source: echo.destination, destination: echo.source };
    expect(parseEcho(echoReply(request))).toEqual({ ...echo, ...swapped, kind: 'reply' });
  });

  it.each([
    ['a reply', echoReply(request)],
    ['a first fragment', altered(request, 6, 0x20)],
    ['a later fragment', altered(request, 7, 1)],
    ['another protocol', altered(request, 9, 17)],
    ['damaged data', request.with(-1, 0)],
    ['half a header', encodeIpv4({ ...echo, protocol: 1, payload: Uint8Array.of(8, 0, 0xf7, 0xff) })],
  ])('has no answer to %s', (_, packet) => {
    expect(echoReply(packet)).toBeUndefined();
  });
});
