import { expect, test } from 'vitest';
import { channelsWanted } from '../../../machines/router/bandwidth.js';
import { FailedLogins } from '../../../machines/router/logins.js';
import { dialString, normalForm } from '../../../machines/router/numbers.js';
import { SimulatedClock } from '../../support/clock.js';

const nowhere = { internationalPrefix: '00', nationalPrefix: '0' };
const berlin = { ...nowhere, countryCode: '49', areaCode: '030' };
const boston = { internationalPrefix: '011', nationalPrefix: '1', countryCode: '1', areaCode: '617' };

test.each([
  ['1234', berlin, {}, '+49301234', '1234'],
  ['0301234', berlin, {}, '+49301234', '1234'],
  ['+49891234', berlin, {}, '+49891234', '0891234'],
  ['1234', berlin, { areaCode: '89' }, '+49891234', '0891234'],
  ['1234', berlin, { areaCode: '089', providerCode: '01013' }, '+49891234', '010130891234'],
  ['1234', berlin, { countryCode: '+43', areaCode: '01' }, '+4311234', '004311234'],
  ['004311234', berlin, {}, '+4311234', '004311234'],
  ['5551234', boston, { areaCode: '212' }, '+12125551234', '12125551234'],
  ['+49301234', boston, {}, '+49301234', '01149301234'],
  ['200', nowhere, {}, '200', '200'],
  ['0301234', nowhere, {}, '0301234', '0301234'],
  ['00431234', nowhere, {}, '+431234', '00431234'],
  ['+431234', nowhere, {}, '+431234', '+431234'],
  ['**21', berlin, {}, '**21', '**21'],
  ['', berlin, { providerCode: '01013' }, '', ''],
])('%j at %j with %j is %j, and is dialled as %j', (number, home, place, normal, dialled) => {
  expect([normalForm(number, home, place), dialString(number, home, place)]).toEqual([normal, dialled]);
});

test('a channel is not dropped if the others would call it back at once', () => {
  const settings = { minChannels: 1, maxChannels: 3, addChannelLoad: 80, dropChannelLoad: 60, loadSeconds: 1 };
  expect([6399, 6400, 12_799, 12_800].map((bytes) => channelsWanted(settings, 2, bytes))).toEqual([1, 2, 2, 3]);
  expect([channelsWanted(settings, 1, 0), channelsWanted(settings, 3, 24_000)]).toEqual([1, 3]);
});

test('failed logins are forgotten after a quarter of an hour, and beyond 10,000 names', () => {
  const clock = new SimulatedClock();
  const logins = new FailedLogins(clock);
  const fail = (name) => [1, 2, 3].forEach(() => logins.failed(name));
  fail('old');
  clock.advance(899_999);
  expect(logins.delayFor('old')).toBe(1000);
  clock.advance(1);
  expect(logins.delayFor('old')).toBe(0);
  for (let name = 0; name <= 10_000; name++) fail(String(name));
  expect([logins.delayFor('0'), logins.delayFor('1')]).toEqual([0, 1000]);
});
