import { expect, test } from 'vitest';
import { causeIn, statusFor } from '../../../wire/sip/causes.js';
import { decodeSip, encodeSip, headerOf, listOf, MAX_MESSAGE, SipSplitter } from '../../../wire/sip/message.js';

const bytes = (text) => Buffer.from(text, 'latin1');
const BYE = 'BYE sip:a@b SIP/2.0\r\nCall-ID: 1\r\nContent-Length: 2\r\n\r\n\xc3\xbc';

test('a message goes both ways', () => {
  const message = { method: 'BYE', uri: 'sip:a@b', headers: [['Call-ID', '1']], body: '\xc3\xbc' };
  expect(encodeSip(message)).toEqual(bytes(BYE));
  expect(decodeSip(bytes(`${BYE}surplus`))).toEqual({
    ...message,
    headers: [...message.headers, ['Content-Length', '2']],
  });
});

test('compact names, any case, folded lines and lists', () => {
  const message = decodeSip(
    bytes('SIP/2.0 200\r\ni : x\r\nm: "a,\\"" <sip:b,c@d>,\r\n\t<sip:e>\r\nCONTACT: sip:f\r\n\r\n'),
  );
  expect([message.status, headerOf(message, 'Call-ID')]).toEqual([200, 'x']);
  expect(listOf(message, 'Contact')).toEqual(['"a,\\"" <sip:b,c@d>', '<sip:e>', 'sip:f']);
});

test.each([
  ['a short body', BYE.slice(0, -1)],
  ['a bare line feed', BYE.replace('1', '1\nX: 2')],
  ['a bare carriage return', BYE.replace('1', '1\rX: 2')],
  ['a negative length', BYE.replace(': 2', ': -2')],
  ['a line that is no header', BYE.replace(':', '').replace(':', '')],
  ['another protocol', 'GET / HTTP/1.1\r\n\r\n'],
  ['a status out of range', 'SIP/2.0 700 No\r\n\r\n'],
  ['too much', BYE + 'x'.repeat(MAX_MESSAGE)],
])('%s is malformed', (_, text) => {
  expect(decodeSip(bytes(text))).toBeUndefined();
});

test.each(['\r\n', '\n', '\r', '\0', '\u010a'])('%j cannot be sent in a header or a URI', (character) => {
  const text = `a${character}X: b`;
  expect(() => encodeSip({ method: 'BYE', uri: 'sip:a', headers: [['From', text]] })).toThrow('only printable');
  expect(() => encodeSip({ method: 'BYE', uri: text, headers: [] })).toThrow('only printable');
});

test('a stream is split wherever it is cut', () => {
  const stream = bytes(`\r\n\r\n${BYE}\r\n${BYE}`);
  for (let cut = 0; cut <= stream.length; cut++) {
    const splitter = new SipSplitter();
    const messages = [...splitter.push(stream.subarray(0, cut)), ...splitter.push(stream.subarray(cut))];
    expect(messages).toEqual([decodeSip(bytes(BYE)), decodeSip(bytes(BYE))]);
  }
  expect(new SipSplitter().push(bytes(BYE.replace(': 2', ': 99999')))).toBeUndefined();
});

test.each([
  [1, 404],
  [17, 486],
  [18, 480],
  [21, 603],
  [22, 410],
  [28, 484],
  [41, 503],
  [65, 488],
  [79, 501],
  [102, 504],
])('cause %i is %i, and back', (cause, status) => {
  expect([statusFor(cause), causeIn({ status, headers: [] })]).toEqual([status, cause]);
});

test('what no table has, and a Reason that is no cause', () => {
  expect(statusFor(111)).toBe(500);
  expect(causeIn({ method: 'BYE', headers: [['Reason', 'Q.850;cause=300']] })).toBe(16);
  expect(causeIn({ method: 'CANCEL', headers: [['Reason', 'SIP;cause=100']] })).toBe(16);
});

test('a quote that is never closed takes the rest of its list, in one pass', () => {
  const rest = '"b, \\"c, \\"d';
  expect(listOf({ headers: [['Contact', `a, ${rest}`]] }, 'Contact')).toEqual(['a', rest]);
});
