// AVM's CAPI over TCP. Control messages have the shape of FACILITY: a selector, then a struct that holds a function
// and the struct of its parameters.

import { concat, EMPTY, u8, u16le } from '../bytes.js';
import { header } from '../capi/header.js';
import { Info } from '../capi/info.js';
import { encodeProfile } from '../capi/profile.js';
import { struct, word } from '../capi/struct.js';
import { Subcommand } from '../capi/table.js';
import type { Framing } from './framing.js';
import {
  type ClientProtocol,
  type ControlRequest,
  controlFrame,
  encodeLimits,
  LIMITS_SIZE,
  type Protocol,
  readLimits,
  readProfile,
} from './protocol.js';

const MARK = 0x80;
const CONTROL = { command: 0x20, messageNumber: 1 } as const;
const SELECTOR = 2;
const Operation = { REGISTER: 0, RELEASE: 1, PROFILE: 2 } as const;
const At = { OPERATION: 11, PARAMETERS: 14, REPLY_INFO: 16, REPLY_PROFILE: 18 } as const;

const FRAMING: Framing = {
  prefixSize: 3,
  prefix: (size) => [MARK, size & 0xff, size >>> 8],
  sizeAt: (bytes, at) => (u8(bytes, at) === MARK ? u16le(bytes, at + 1) : -1),
};

/** Unlike every other frame, a reply has a length of one byte in its prefix. */
const REPLY_FRAMING: Framing = {
  prefixSize: 2,
  prefix: (size) => [MARK, size],
  sizeAt: (bytes, at) => u8(bytes, at + 1),
};

export const FRITZBOX: Protocol = {
  framing: FRAMING,
  decodeRequest,
  registerReply: (info, applId) => reply(Operation.REGISTER, applId, word(info)),
  queryReply: ({ info, profile }) => reply(Operation.PROFILE, 0, concat(word(info), encodeProfile(profile))),
};

export const FRITZBOX_CLIENT: ClientProtocol = {
  // libcapi20 ignores the first byte of a server's prefix, so a real box may send any.
  framing: { ...FRAMING, sizeAt: (bytes, at) => u16le(bytes, at + 1) },
  replyFraming: REPLY_FRAMING,
  topics: ['profile'],
  encodeRequest(asked, applId) {
    if (asked.kind === 'register') return request(Operation.REGISTER, 0, encodeLimits(asked.limits));
    if (asked.kind === 'release') return request(Operation.RELEASE, applId, EMPTY);
    return request(Operation.PROFILE, 0, word(asked.controller), word(0));
  },
  decodeRegisterReply: (frame) =>
    frame.length < At.REPLY_INFO + 2 ? undefined : { info: u16le(frame, At.REPLY_INFO), applId: header.applId(frame) },
  decodeQueryReply(frame) {
    const profile = readProfile(frame, At.REPLY_PROFILE);
    return profile && { profile };
  },
};

function decodeRequest(frame: Uint8Array): ControlRequest | undefined {
  if (header.command(frame) !== CONTROL.command || header.subcommand(frame) !== Subcommand.REQ) return undefined;
  const operation = u16le(frame, At.OPERATION);
  const size = frame.length - At.PARAMETERS;
  if (operation === Operation.REGISTER && size >= LIMITS_SIZE) {
    return { kind: 'register', limits: readLimits(frame, At.PARAMETERS) };
  }
  if (operation === Operation.PROFILE && size >= 2) {
    return { kind: 'query', topic: 'profile', controller: u16le(frame, At.PARAMETERS) };
  }
  return operation === Operation.RELEASE && size >= 0 ? { kind: 'release' } : undefined;
}

function operationStruct(operation: number, parameters: Uint8Array): Uint8Array {
  return struct(concat(word(operation), struct(parameters)));
}

function request(operation: number, applId: number, parameters: Uint8Array, surplus = EMPTY): Uint8Array {
  const body = concat(word(SELECTOR), operationStruct(operation, parameters), surplus);
  return controlFrame(FRAMING, { ...CONTROL, subcommand: Subcommand.REQ, applId }, body);
}

function reply(operation: number, applId: number, result: Uint8Array): Uint8Array {
  const body = concat(word(SELECTOR), word(Info.OK), operationStruct(operation, result));
  return controlFrame(REPLY_FRAMING, { ...CONTROL, subcommand: Subcommand.CONF, applId }, body);
}
