// What must change in a CAPI message that comes from libcapi20, or goes to it.

import { createMessage, encodeMessage, parseMessage } from '../capi/codec.js';
import { HEADER_SIZE, header } from '../capi/header.js';
import { CapiError } from '../capi/info.js';
import { Command, Subcommand } from '../capi/table.js';

/** The library reads a frame into 4096 bytes of its stack. A prefix and a DATA_B3_IND take 33 of them. */
export const MAX_BLOCK_LENGTH = 4063;
/** The smallest receive buffer that the library gives an application. */
export const MAX_CONTROL_LENGTH = 2048;
/** No message has more than nine structs, so with none longer than this it fits. */
const LONGEST_KEPT = 200;

const At = { DATA32: HEADER_SIZE, DATA64: 22 } as const;

/** In a well-formed DATA_B3_REQ, zeroes the addresses in the client's memory. */
export function clearPointers(message: Uint8Array): void {
  if (header.command(message) !== Command.DATA_B3 || header.subcommand(message) !== Subcommand.REQ) return;
  message.fill(0, At.DATA32, At.DATA32 + 4).fill(0, At.DATA64, header.length(message));
}

/** A control message with its long structs emptied, which fits any client. Undefined if it is malformed. */
export function shorten(bytes: Uint8Array): Uint8Array | undefined {
  const message = parseMessage(bytes);
  if (message instanceof CapiError) return undefined;
  const kept = Object.entries(message).filter(([, value]) => sizeOf(value) <= LONGEST_KEPT);
  return encodeMessage(createMessage(message.name, Object.fromEntries(kept)));
}

function sizeOf(parameter: unknown): number {
  if (parameter instanceof Uint8Array) return parameter.length;
  const members: unknown[] = typeof parameter === 'object' && parameter !== null ? Object.values(parameter) : [];
  return members.reduce<number>((size, member) => size + sizeOf(member), 0);
}
