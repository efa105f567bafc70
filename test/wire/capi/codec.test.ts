import { describe, expect, test } from 'vitest';
import { concat, EMPTY } from '../../../wire/bytes.js';
import {
  answer,
  createMessage,
  decodeMessage,
  encodeMessage,
  framingError,
  parseMessage,
  refusal,
} from '../../../wire/capi/codec.js';
import { formatMessage } from '../../../wire/capi/format.js';
import { header } from '../../../wire/capi/header.js';
import { CapiError, Info } from '../../../wire/capi/info.js';
import { MESSAGES, messageName, Subcommand } from '../../../wire/capi/table.js';
import { seeded } from '../../support/random.js';
import { bytes, vectors } from './vectors.js';

function valuesOf(fields) {
  const valueOf = (name, value) => {
    if (name === 'Data64') return BigInt(`0x${value}`);
    if (typeof value === 'string') return bytes(value);
    return value && typeof value === 'object' ? valuesOf(value) : value;
  };
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, valueOf(name, value)]));
}

/** A message from ApplID 1 with number 2 for address 0x101. */
function message(codes, parameters = '') {
  const encoded = bytes(`0000 0100 ${codes} 0200 01010000 ${parameters}`);
  header.setLength(encoded, encoded.length);
  return encoded;
}

describe('against libcapi20', () => {
  test.each(vectors)('$id', ({ name, command, subcommand, applId, messageNumber, address, fields, hex }) => {
    const given = { applId, messageNumber, address, ...valuesOf(fields) };
    const expected = { name, command, subcommand, ...given, ...('DataLength' in fields && { data: EMPTY }) };
    expect(decodeMessage(bytes(hex))).toStrictEqual(expected);
    expect(encodeMessage(expected)).toStrictEqual(bytes(hex));
    expect(createMessage(name, given)).toStrictEqual(expected);
  });

  test('the same 48 of all 65,536 pairs have a name', () => {
    const names = Array.from({ length: 0x10000 }, (_, pair) => messageName(pair >> 8, pair & 0xff)).filter(Boolean);
    expect(names).toHaveLength(48);
    expect(new Set(names)).toEqual(new Set(vectors.map(({ name }) => name)));
    expect(messageName(0x01, 0x280)).toBeUndefined();
  });

  test('the defaults are the same', () => {
    for (const { name, applId, messageNumber, address, hex } of vectors.filter((vector) => vector.case === 'empty')) {
      expect(encodeMessage(createMessage(name, { applId, messageNumber, address, Data64: 0n })), name).toEqual(
        bytes(hex),
      );
    }
  });
});

describe('forms that libcapi20 cannot make', () => {
  const payload = bytes('aabbcc');
  test.each([
    ['22-byte DATA_B3', concat(message('8680', '00000000 0300 0700 0000'), payload), { DataHandle: 7, data: payload }],
    [
      '30-byte DATA_B3',
      concat(message('8682', '00000000 0300 0700 0000 0100000000000080'), payload),
      { Data64: 2n ** 63n + 1n, data: payload },
    ],
    ['BProtocol of 6', message('4180', '09 0100 0100 0000 000000'), { BProtocol: { B2protocol: 1 } }],
    ['AdditionalInfo of 4', message('0180', '05 00 0131 00 00'), { AdditionalInfo: { Keypadfacility: bytes('31') } }],
    [
      'a second calling number',
      message('0282', '0200 00000000 000000 00 03008031'),
      { SecondCallingPartyNumber: bytes('008031') },
    ],
    ['no vendor data', message('ff80', '44494455'), { ManuID: 0x55444944, VendorData: EMPTY }],
    ['short vendor data', message('ff81', '44494455 0900'), { VendorData: bytes('0900') }],
    [
      'vendor data that ends before ManuData',
      message('ff82', '44494455 01000000 02000000'),
      { Class: 0, VendorData: bytes('0100000002000000') },
    ],
    ['vendor data that runs on', message('ff83', '44494455 01000000 02000000 00 99'), { Function: 0 }],
    ['vendor data like a long struct', message('ff80', '44494455 01000000 02000000 ff0000'), { Function: 0 }],
  ])('%s keeps its bytes', (_, encoded, fields) => {
    expect(decodeMessage(encoded)).toMatchObject(fields);
    expect(encodeMessage(decodeMessage(encoded))).toEqual(encoded);
  });

  test('a composite of more than 254 bytes has the long prefix', () => {
    const long = createMessage('ALERT_REQ', { AdditionalInfo: { Useruserdata: new Uint8Array(250) } });
    const encoded = encodeMessage(long);
    expect([encoded.length, ...encoded.subarray(12, 15)]).toEqual([270, 0xff, 255, 0]);
    expect(decodeMessage(encoded)).toEqual(long);
  });

  test.each([
    ['missing structs are empty', message('0280', '0200'), { CIPValue: 2, HLC: EMPTY, BProtocol: null }],
    ['missing members are empty', message('4180', '06 0100 0100 0000'), { BProtocol: { B3configuration: EMPTY } }],
    ['surplus parameters are skipped', message('8883', '0000 00'), { name: 'CONNECT_B3_T90_ACTIVE_RESP' }],
    [
      'surplus members are skipped',
      message('0283', '0000 0b 000000000000 00000000 00 0131'),
      { ConnectedNumber: bytes('31') },
    ],
    ['the long prefix may hold short content', message('8280', 'ff0100 31'), { NCPI: bytes('31') }],
  ])('%s', (_, encoded, fields) => {
    expect(decodeMessage(encoded)).toMatchObject(fields);
  });
});

describe('bad bytes', () => {
  test.each([
    [bytes('0800 0100 0383 0000'), 'a message has at least 12 bytes, not 8'],
    [message('0380'), 'no message has command 0x03 and subcommand 0x80'],
    [message('0581', '0000').subarray(0, 13), 'LISTEN_CONF states a length of 14 but has 13 bytes'],
    [concat(message('0383'), bytes('00')), 'CONNECT_ACTIVE_RESP states a length of 12 but has 13 bytes'],
    [message('8680', '00000000 0000'), 'DATA_B3_REQ has at least 22 bytes, not 18'],
    [message('8681', '0000'), 'DATA_B3_CONF has at least 16 bytes, not 14'],
    [message('8683'), 'DATA_B3_RESP has at least 14 bytes, not 12'],
    [concat(message('8682', '00000000 0300 0000 0000'), bytes('aa')), 'DataLength is 3 but the payload has 1 bytes'],
  ])('framing %#', (encoded, text) => {
    expect(framingError(encoded)).toBe(text);
    expect(parseMessage(encoded)).toMatchObject({
      info: Info.BAD_MESSAGE,
      message: `${text}: malformed message (0x1102)`,
    });
  });

  test('DATA_B3 without its payload can be decoded, but is not a whole message', () => {
    const encoded = message('8680', '00000000 0300 0000 0000');
    expect(decodeMessage(encoded)).toMatchObject({ DataLength: 3, data: EMPTY });
    expect(framingError(encoded)).toMatch('DataLength is 3');
    expect(framingError(concat(encoded, bytes('010203')))).toBeUndefined();
  });

  test.each([
    [message('0580', '00000000 0000'), 'LISTEN_REQ.CIPmask'],
    [message('8280', '05 0102'), 'CONNECT_B3_REQ.NCPI'],
    [message('8280', 'ff00'), 'CONNECT_B3_REQ.NCPI'],
    [message('4180', '03 010001'), 'SELECT_B_PROTOCOL_REQ.BProtocol.B2protocol'],
    [message('0180', '02 0003 010203'), 'ALERT_REQ.AdditionalInfo.Keypadfacility'],
    [message('ff80', '4156'), 'MANUFACTURER_REQ.ManuID'],
  ])('coding %#', (encoded, parameter) => {
    expect(framingError(encoded)).toBeUndefined();
    expect(() => decodeMessage(encoded)).toThrow(`${parameter} is cut short: badly coded parameter (0x2007)`);
  });

  /** Either an error, or a message that survives a round trip; and a request can be refused in any case. */
  function expectHandled(encoded) {
    const parsed = parseMessage(encoded);
    if (parsed instanceof CapiError) expect([Info.BAD_MESSAGE, Info.BAD_CODING]).toContain(parsed.info);
    else {
      const again = encodeMessage(parsed);
      expect(Buffer.compare(encodeMessage(decodeMessage(again)), again)).toBe(0);
      expect(formatMessage(parsed, { full: true })).toMatch(/^[ -~]+$/);
    }
    const refused = refusal(encoded, Info.BAD_CODING);
    if (refused) expect(decodeMessage(refused).subcommand).toBe(Subcommand.CONF);
  }

  test('truncated messages', () => {
    const random = seeded(1);
    for (const { hex } of vectors) {
      for (let round = 0; round < 10; round++) {
        const cut = bytes(hex).slice(0, random.below(hex.length / 2));
        expect(parseMessage(cut)).toHaveProperty('info', Info.BAD_MESSAGE);
        header.setLength(cut, cut.length);
        expectHandled(cut);
      }
    }
  });

  test('damaged messages and garbage', () => {
    const random = seeded(2);
    for (let round = 0; round < 3000; round++) {
      const damaged = bytes(random.pick(vectors).hex);
      for (let hits = 0; hits < 3; hits++)
        damaged[random.below(damaged.length)] = random.pick([0, 0xff, random.below(256)]);
      expectHandled(damaged);
      expectHandled(random.bytes(random.below(40)));
    }
  });
});

describe('memory', () => {
  test('a decoded message does not change with its buffer', () => {
    const buffer = Buffer.from(message('8280', '0131'));
    const decoded = decodeMessage(buffer);
    buffer.fill(0);
    expect(decoded.NCPI).toStrictEqual(bytes('31'));
  });

  test('an encoded message has a buffer to itself', () => {
    expect(encodeMessage(createMessage('DATA_B3_REQ', { data: Buffer.from('abc') })).buffer.byteLength).toBe(25);
  });
});

describe('bad values', () => {
  test.each([
    ['LISTEN_CONF', { Info: 0x10000 }, 'LISTEN_CONF.Info must be an integer from 0 to 65535, not 65536'],
    ['LISTEN_REQ', { CIPmask: -1 }, 'LISTEN_REQ.CIPmask must be an integer from 0 to 4294967295, not -1'],
    ['LISTEN_REQ', { applId: 1.5 }, 'LISTEN_REQ.applId'],
    ['LISTEN_REQ', { messageNumber: 0x10000 }, 'LISTEN_REQ.messageNumber'],
    ['LISTEN_REQ', { address: '1' }, 'LISTEN_REQ.address must be an integer from 0 to 4294967295, not string'],
    ['CONNECT_REQ', { CalledPartyNumber: '200' }, 'CONNECT_REQ.CalledPartyNumber must be a Uint8Array'],
    ['CONNECT_REQ', { BProtocol: { B1protocol: NaN } }, 'CONNECT_REQ.BProtocol.B1protocol'],
    ['CONNECT_REQ', { BProtocol: EMPTY }, 'CONNECT_REQ.BProtocol must be an object or null'],
    ['CONNECT_B3_REQ', { NCPI: new Uint8Array(65_521) }, 'CONNECT_B3_REQ would have 65536 bytes'],
    ['DATA_B3_REQ', { Data64: -1n }, 'DATA_B3_REQ.Data64'],
    ['DATA_B3_REQ', { Data64: 2n ** 64n }, 'DATA_B3_REQ.Data64'],
    ['DATA_B3_REQ', { DataLength: 1, data: new Uint8Array(2) }, 'DATA_B3_REQ.DataLength must be 2'],
    ['DATA_B3_REQ', { data: new Uint8Array(0x10000) }, 'DATA_B3_REQ.data must be a Uint8Array of at most 65535 bytes'],
    ['toString', {}, 'toString is not a CAPI message'],
  ])('%s %#', (name, fields, text) => {
    expect(() => encodeMessage(createMessage(name, fields))).toThrow(text);
  });

  test('a name that contradicts its codes', () => {
    expect(() => encodeMessage({ ...createMessage('ALERT_REQ'), subcommand: Subcommand.CONF })).toThrow(
      'ALERT_REQ is not the name of command 1 with subcommand 129',
    );
  });
});

describe('answers', () => {
  const envelope = { applId: 1, messageNumber: 2, address: 0x101 };
  const names = Object.keys(MESSAGES);

  test.each(names.filter((name) => /_(REQ|IND)$/.test(name)))('%s is answered under its own number', (name) => {
    const expected = createMessage(name.replace(/REQ$/, 'CONF').replace(/IND$/, 'RESP'), envelope);
    expect(answer(createMessage(name, envelope))).toStrictEqual(expected);
  });

  test('numbers are carried over, structs are not, and given fields win', () => {
    expect(answer(createMessage('DATA_B3_IND', { DataHandle: 9 })).DataHandle).toBe(9);
    expect(answer(createMessage('CONNECT_B3_IND', { NCPI: bytes('01') })).NCPI).toEqual(EMPTY);
    const request = createMessage('FACILITY_REQ', { ...envelope, FacilitySelector: 3 });
    expect(answer(request, { Info: 5, address: 7 })).toMatchObject({ FacilitySelector: 3, Info: 5, address: 7 });
  });

  test('an answer takes no answer and no refusal', () => {
    expect(() => answer(createMessage('ALERT_CONF'))).toThrow('ALERT_CONF takes no answer');
    for (const name of names.filter((name) => !name.endsWith('_REQ'))) {
      expect(refusal(encodeMessage(createMessage(name)), Info.BUSY)).toBeUndefined();
    }
  });

  test.each([
    ['a request that does not parse', message('0280', '02'), message('0281', '0720')],
    ['the selector', message('8080', '0300 7f'), message('8081', '0720 0300 00')],
    ['the handle', message('8680', '00000000 0300 3412 0000'), message('8681', '3412 0720')],
    [
      'the manufacturer',
      message('ff80', '41564d21 00000000 01000000 00'),
      message('ff81', '41564d21 07200000 01000000 00'),
    ],
  ])('a refusal echoes %s', (_, request, confirmation) => {
    expect(refusal(request, Info.BAD_CODING)).toEqual(confirmation);
  });
});

test.each([
  [() => createMessage('LISTEN_REQ', { CIPMask: 1 }), 'LISTEN_REQ has no CIPMask, only address, InfoMask, CIPmask,'],
  [() => answer(createMessage('CONNECT_IND'), { reject: 3 }), 'CONNECT_RESP has no reject'],
  [() => encodeMessage({ name: 'LISTEN_REQ' }), 'as createMessage makes'],
  [() => decodeMessage('0e00010004820700010100009134'), 'expected a Uint8Array'],
])('a slip of an untyped caller is named (%#)', (slip, text) => {
  expect(slip).toThrow(text);
});
