import { expect, test } from 'vitest';
import { BROADCAST, Code, encodePacket, encodeTags, parsePacket, parseTags } from '../../wire/pppoe.js';

const bytes = (text) => new Uint8Array(Buffer.from(text.replaceAll(' ', ''), 'hex'));

/** From pppd 2.4.9. */
const PADI = 'ffffffffffff 025050992e93 8863 11 09 0000 000c 01010000 01030004c1000000';

test("pppd's PADI goes both ways, and padding is not payload", () => {
  const tags = { service: bytes(''), hostUniq: bytes('c1000000') };
  const packet = {
    destination: BROADCAST,
    source: '025050992e93',
    code: Code.PADI,
    session: 0,
    payload: encodeTags(tags),
  };
  expect(encodePacket(packet)).toEqual(bytes(PADI));
  expect(parsePacket(bytes(PADI + 'ee'.repeat(28)))).toEqual(packet);
  expect(parseTags(packet.payload)).toEqual({ ...tags, services: [bytes('')] });
});

test.each([
  ['another version', PADI.replace(' 11 ', ' 21 ')],
  ['the EtherType of sessions', PADI.replace('8863', '8864')],
  ['a group as its source', PADI.replace('0250', '0350')],
  ['a length past its end', PADI.replace('000c', '000d')],
  ['half a header', PADI.slice(0, 36)],
])('a PADI with %s is no packet', (_, frame) => {
  expect(parsePacket(bytes(frame))).toBeUndefined();
});

test('tags: every service is kept, an unknown tag is skipped, and End-Of-List ends them', () => {
  expect(parseTags(bytes('0101000161 77770001ff 0101000162 00000000 0102ffff'))).toEqual({
    service: bytes('61'),
    services: [bytes('61'), bytes('62')],
  });
});

test.each(['0101000261', '010100'])('the tag %s runs past the end', (payload) => {
  expect(parseTags(bytes(payload))).toBeUndefined();
});
