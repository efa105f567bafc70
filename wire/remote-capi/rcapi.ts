// bintec's Remote CAPI. A control request leaves its own length field at 0, and its reply has the next command.
// There is no release but closing the connection, and the ApplID is never exchanged.

import { asBuffer, concat, EMPTY, u8, u16be, u16le, u32le } from '../bytes.js';
import { header } from '../capi/header.js';
import { encodeProfile } from '../capi/profile.js';
import { dword, struct, word } from '../capi/struct.js';
import type { Framing } from './framing.js';
import {
  type ClientProtocol,
  CONTROL_HEADER_SIZE,
  type ControlRequest,
  controlFrame,
  type Description,
  encodeLimits,
  LIMITS_SIZE,
  type Protocol,
  readLimits,
  readProfile,
  type Topic,
} from './protocol.js';

const CONTROL_SUBCOMMAND = 0xff;
const REGISTER = 0xf2;
/** What libcapi20 puts around the limits: a null pointer and the size of its message buffer, and the CAPI version. */
const BEFORE_LIMITS = concat(dword(0), word(2048));
const AFTER_LIMITS = Uint8Array.of(2);
const At = { CONTROLLER: CONTROL_HEADER_SIZE, LIMITS: 14 } as const;

/** The length is big-endian, and counts its own two bytes. */
const FRAMING: Framing = {
  prefixSize: 2,
  prefix: (size) => [(size + 2) >>> 8, (size + 2) & 0xff],
  sizeAt: (bytes, at) => u16be(bytes, at) - 2,
};

/** libcapi20 copies a fixed number of bytes from each answer, whatever its struct's length says. */
const QUERIES: Record<Topic, { command: number; answer(description: Description): Uint8Array }> = {
  profile: { command: 0xe0, answer: ({ info, profile }) => concat(word(info), encodeProfile(profile)) },
  manufacturer: { command: 0xfa, answer: ({ manufacturer }) => struct(paddedText(manufacturer, 64)) },
  version: { command: 0xfc, answer: ({ version }) => struct(concat(...version.map(dword))) },
  serial: { command: 0xfe, answer: ({ serial }) => struct(paddedText(serial, 8)) },
};
const TOPICS = Object.keys(QUERIES) as Topic[];

export const RCAPI: Protocol = {
  framing: FRAMING,
  decodeRequest,
  registerReply: (info) => reply(REGISTER, word(info)),
  queryReply: (description, topic) => reply(QUERIES[topic].command, QUERIES[topic].answer(description)),
};

export const RCAPI_CLIENT: ClientProtocol = {
  framing: FRAMING,
  replyFraming: FRAMING,
  topics: TOPICS,
  encodeRequest(asked) {
    if (asked.kind === 'release') return EMPTY;
    if (asked.kind === 'query') return request(QUERIES[asked.topic].command, dword(asked.controller));
    return request(REGISTER, concat(BEFORE_LIMITS, encodeLimits(asked.limits), AFTER_LIMITS));
  },
  decodeRegisterReply(frame) {
    const body = bodyOfReply(frame, REGISTER);
    return body && body.length >= 2 ? { info: u16le(body, 0) } : undefined;
  },
  decodeQueryReply(frame, topic) {
    const body = bodyOfReply(frame, QUERIES[topic].command);
    if (!body) return undefined;
    if (topic === 'version') return { version: readVersion(body) };
    if (topic !== 'profile') return { [topic]: readText(body) };
    const profile = readProfile(body, 2);
    return profile && { info: u16le(body, 0), profile };
  },
};

function decodeRequest(frame: Uint8Array): ControlRequest | undefined {
  if (header.subcommand(frame) !== CONTROL_SUBCOMMAND) return undefined;
  const command = header.command(frame);
  if (command === REGISTER && frame.length >= At.LIMITS + LIMITS_SIZE) {
    return { kind: 'register', limits: readLimits(frame, At.LIMITS) };
  }
  const topic = TOPICS.find((each) => QUERIES[each].command === command);
  if (!topic || frame.length < At.CONTROLLER + 4) return undefined;
  return { kind: 'query', topic, controller: u32le(frame, At.CONTROLLER) };
}

function request(command: number, body: Uint8Array): Uint8Array {
  return controlFrame(FRAMING, { command, subcommand: CONTROL_SUBCOMMAND, length: 0 }, body);
}

function reply(asked: number, body: Uint8Array): Uint8Array {
  return controlFrame(FRAMING, { command: asked + 1, subcommand: CONTROL_SUBCOMMAND }, body);
}

function bodyOfReply(frame: Uint8Array, asked: number): Uint8Array | undefined {
  const isReply = header.command(frame) === asked + 1 && header.subcommand(frame) === CONTROL_SUBCOMMAND;
  return isReply ? frame.subarray(CONTROL_HEADER_SIZE) : undefined;
}

/** A struct of four dwords. The old server rcapid sends four single bytes, and a text. */
function readVersion(body: Uint8Array): Description['version'] {
  const part = (index: number): number => (u8(body, 0) === 16 ? u32le(body, 1 + 4 * index) : u8(body, index));
  return [part(0), part(1), part(2), part(3)];
}

/** As far as it is printable. */
function readText(body: Uint8Array): string {
  return asBuffer(body)
    .toString('latin1', 1, 1 + u8(body, 0))
    .replace(/[^ -~].*/s, '');
}

/** Always ends in a NUL. */
function paddedText(text: string, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  new TextEncoder().encodeInto(text, bytes.subarray(0, -1));
  return bytes;
}
