import { expect, test } from 'vitest';
import { encodeEthernet, parseEthernet } from '../../../wire/ipx/ethernet.js';
import { BROADCAST, buildIpx, parseIpx, withHops } from '../../../wire/ipx/packet.js';
import { encodeRip, parseRip } from '../../../wire/ipx/rip.js';
import { encodeSap, parseSap } from '../../../wire/ipx/sap.js';
import { encodeSpx, parseSpx } from '../../../wire/ipx/spx.js';
import { seeded } from '../../support/random.js';

const bytes = (hex) => Uint8Array.from(Buffer.from(hex.replaceAll(' ', ''), 'hex'));
const PACKET = 'ffff 0020 03 11 0000cafe ffffffffffff 0451 80000001 f20304050607 4003 abcd';

test('a packet goes both ways, without its padding', () => {
  const fields = {
    hops: 3,
    type: 0x11,
    destination: { network: 0xcafe, node: BROADCAST, socket: 0x451 },
    source: { network: 0x8000_0001, node: 0xf203_0405_0607, socket: 0x4003 },
    data: bytes('abcd'),
  };
  expect(parseIpx(bytes(`${PACKET} 0000`))).toEqual({ ...fields, bytes: bytes(PACKET) });
  expect(buildIpx(fields).bytes).toEqual(bytes(PACKET));
});

test.each(['001d', '0021'])('a packet with the length %s is refused', (length) => {
  expect(parseIpx(bytes(PACKET.replace('0020', length)))).toBeUndefined();
});

test('counting a hop keeps the checksum', () => {
  const checked = PACKET.replace('ffff', '1234');
  expect(withHops(parseIpx(bytes(checked)), 4).bytes).toEqual(bytes(checked.replace(' 03 ', ' 04 ')));
});

test.each([
  [
    '0002 0000cafe 0002 0007',
    parseRip,
    encodeRip,
    { operation: 'response', routes: [{ network: 0xcafe, hops: 2, ticks: 7 }] },
  ],
  ['0003 0004', parseSap, encodeSap, { isNearest: true, wanted: 4 }],
  [
    `0002 0004 4653${'00'.repeat(46)} 00000051 000000000001 0451 0002`,
    parseSap,
    encodeSap,
    { isNearest: false, services: [{ type: 4, name: 'FS', network: 0x51, node: 1, socket: 0x451, hops: 2 }] },
  ],
  [
    'c0 00 0001 0002 0003 0004 0005 ff',
    (data) => parseSpx({ type: 5, data }),
    encodeSpx,
    {
      control: 0xc0,
      stream: 0,
      sourceId: 1,
      destinationId: 2,
      sequence: 3,
      acknowledge: 4,
      allocation: 5,
      rest: bytes('ff'),
    },
  ],
])('%s goes both ways', (hex, parse, encode, value) => {
  expect(parse(bytes(hex))).toEqual(value);
  expect(encode(value)).toEqual(bytes(hex));
});

const HEADERS = { ethernet2: '8137', raw: '0020', llc: '0023 e0e003', snap: '0028 aaaa03 000000 8137' };

test.each(Object.entries(HEADERS))('a frame of type %s is padded, and is of no other type', (type, header) => {
  const frame = encodeEthernet(type, { destination: BROADCAST, source: 2, packet: bytes(PACKET) });
  expect(frame).toEqual(bytes(`ffffffffffff000000000002${header}${PACKET}`.replaceAll(' ', '').padEnd(120, '0')));
  expect(Object.keys(HEADERS).filter((other) => parseEthernet(other, frame))).toEqual([type]);
  expect(parseIpx(parseEthernet(type, frame).packet).bytes).toEqual(bytes(PACKET));
});

test('whatever RIP and SAP make of random bytes, they can send on unchanged', () => {
  const random = seeded(1);
  for (let round = 0; round < 500; round++) {
    const data = Uint8Array.of(0, random.below(6), ...random.bytes(random.below(200)));
    const [rip, sap] = [parseRip(data), parseSap(data)];
    expect(rip && parseRip(encodeRip(rip))).toEqual(rip);
    expect(sap && parseSap(encodeSap(sap))).toEqual(sap);
  }
});
