// What applications, drivers and other processes send.
import { chooseStack } from '../../../hw/shared/b-protocol.js';
import { dialledIn, setupFrom } from '../../../hw/shared/setup.js';
import { concat } from '../../../wire/bytes.js';
import { encodeMessage, framingError, parseMessage, refusal } from '../../../wire/capi/codec.js';
import { dtmfRequest, parseDtmfRequest, parseSupplementary } from '../../../wire/capi/facility.js';
import { formatMessage, messageToJson } from '../../../wire/capi/format.js';
import { decodePartyNumber, encodeCalledNumber, encodeCallingNumber } from '../../../wire/capi/party.js';
import { ALL_SERVICES, cipMatcher } from '../../../wire/capi/service.js';
import { EnvelopeReader, encodeEnvelope, MAX_ENVELOPE } from '../../../wire/envelope.js';
import { parseX75Configuration } from '../../../wire/lapb.js';
import { encodeFrame, FrameReader } from '../../../wire/remote-capi/framing.js';
import { FRITZBOX, FRITZBOX_CLIENT } from '../../../wire/remote-capi/fritzbox.js';
import { clearPointers, shorten } from '../../../wire/remote-capi/messages.js';
import { RCAPI, RCAPI_CLIENT } from '../../../wire/remote-capi/rcapi.js';
import { vectors } from '../../wire/capi/vectors.js';
import { any, hex } from './samples.js';

const messages = () => vectors.map((vector) => hex(vector.hex));

function readMessage(bytes) {
  // Otherwise most mutations would fail at the length field.
  if (bytes.length % 4 !== 0 && bytes.length > 2 && bytes[4] !== 0x86) bytes.set([bytes.length, bytes.length >> 8]);
  refusal(bytes, 0x2001);
  shorten(bytes);
  if (!framingError(bytes)) clearPointers(bytes);
  const message = parseMessage(bytes);
  if (message instanceof Error) return message;
  if (message.name === 'INFO_REQ') dialledIn(message);
  if (message.name === 'CONNECT_REQ') {
    const stack = chooseStack(message.BProtocol, true, { b1: 3, b2: 3, b3: 1 });
    setupFrom(message, typeof stack === 'number' ? { framing: 'hdlc' } : stack);
  }
  return [formatMessage(message, { full: true }), messageToJson(message), encodeMessage(message)];
}

function remote(name, server, client) {
  const limits = { maxConnections: 2, maxBlocks: 7, maxBlockLength: 2048 };
  const profile = { controllers: 1, channels: 2, options: 1, b1: 3, b2: 3, b3: 1 };
  const description = { info: 0, profile, manufacturer: 'Acme', version: [2, 0, 1, 0], serial: '1' };
  const reading = (framing, decode) => () => {
    const reader = new FrameReader(framing);
    return (bytes) => any(reader.push(bytes).map((frame) => (frame instanceof Error ? frame : decode(frame))));
  };
  return {
    [`${name} request`]: {
      samples: () => [
        client.encodeRequest({ kind: 'register', limits }, 1),
        concat(...client.topics.map((topic) => client.encodeRequest({ kind: 'query', topic, controller: 1 }, 1))),
        encodeFrame(server.framing, messages()[0]),
      ],
      open: reading(server.framing, (frame) => server.decodeRequest(frame)),
    },
    [`${name} reply`]: {
      samples: () => [
        server.registerReply(0, 1),
        ...client.topics.map((topic) => server.queryReply(description, topic)),
      ],
      open: reading(client.replyFraming, (frame) => [
        client.decodeRegisterReply(frame),
        client.topics.map((topic) => client.decodeQueryReply(frame, topic)),
      ]),
    },
  };
}

export const CAPI = {
  'CAPI message': { samples: messages, parse: readMessage },
  'CAPI party number': {
    samples: () => [encodeCalledNumber('200'), encodeCallingNumber('+49301234')],
    parse: decodePartyNumber,
  },
  'CAPI bearer': {
    samples: () => [hex('8890'), hex('8090a3')],
    parse: (bytes) => cipMatcher({ BC: bytes, HLC: bytes.subarray(3) })(ALL_SERVICES) !== undefined,
  },
  'CAPI DTMF request': { samples: () => [dtmfRequest('send', '123#')], parse: parseDtmfRequest },
  'CAPI supplementary service': { samples: () => [hex('0200 02 0000')], parse: parseSupplementary },
  'CAPI X.75 configuration': { samples: () => [hex('03010807'), hex('0301807f00')], parse: parseX75Configuration },
  ...remote('fritzbox', FRITZBOX, FRITZBOX_CLIENT),
  ...remote('rcapi', RCAPI, RCAPI_CLIENT),
  'local envelope': {
    samples: () => [encodeEnvelope({ kind: 'ask', id: 1, values: [undefined, hex('010203'), { peer: 'alice' }] })],
    open() {
      const reader = new EnvelopeReader();
      return (bytes) => any(reader.push(bytes));
    },
    holds: MAX_ENVELOPE,
  },
};
