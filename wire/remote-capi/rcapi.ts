// bintec's Remote CAPI. A control request leaves its own length field at 0, and its reply has the next command.
// There is no release but closing the connection, and the ApplID is never exchanged.

import { concat, u32le } from '../bytes.js';
import { header } from '../capi/header.js';
import { encodeProfile } from '../capi/profile.js';
import { dword, struct, word } from '../capi/struct.js';
import { encodeFrame, RCAPI_FRAMING } from './framing.js';
import {
  CONTROL_HEADER_SIZE,
  type ControlRequest,
  type Description,
  encodeControl,
  LIMITS_SIZE,
  type Protocol,
  readLimits,
  type Topic,
} from './protocol.js';

const CONTROL_SUBCOMMAND = 0xff;
const REGISTER = 0xf2;
const At = { CONTROLLER: CONTROL_HEADER_SIZE, LIMITS: 14 } as const;

/** libcapi20 copies a fixed number of bytes from each answer, whatever its struct's length says. */
const QUERIES: Record<Topic, { command: number; answer(description: Description): Uint8Array }> = {
  profile: { command: 0xe0, answer: ({ info, profile }) => concat(word(info), encodeProfile(profile)) },
  manufacturer: { command: 0xfa, answer: ({ manufacturer }) => struct(paddedText(manufacturer, 64)) },
  version: { command: 0xfc, answer: ({ version }) => struct(concat(...version.map(dword))) },
  serial: { command: 0xfe, answer: ({ serial }) => struct(paddedText(serial, 8)) },
};
const TOPICS = Object.keys(QUERIES) as Topic[];

export const RCAPI: Protocol = {
  framing: RCAPI_FRAMING,
  decodeRequest,
  registerReply: (info) => reply(REGISTER, word(info)),
  queryReply: (description, topic) => reply(QUERIES[topic].command, QUERIES[topic].answer(description)),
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

function reply(asked: number, body: Uint8Array): Uint8Array {
  const head = { applId: 0, command: asked + 1, subcommand: CONTROL_SUBCOMMAND, messageNumber: 0 };
  return encodeFrame(RCAPI_FRAMING, encodeControl(head, body));
}

/** Always ends in a NUL. */
function paddedText(text: string, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  new TextEncoder().encodeInto(text, bytes.subarray(0, -1));
  return bytes;
}
