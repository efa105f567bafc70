// Walks a layout from the table: to read its parameters, to write them, and to fill in their defaults.

import { asBuffer, EMPTY, u16le, u32le } from '../bytes.js';
import { closeStruct, findStruct } from './struct.js';
import type { Kind, Layout } from './table.js';

export type Values = Record<string, unknown>;

const NUMBERS = {
  word: { size: 2, read: u16le },
  dword: { size: 4, read: u32le },
  'qword?': { size: 8, read: (bytes: Uint8Array, at: number): bigint => asBuffer(bytes).readBigUInt64LE(at) },
} as const;

const ENTRIES = new WeakMap<Layout, [string, Kind][]>();

function entriesOf(layout: Layout): [string, Kind][] {
  const entries = ENTRIES.get(layout);
  if (entries) return entries;
  ENTRIES.set(layout, Object.entries(layout));
  return entriesOf(layout);
}

function isOptional(kind: Kind): boolean {
  return kind === 'struct?' || kind === 'qword?';
}

/** A plain copy, which neither changes with the buffer it came in nor keeps that buffer alive. */
export function detach(bytes: Uint8Array, start: number, end: number): Uint8Array {
  // Buffer's own `slice` makes a view.
  return start === end
    ? EMPTY
    : bytes.constructor === Uint8Array
      ? bytes.slice(start, end)
      : new Uint8Array(bytes.subarray(start, end));
}

/** Reads into `values` as far as it can, ignoring surplus bytes. Returns the name of a parameter that is cut short. */
export function readParameters(
  layout: Layout,
  bytes: Uint8Array,
  at: number,
  end: number,
  values: Values,
): string | undefined {
  for (const [name, kind] of entriesOf(layout)) {
    if (at === end && isOptional(kind)) break;
    if (kind === 'word' || kind === 'dword' || kind === 'qword?') {
      const { size, read } = NUMBERS[kind];
      if (at + size > end) return name;
      values[name] = read(bytes, at);
      at += size;
      continue;
    }
    const found = findStruct(bytes, at, end);
    if (!found) return name;
    at = found.end;
    if (typeof kind === 'string') values[name] = detach(bytes, found.start, at);
    else if (found.start === at) values[name] = null;
    else {
      const members: Values = {};
      const short = readParameters(kind, bytes, found.start, at, members);
      if (short) return `${name}.${short}`;
      values[name] = members;
    }
  }
  return undefined;
}

/** Appends to `out`. Throws a RangeError for a value that does not fit, and names it from `path` on. */
export function writeParameters(out: number[], layout: Layout, values: Values, path: string): void {
  for (const [name, kind] of entriesOf(layout)) write(out, kind, values[name], `${path}.${name}`);
}

function write(out: number[], kind: Kind, value: unknown, path: string): void {
  if (value === undefined && isOptional(kind)) return;
  if (kind === 'word') return writeNumber(out, checkNumber(value, 0xffff, path), 2);
  if (kind === 'dword') return writeNumber(out, checkNumber(value, 0xffff_ffff, path), 4);
  if (kind === 'qword?') {
    if (typeof value !== 'bigint' || value >> 64n !== 0n) throw new RangeError(`${path} must be a bigint of 64 bits`);
    writeNumber(out, Number(value & 0xffff_ffffn), 4);
    return writeNumber(out, Number(value >> 32n), 4);
  }
  const start = out.push(0);
  if (typeof kind === 'string') for (const byte of checkBytes(value, path)) out.push(byte);
  else if (isComposite(value)) writeParameters(out, kind, value, path);
  else if (value !== null) throw new RangeError(`${path} must be an object or null`);
  closeStruct(out, start);
}

function writeNumber(out: number[], value: number, size: number): void {
  for (let shift = 0; shift < 8 * size; shift += 8) out.push((value >>> shift) & 0xff);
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

/** Adds to `values`. A composite gets even its optional members, because libcapi20 reads them whatever its length says. */
export function withDefaults(layout: Layout, given: Values, values: Values, isMember = false): Values {
  for (const [name, kind] of entriesOf(layout)) {
    const value = given[name];
    if (typeof kind === 'object')
      values[name] = isComposite(value) ? withDefaults(kind, value, {}, true) : (value ?? null);
    else if (value !== undefined) values[name] = value;
    else if (isMember || !isOptional(kind)) values[name] = kind === 'word' || kind === 'dword' ? 0 : EMPTY;
  }
  return values;
}
