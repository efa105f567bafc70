import { expect, test } from 'vitest';
import { dtmfConfirmation, dtmfRequest, parseDtmfRequest, parseSupplementary } from '../../../wire/capi/facility.js';
import { bytes } from './vectors.js';

test('DTMF requests and confirmations are encoded', () => {
  expect(dtmfRequest('listen')).toEqual(bytes('0100 2800 2800 00'));
  expect(dtmfRequest('send', '1#')).toEqual(bytes('0300 2800 2800 02 3123'));
  expect(['done', 'wrong-digit', 'unknown-request'].map(dtmfConfirmation)).toEqual(['0000', '0100', '0200'].map(bytes));
});

test.each([
  ['0300 6400 3200 02 3123 00', { action: 'send', toneMs: 100, gapMs: 50, digits: '1#' }],
  ['0200 0000 0000', { action: 'stop', toneMs: 40, gapMs: 40, digits: '' }],
  ['0900 2800 2800 00', { action: 'unknown', toneMs: 40, gapMs: 40, digits: '' }],
  ['0300 2800 2800 02 31', undefined],
  ['0100 2800', undefined],
  ['', undefined],
])('the DTMF request "%s"', (hex, request) => {
  expect(parseDtmfRequest(bytes(hex))).toEqual(request);
});

test.each([
  ['0200 02 0e30', { function: 2, result: 0x300e }],
  ['0300 00', { function: 3, result: 0 }],
  ['0000', { function: 0, result: 0 }],
  ['0200 02 0e', undefined],
  ['02', undefined],
])('the supplementary service "%s"', (hex, service) => {
  expect(parseSupplementary(bytes(hex))).toEqual(service);
});
