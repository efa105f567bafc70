// AVM's CAPI over TCP. Control messages have the shape of FACILITY: a selector, then a struct that holds a function
// and the struct of its parameters.

import { concat, u16le } from '../bytes.js';
import { header } from '../capi/header.js';
import { Info } from '../capi/info.js';
import { encodeProfile } from '../capi/profile.js';
import { struct, word } from '../capi/struct.js';
import { Subcommand } from '../capi/table.js';
import { FRITZBOX_FRAMING, FRITZBOX_MARK } from './framing.js';
import { type ControlRequest, encodeControl, LIMITS_SIZE, type Protocol, readLimits } from './protocol.js';

const CONTROL_COMMAND = 0x20;
const SELECTOR = 2;
const Operation = { REGISTER: 0, RELEASE: 1, PROFILE: 2 } as const;
const At = { OPERATION: 11, PARAMETERS: 14 } as const;

export const FRITZBOX: Protocol = {
  framing: FRITZBOX_FRAMING,
  decodeRequest,
  registerReply: (info, applId) => reply(Operation.REGISTER, applId, word(info)),
  queryReply: ({ info, profile }) => reply(Operation.PROFILE, 0, concat(word(info), encodeProfile(profile))),
};

function decodeRequest(frame: Uint8Array): ControlRequest | undefined {
  if (header.command(frame) !== CONTROL_COMMAND || header.subcommand(frame) !== Subcommand.REQ) return undefined;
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

/** Unlike every other frame, a reply has a length of one byte in its prefix. */
function reply(operation: number, applId: number, result: Uint8Array): Uint8Array {
  const body = concat(word(SELECTOR), word(Info.OK), struct(concat(word(operation), struct(result))));
  const head = { applId, command: CONTROL_COMMAND, subcommand: Subcommand.CONF, messageNumber: 1 };
  const message = encodeControl(head, body);
  return concat(Uint8Array.of(FRITZBOX_MARK, message.length), message);
}
