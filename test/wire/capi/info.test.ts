import { expect, test } from 'vitest';
import {
  CapiError,
  Cause,
  causeOf,
  causeOfReject,
  describeCause,
  describeInfo,
  Info,
  isError,
  Reason,
  reasonFor,
} from '../../../wire/capi/info.js';

test('every named value has a text of its own', () => {
  const values = new Set([...Object.values(Info), ...Object.values(Reason), ...Object.values(Cause).map(reasonFor)]);
  const texts = [...values].map(describeInfo);
  expect(new Set(texts).size).toBe(values.size);
  for (const text of texts) expect(text).not.toMatch(/^(unknown info|cause \d)/);
});

test('other values get a text too', () => {
  expect(describeInfo(0x7777)).toBe('unknown info value');
  expect(describeCause(120)).toBe('cause 120');
});

test('a remark is no error', () => {
  expect([0, 0x0003, 0x1001, 0x3490].map(isError)).toEqual([false, false, true, true]);
});

test('a reason carries its cause, with or without the top bit', () => {
  expect(reasonFor(Cause.USER_BUSY)).toBe(0x3491);
  expect([0x3491, 0x3411, 0x3301, 0].map(causeOf)).toEqual([17, 17, undefined, undefined]);
});

test('each Reject value has its cause', () => {
  expect([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0x3495].map(causeOfReject)).toEqual([
    undefined,
    undefined,
    16,
    17,
    44,
    29,
    6,
    88,
    27,
    16,
    21,
  ]);
});

test('an error says what failed and why', () => {
  expect(new CapiError(0x3491, 'call to 200')).toMatchObject({
    name: 'CapiError',
    info: 0x3491,
    message: 'call to 200: user busy (0x3491)',
  });
  expect(new CapiError(Info.QUEUE_FULL).message).toBe('the queue is full (0x1103)');
});
