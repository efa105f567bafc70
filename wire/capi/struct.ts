// CAPI's parameter types: little-endian numbers, and structs, which are bytes behind their length.

import { concat, u8, u16le } from '../bytes.js';

/** As a length byte, says that the length follows in a word. */
const ESCAPE = 0xff;

export function word(value: number): Uint8Array {
  return Uint8Array.of(value, value >>> 8);
}

export function dword(value: number): Uint8Array {
  return Uint8Array.of(value, value >>> 8, value >>> 16, value >>> 24);
}

export function struct(content: Uint8Array): Uint8Array {
  const { length } = content;
  return concat(length < ESCAPE ? Uint8Array.of(length) : Uint8Array.of(ESCAPE, length, length >>> 8), content);
}

/** Makes a struct of what `out` has from `start` on. The byte before that was left for the length. */
export function closeStruct(out: number[], start: number): void {
  const length = out.length - start;
  out[start - 1] = Math.min(length, ESCAPE);
  if (length >= ESCAPE) out.splice(start, 0, ...word(length));
}

/**
 * Where the content of the struct at `at` lies, or undefined if it runs past `limit`.
 * A struct that is missing altogether is empty, because each edition of the standard appended some.
 */
export function findStruct(bytes: Uint8Array, at: number, limit: number): { start: number; end: number } | undefined {
  if (at === limit) return { start: at, end: at };
  const escaped = u8(bytes, at) === ESCAPE;
  const start = at + (escaped ? 3 : 1);
  const end = start + (escaped ? u16le(bytes, at + 1) : u8(bytes, at));
  return end > limit ? undefined : { start, end };
}

/** A view of the struct's content and the offset behind it. */
export function readStruct(bytes: Uint8Array, at: number): { content: Uint8Array; end: number } | undefined {
  const found = findStruct(bytes, at, bytes.length);
  return found && { content: bytes.subarray(found.start, found.end), end: found.end };
}
