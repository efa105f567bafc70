import { expect, test } from 'vitest';
import { loginAttributes, recordAttributes, verdictOf } from '../../../providers/radius/attributes.js';
import { Code, Type } from '../../../wire/radius/packet.js';
import { OUTCOME, pap, SESSION } from '../../support/radius.js';

const accept = (type, ...value) => verdictOf({ code: Code.accessAccept, attributes: [[type, Uint8Array.from(value)]] });

test.each([
  ['serviceType', 2],
  ['framedProtocol', 1],
  ['framedIpAddress', 9],
  ['sessionTimeout', 9],
  ['idleTimeout', 9],
])('an Access-Accept whose %s has a wrong length is a reject (RFC 2865, 5)', (name, value) => {
  const lengths = [[value], [0, 0, 0, value], [0, 0, 0, value, 0]];
  expect(lengths.map((bytes) => accept(Type[name], ...bytes).isAccepted)).toEqual([false, true, false]);
});

test.each([
  ['peer-request', 'User Request', 1],
  ['line-lost', 'Lost Carrier', 2],
  ['timeout', 'Lost Service', 3],
  ['short-hold', 'Idle Timeout', 4],
  ['session-timeout', 'Session Timeout', 5],
  ['crashed', 'NAS Error', 9],
  ['budget-spent', 'NAS Request', 10],
  ['not-needed', 'Port Unneeded', 12],
  ['no-channel', 'Port Preempted', 13],
  ['authentication-failed', 'User Error', 17],
])('%s is %s (RFC 2866, 5.10)', (cause, _, value) => {
  const stop = recordAttributes({ ...SESSION, sessionId: '1', outcome: { ...OUTCOME, cause } }, 0);
  expect(stop).toContainEqual([Type.acctTerminateCause, value]);
});

test.each([
  [false, 2],
  [true, 15],
])('with PPPoE %s, the NAS-Port-Type is %d (RFC 2865, 5.41)', (isPppoe, value) => {
  expect(loginAttributes({ ...pap('x'), isPppoe })).toContainEqual([Type.nasPortType, value]);
});
