// Walks a layout from the table: to read its parameters, to write them, and to fill in their defaults.

import { asBuffer, concat, EMPTY, u16le, u32le } from '../bytes.js';
import { dword, readStruct, struct, word } from './struct.js';
import type { Kind, Layout } from './table.js';

export type Values = Record<string, unknown>;

const NUMBERS = {
  word: { size: 2, read: u16le },
  dword: { size: 4, read: u32le },
  'qword?': { size: 8, read: (bytes: Uint8Array, at: number): bigint => asBuffer(bytes).readBigUInt64LE(at) },
} as const;

function isOptional(kind: Kind): boolean {
  return kind === 'struct?' || kind === 'qword?';
}

/** A plain copy, which neither changes with the buffer it came in nor keeps that buffer alive. */
export function detach(view: Uint8Array): Uint8Array {
  return view.length === 0 ? EMPTY : new Uint8Array(view);
}

/** Reads into `values` as far as it can, ignoring surplus bytes. Returns the name of a parameter that is cut short. */
export function readParameters(layout: Layout, bytes: Uint8Array, values: Values): string | undefined {
  let at = 0;
  for (const [name, kind] of Object.entries(layout)) {
    if (at === bytes.length && isOptional(kind)) break;
    if (kind === 'word' || kind === 'dword' || kind === 'qword?') {
      const { size, read } = NUMBERS[kind];
      if (at + size > bytes.length) return name;
      values[name] = read(bytes, at);
      at += size;
      continue;
    }
    const found = readStruct(bytes, at);
    if (!found) return name;
    at = found.end;
    if (typeof kind === 'string') values[name] = detach(found.content);
    else if (found.content.length === 0) values[name] = null;
    else {
      const members: Values = {};
      const short = readParameters(kind, found.content, members);
      if (short) return `${name}.${short}`;
      values[name] = members;
    }
  }
  return undefined;
}

/** Throws a RangeError for a value that does not fit, and names it from `path` on. */
export function writeParameters(layout: Layout, values: Values, path: string): Uint8Array {
  const parts = Object.entries(layout).map(([name, kind]) => write(kind, values[name], `${path}.${name}`));
  return concat(...parts);
}

function write(kind: Kind, value: unknown, path: string): Uint8Array {
  if (value === undefined && isOptional(kind)) return EMPTY;
  switch (kind) {
    case 'word':
      return word(checkNumber(value, 0xffff, path));
    case 'dword':
      return dword(checkNumber(value, 0xffff_ffff, path));
    case 'qword?':
      if (typeof value !== 'bigint' || value >> 64n !== 0n) throw new RangeError(`${path} must be a bigint of 64 bits`);
      return concat(dword(Number(value & 0xffff_ffffn)), dword(Number(value >> 32n)));
    case 'struct':
    case 'struct?':
      return struct(checkBytes(value, path));
    default:
      if (value === null) return struct(EMPTY);
      if (!isComposite(value)) throw new RangeError(`${path} must be an object or null`);
      return struct(writeParameters(kind, value, path));
  }
}

export function isComposite(value: unknown): value is Values {
  return typeof value === 'object' && value !== null && !(value instanceof Uint8Array);
}

export function checkNumber(value: unknown, max: number, path: string): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw new RangeError(
    `${path} must be an integer from 0 to ${max}, not ${typeof value === 'number' ? value : typeof value}`,
  );
}

export function checkBytes(value: unknown, path: string): Uint8Array {
  if (value instanceof Uint8Array && value.length <= 0xffff) return value;
  throw new RangeError(`${path} must be a Uint8Array of at most 65535 bytes`);
}

/** A composite gets even its optional members, because libcapi20 reads them whatever its length says. */
export function withDefaults(layout: Layout, given: Values, isMember = false): Values {
  const values: Values = {};
  for (const [name, kind] of Object.entries(layout)) {
    const value = given[name];
    if (typeof kind === 'object') values[name] = isComposite(value) ? withDefaults(kind, value, true) : (value ?? null);
    else if (value !== undefined) values[name] = value;
    else if (isMember || !isOptional(kind)) values[name] = kind === 'word' || kind === 'dword' ? 0 : EMPTY;
  }
  return values;
}
