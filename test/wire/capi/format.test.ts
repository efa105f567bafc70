import { expect, test } from 'vitest';
import { createMessage, decodeMessage } from '../../../wire/capi/codec.js';
import { formatMessage, messageToJson } from '../../../wire/capi/format.js';
import { encodeCalledNumber, encodeCallingNumber } from '../../../wire/capi/party.js';
import { bytes, vectors } from './vectors.js';

const format = (name, fields, options) =>
  formatMessage(createMessage(name, { applId: 1, messageNumber: 7, address: 0x101, ...fields }), options);

test('the brief form has the header, and an outcome that is not 0', () => {
  expect(format('ALERT_CONF', {})).toBe('ALERT_CONF applId=1 number=7 address=0x00000101');
  expect(format('DISCONNECT_IND', { Reason: 0x3491 })).toMatch(/address=0x00000101 Reason=0x3491 \(user busy\)$/);
});

test.each([
  ['DISCONNECT_IND', { Reason: 0x3491 }, 'Reason=0x3491 (user busy)'],
  ['DISCONNECT_IND', {}, 'Reason=0'],
  ['CONNECT_RESP', { Reject: 0x3495, LLC: bytes('8890') }, 'Reject=0x3495 LLC=8890'],
  ['DATA_B3_REQ', { data: Buffer.from('s3cret'), Data64: 5n }, 'DataLength=6 DataHandle=0 Flags=0x0000'],
  [
    'INFO_REQ',
    { CalledPartyNumber: encodeCalledNumber('1\n\x1b\x9b"') },
    String.raw`CalledPartyNumber="1\x0a\x1b\x9b\x22"`,
  ],
  [
    'CONNECT_REQ',
    {
      CIPValue: 2,
      CallingPartyNumber: encodeCallingNumber({ digits: '100', presentation: 'restricted' }),
      BProtocol: { B2protocol: 1 },
    },
    'CIPValue=2 CallingPartyNumber="100" (restricted) BProtocol={B1protocol=0 B2protocol=1 B3protocol=0}',
  ],
])('the full form of %s', (name, fields, text) => {
  expect(format(name, fields, { full: true })).toBe(`${name} applId=1 number=7 address=0x00000101 ${text}`);
});

test('JSON has the fields that libcapi20 was given', () => {
  for (const { id, case: _, fields, hex, ...envelope } of vectors) {
    const json = JSON.parse(JSON.stringify(messageToJson(decodeMessage(bytes(hex)))));
    expect(json, id).toMatchObject({ ...envelope, ...fields });
  }
});
