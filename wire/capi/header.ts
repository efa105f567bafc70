import { setU16le, setU32le, u8, u16le, u32le } from '../bytes.js';

/** Up to and including the address, which every message has. */
export const HEADER_SIZE = 12;

const At = { LENGTH: 0, APPL_ID: 2, COMMAND: 4, SUBCOMMAND: 5, NUMBER: 6, ADDRESS: 8, DATA_LENGTH: 16 } as const;

/** Reads and writes an encoded message in place. */
export const header = {
  /** Without the payload of a DATA_B3 message. */
  length: (bytes: Uint8Array): number => u16le(bytes, At.LENGTH),
  applId: (bytes: Uint8Array): number => u16le(bytes, At.APPL_ID),
  command: (bytes: Uint8Array): number => u8(bytes, At.COMMAND),
  subcommand: (bytes: Uint8Array): number => u8(bytes, At.SUBCOMMAND),
  messageNumber: (bytes: Uint8Array): number => u16le(bytes, At.NUMBER),
  address: (bytes: Uint8Array): number => u32le(bytes, At.ADDRESS),
  /** Of DATA_B3_REQ and DATA_B3_IND only. */
  dataLength: (bytes: Uint8Array): number => u16le(bytes, At.DATA_LENGTH),

  setLength: (bytes: Uint8Array, length: number): void => setU16le(bytes, At.LENGTH, length),
  setApplId: (bytes: Uint8Array, applId: number): void => setU16le(bytes, At.APPL_ID, applId),
  setCommand: (bytes: Uint8Array, command: number): void => {
    bytes[At.COMMAND] = command;
  },
  setSubcommand: (bytes: Uint8Array, subcommand: number): void => {
    bytes[At.SUBCOMMAND] = subcommand;
  },
  setMessageNumber: (bytes: Uint8Array, number: number): void => setU16le(bytes, At.NUMBER, number),
  setAddress: (bytes: Uint8Array, address: number): void => setU32le(bytes, At.ADDRESS, address),
  setDataLength: (bytes: Uint8Array, length: number): void => setU16le(bytes, At.DATA_LENGTH, length),
} as const;

// An address holds the controller in bits 0-6, the PLCI number in bits 8-15 and the NCCI number in bits 16-31.
// Bit 7 marks external equipment and takes no part in routing.

export function controllerOf(address: number): number {
  return address & 0x7f;
}

export function plciOf(address: number): number {
  return address & 0xffff;
}

export function isNcci(address: number): boolean {
  return address >>> 16 !== 0;
}

/** True for a PLCI itself, false for one of its NCCIs. */
export function isPlci(address: number): boolean {
  return !isNcci(address) && address >>> 8 !== 0;
}
