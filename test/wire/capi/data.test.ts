import { expect, test } from 'vitest';
import { createMessage, encodeMessage } from '../../../wire/capi/codec.js';
import {
  DataFlag,
  dataConfirmation,
  dataFlags,
  dataHandle,
  dataIndication,
  dataInfo,
  dataPayload,
  dataRequest,
  dataResponse,
} from '../../../wire/capi/data.js';
import { bytes } from './vectors.js';

const [applId, messageNumber, address, DataHandle, data] = [0x1234, 0xfffe, 0xfedc0281, 0xabcd, bytes('010203')];
const fromTable = (name, fields) =>
  encodeMessage(createMessage(name, { applId, messageNumber, address, DataHandle, ...fields }));

const request = dataRequest(applId, messageNumber, address, DataHandle, data);
const indication = dataIndication(applId, messageNumber, address, DataHandle, DataFlag.FRAMING_ERROR, data);
const confirmation = dataConfirmation(applId, messageNumber, address, DataHandle, 0x300c);
const response = dataResponse(indication);

test('the four messages equal those from the table', () => {
  expect(request).toEqual(fromTable('DATA_B3_REQ', { Data64: 0n, data }));
  expect(indication).toEqual(fromTable('DATA_B3_IND', { Flags: 0x8000, Data64: 0n, data }));
  expect(confirmation).toEqual(fromTable('DATA_B3_CONF', { Info: 0x300c }));
  expect(response).toEqual(fromTable('DATA_B3_RESP', {}));
});

test('fields are read in place', () => {
  expect([request, indication, confirmation, response].map(dataHandle)).toEqual(Array(4).fill(DataHandle));
  expect(dataFlags(indication)).toBe(0x8000);
  expect(dataInfo(confirmation)).toBe(0x300c);
});

test('the payload of either form is a view', () => {
  for (const encoded of [request, fromTable('DATA_B3_REQ', { data })]) {
    expect(dataPayload(encoded)).toEqual(data);
    expect(dataPayload(encoded).buffer).toBe(encoded.buffer);
  }
});
