import { describe, expect, test } from 'vitest';
import { concat } from '../../wire/bytes.js';
import { createMessage, decodeMessage, encodeMessage } from '../../wire/capi/codec.js';
import { MESSAGES } from '../../wire/capi/table.js';
import { encodeFrame, FrameReader, MAX_FRAME } from '../../wire/remote-capi/framing.js';
import { FRITZBOX, FRITZBOX_CLIENT } from '../../wire/remote-capi/fritzbox.js';
import { clearPointers, MAX_CONTROL_LENGTH, shorten } from '../../wire/remote-capi/messages.js';
import { RCAPI, RCAPI_CLIENT } from '../../wire/remote-capi/rcapi.js';
import { seeded } from '../support/random.js';

const bytes = (text) => new Uint8Array(Buffer.from(text.replaceAll(' ', ''), 'hex'));
const textOf = (content) => Buffer.from(content).toString('hex');
const zeros = (count) => '00'.repeat(count);

const LIMITS = { maxConnections: 2, maxBlocks: 7, maxBlockLength: 2048 };
const DESCRIPTION = {
  info: 0,
  profile: { controllers: 3, channels: 30, options: 9, b1: 3, b2: 2, b3: 1 },
  manufacturer: 'Acme',
  version: [2, 0, 1, 5],
  serial: '123456789',
};
const PROFILE = `0300 1e00 09000000 03000000 02000000 01000000 ${zeros(44)}`;

describe.each([
  ['fritzbox', FRITZBOX.framing, '80 2c01', '00 17 00'],
  ['rcapi', RCAPI.framing, '012e', '0001'],
])('%s framing', (_, framing, prefixOf300, broken) => {
  const frame = (size) => encodeFrame(framing, new Uint8Array(size));

  test('puts the length in front', () => {
    expect(frame(300)).toEqual(bytes(prefixOf300 + zeros(300)));
  });

  test('finds the same frames however the stream is cut', () => {
    const random = seeded(1);
    const contents = [0, MAX_FRAME, ...Array.from({ length: 20 }, () => random.below(300))].map(random.bytes);
    const stream = concat(...contents.map((content) => encodeFrame(framing, content)));
    for (const longest of [1, 7, 3000]) {
      const reader = new FrameReader(framing);
      const found = [];
      for (let at = 0; at < stream.length; ) {
        found.push(...reader.push(stream.subarray(at, (at += 1 + random.below(longest)))));
      }
      expect(found.map(textOf)).toEqual(contents.map(textOf));
    }
  });

  test.each([
    ['a bad prefix', bytes(broken)],
    ['a frame that is too long', frame(MAX_FRAME + 1).subarray(0, 3)],
    ['HTTP', new TextEncoder().encode('POST / HTTP/1.1')],
    ['TLS', bytes('16 0301')],
  ])('gives the frames before %s, then an error', (_, rest) => {
    expect(new FrameReader(framing).push(concat(frame(4), rest))).toEqual([new Uint8Array(4), expect.any(Error)]);
  });
});

describe('control requests, as libcapi20 sends them', () => {
  const query = (topic) => ({ kind: 'query', topic, controller: 3 });
  // Behind the bar is what the server has no use for.
  test.each([
    ['1400 0000 2080 0100 0200 09 0000 06 0200 0700 0008', FRITZBOX, { kind: 'register', limits: LIMITS }],
    ['0e00 0500 2080 0100 0200 03 0100 00', FRITZBOX, { kind: 'release' }],
    ['1200 0000 2080 0100 0200 05 0200 02 0300 | 0000', FRITZBOX, query('profile')],
    ['0000 0000 f2ff 0000 00000000 0008 0200 0700 0008 | 02', RCAPI, { kind: 'register', limits: LIMITS }],
    ['0000 0000 e0ff 0000 03000000', RCAPI, query('profile')],
    ['0000 0000 faff 0000 03000000', RCAPI, query('manufacturer')],
    ['0000 0000 fcff 0000 03000000', RCAPI, query('version')],
    ['0000 0000 feff 0000 03000000', RCAPI, query('serial')],
  ])('%s is sent alike, and is understood, but not when cut short', (text, protocol, request) => {
    const client = protocol === RCAPI ? RCAPI_CLIENT : FRITZBOX_CLIENT;
    expect(client.encodeRequest(request, 5)).toEqual(encodeFrame(protocol.framing, bytes(text.replace('|', ''))));
    expect(protocol.decodeRequest(bytes(text.replace('|', '')))).toEqual(request);
    const needed = bytes(text.split('|')[0]);
    for (const length of needed.keys()) expect(protocol.decodeRequest(needed.subarray(0, length))).toBeUndefined();
  });

  test('no CAPI message is taken for one', () => {
    for (const name of Object.keys(MESSAGES)) {
      const message = encodeMessage(createMessage(name));
      expect([FRITZBOX.decodeRequest(message), RCAPI.decodeRequest(message)]).toEqual([undefined, undefined]);
    }
  });
});

describe('control replies', () => {
  test('fritzbox has the short prefix', () => {
    expect(FRITZBOX.registerReply(0, 0x123)).toEqual(bytes('8012 1200 2301 2081 0100 0200 0000 05 0000 02 0000'));
    expect(FRITZBOX.registerReply(0x1002, 0).subarray(18)).toEqual(bytes('0210'));
    expect(FRITZBOX.queryReply(DESCRIPTION, 'profile')).toEqual(
      bytes(`8052 5200 0000 2081 0100 0200 0000 45 0200 42 0000 ${PROFILE}`),
    );
  });

  test('rcapi pads its texts, and ends them with a NUL', () => {
    const reply = (topic) => RCAPI.queryReply(DESCRIPTION, topic);
    expect(RCAPI.registerReply(0x1002, 5)).toEqual(bytes('000c 0a00 0000 f3ff 0000 0210'));
    expect(reply('profile')).toEqual(bytes(`004c 4a00 0000 e1ff 0000 0000 ${PROFILE}`));
    expect(reply('manufacturer')).toEqual(bytes(`004b 4900 0000 fbff 0000 40 41636d65 ${zeros(60)}`));
    expect(reply('version')).toEqual(bytes('001b 1900 0000 fdff 0000 10 02000000 00000000 01000000 05000000'));
    expect(reply('serial')).toEqual(bytes('0013 1100 0000 ffff 0000 08 31323334353637 00'));
  });
});

describe('a client', () => {
  test.each([
    ['four dwords', '10 02000000 00000000 01000000 05000000'],
    ["rcapid's four bytes", `02 00 01 05 40 ${zeros(64)}`],
  ])('reads a version of %s', (_, body) => {
    const reply = bytes(`0000 0000 fdff 0000 ${body}`);
    expect(RCAPI_CLIENT.decodeQueryReply(reply, 'version')).toEqual({ version: [2, 0, 1, 5] });
    expect(RCAPI_CLIENT.decodeQueryReply(reply, 'serial')).toBeUndefined();
  });

  test('cuts a text at its first control character', () => {
    const reply = bytes('0000 0000 fbff 0000 05 41 42 1b 43 00');
    expect(RCAPI_CLIENT.decodeQueryReply(reply, 'manufacturer')).toEqual({ manufacturer: 'AB' });
  });

  test("ignores the first byte of a FRITZ!Box's prefixes", () => {
    expect(new FrameReader(FRITZBOX_CLIENT.framing).push(bytes('00 0100 aa'))).toEqual([bytes('aa')]);
    expect(new FrameReader(FRITZBOX_CLIENT.replyFraming).push(bytes('00 01 aa'))).toEqual([bytes('aa')]);
  });
});

describe('messages', () => {
  test.each([
    ['1e00 0100 8680 0201 01010100 xxxxxxxx 0200 0050 0000 xxxxxxxxxxxxxxxx 8cfa'],
    ['1600 0100 8680 0201 01010100 xxxxxxxx 0200 0050 0000 8cfa'],
    ['0e00 0100 8683 0201 01010100 0050'],
  ])('%s loses its pointers and nothing else', (text) => {
    const message = bytes(text.replaceAll('x', '7'));
    clearPointers(message);
    expect(message).toEqual(bytes(text.replaceAll('x', '0')));
  });

  test('a long one keeps its numbers and its short structs', () => {
    const kept = { applId: 3, messageNumber: 4, address: 0x101, CIPValue: 2, CalledPartyNumber: bytes('80 31') };
    const long = new Uint8Array(3000);
    const offer = createMessage('CONNECT_IND', { ...kept, LLC: long, AdditionalInfo: { Useruserdata: long } });
    expect(decodeMessage(shorten(encodeMessage(offer)))).toEqual(
      decodeMessage(encodeMessage(createMessage('CONNECT_IND', kept))),
    );
    expect(shorten(encodeMessage(offer).subarray(0, -1))).toBeUndefined();
  });

  test('every message fits once it is shortened', () => {
    const filled = (layout, size) =>
      Object.fromEntries(
        Object.entries(layout).flatMap(([name, kind]) => {
          if (typeof kind === 'object') return [[name, filled(kind, Math.floor(size / 4))]];
          return kind.startsWith('struct') ? [[name, new Uint8Array(size)]] : [];
        }),
      );
    for (const [name, layout] of Object.entries(MESSAGES)) {
      for (const size of [160, 200, 255, 3000]) {
        const message = encodeMessage(createMessage(name, filled(layout, size)));
        expect(shorten(message).length).toBeLessThanOrEqual(MAX_CONTROL_LENGTH);
      }
    }
  });
});
