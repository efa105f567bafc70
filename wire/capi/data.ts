// DATA_B3 is nearly all of the traffic, so its four messages are built and read at fixed offsets.

import { allocate, setU16le, u16le } from '../bytes.js';
import { HEADER_SIZE, header } from './header.js';
import { Command, Subcommand } from './table.js';

export const DataFlag = {
  QUALIFIER: 0x0001,
  MORE_DATA: 0x0002,
  DELIVERY_CONFIRMATION: 0x0004,
  EXPEDITED: 0x0008,
  BREAK: 0x0010,
  /** Only in an indication. */
  FRAMING_ERROR: 0x8000,
} as const;

const Size = { WITH_DATA32: 22, WITH_DATA64: 30, CONF: 16, RESP: 14 } as const;
const At = { ANSWERED_HANDLE: HEADER_SIZE, INFO: 14, HANDLE: 18, FLAGS: 20 } as const;

/** Whether this is a DATA_B3_REQ or a DATA_B3_IND. */
export function carriesPayload(command: number, subcommand: number): boolean {
  return command === Command.DATA_B3 && (subcommand === Subcommand.REQ || subcommand === Subcommand.IND);
}

/** The least length at which the readers here find all their fields. */
export function shortestData(subcommand: number): number {
  if (subcommand === Subcommand.CONF) return Size.CONF;
  return subcommand === Subcommand.RESP ? Size.RESP : Size.WITH_DATA32;
}

/** Where a message's bytes come from. Fields that stay 0 are not written. */
type Memory = (size: number) => Uint8Array;

function begin(
  bytes: Uint8Array,
  subcommand: number,
  length: number,
  applId: number,
  number: number,
  ncci: number,
): Uint8Array {
  header.setLength(bytes, length);
  header.setApplId(bytes, applId);
  header.setCommand(bytes, Command.DATA_B3);
  header.setSubcommand(bytes, subcommand);
  header.setMessageNumber(bytes, number);
  header.setAddress(bytes, ncci);
  return bytes;
}

/** The 30-byte form, like the indication: libcapi20 reads Data64 whatever the length says. */
export function dataRequest(
  applId: number,
  messageNumber: number,
  ncci: number,
  handle: number,
  payload: Uint8Array,
  memory: Memory = allocate,
): Uint8Array {
  const bytes = memory(Size.WITH_DATA64 + payload.length);
  begin(bytes, Subcommand.REQ, Size.WITH_DATA64, applId, messageNumber, ncci);
  header.setDataLength(bytes, payload.length);
  setU16le(bytes, At.HANDLE, handle);
  bytes.set(payload, Size.WITH_DATA64);
  return bytes;
}

export function dataIndication(
  applId: number,
  messageNumber: number,
  ncci: number,
  handle: number,
  flags: number,
  payload: Uint8Array,
  memory: Memory = allocate,
): Uint8Array {
  const bytes = dataRequest(applId, messageNumber, ncci, handle, payload, memory);
  header.setSubcommand(bytes, Subcommand.IND);
  setU16le(bytes, At.FLAGS, flags);
  return bytes;
}

export function dataConfirmation(
  applId: number,
  messageNumber: number,
  ncci: number,
  handle: number,
  info: number,
  memory: Memory = allocate,
): Uint8Array {
  const bytes = begin(memory(Size.CONF), Subcommand.CONF, Size.CONF, applId, messageNumber, ncci);
  setU16le(bytes, At.ANSWERED_HANDLE, handle);
  setU16le(bytes, At.INFO, info);
  return bytes;
}

export function dataResponse(indication: Uint8Array): Uint8Array {
  const number = header.messageNumber(indication);
  const bytes = allocate(Size.RESP);
  begin(bytes, Subcommand.RESP, Size.RESP, header.applId(indication), number, header.address(indication));
  setU16le(bytes, At.ANSWERED_HANDLE, u16le(indication, At.HANDLE));
  return bytes;
}

/** Of any of the four messages. */
export function dataHandle(bytes: Uint8Array): number {
  return u16le(bytes, carriesPayload(Command.DATA_B3, header.subcommand(bytes)) ? At.HANDLE : At.ANSWERED_HANDLE);
}

export function dataFlags(bytes: Uint8Array): number {
  return u16le(bytes, At.FLAGS);
}

export function dataInfo(confirmation: Uint8Array): number {
  return u16le(confirmation, At.INFO);
}

/** A view into the message, not a copy. */
export function dataPayload(bytes: Uint8Array): Uint8Array {
  const start = header.length(bytes);
  return bytes.subarray(start, start + header.dataLength(bytes));
}
