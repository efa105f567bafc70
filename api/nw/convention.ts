// How C's parameters and return values look in JavaScript.
import { ConfigError } from '../../config/errors.js';
import { errorText } from '../../wire/error-text.js';
import {
  AVMNW_ERROR,
  AVMNW_ERROR_CONFIG,
  AVMNW_ERROR_DB,
  AVMNW_ERROR_NOTFOUND,
  AVMNW_ERROR_PARAM,
  AVMNW_OK,
} from './constants.js';

/** C's truth values, or JavaScript's. */
export type BOOL = boolean | 0 | 1;

/** What every function resolves to. The outputs are there if it has succeeded. */
export type NwResult<Outputs = unknown> = {
  /** AVMNW_OK, or one of the AVMNW_ERROR constants. */
  result: number;
  /** Why `result` is not AVMNW_OK. */
  message?: string;
} & Partial<Outputs>;

/** What a function has put into a text buffer. */
export interface SizedText {
  /** The text, as far as it fits. */
  value: string;
  /** The bytes of UTF-8 that all of it needs, with a terminating zero. */
  size: number;
}

/** Ends a function with this return value. */
export class NwError extends Error {
  constructor(
    readonly result: number,
    message: string,
    /** An output parameter that is set in spite of the error. */
    readonly value?: number,
  ) {
    super(message);
  }
}

/** Runs a function's body, which gives its outputs or throws. */
export async function resultOf<Outputs>(body: () => Promise<Outputs>): Promise<NwResult<Outputs>> {
  try {
    return { result: AVMNW_OK, ...(await body()) };
  } catch (error) {
    const outputs: Partial<Outputs> = {};
    const value = error instanceof NwError && error.value !== undefined && { value: error.value };
    return { result: codeOf(error), message: errorText(error), ...outputs, ...value };
  }
}

function codeOf(error: unknown): number {
  if (error instanceof NwError) return error.result;
  if (!(error instanceof ConfigError)) return AVMNW_ERROR;
  if (error.kind === 'store') return AVMNW_ERROR_DB;
  return error.kind === 'notFound' ? AVMNW_ERROR_NOTFOUND : AVMNW_ERROR_CONFIG;
}

export function illegal(parameter: string, expected: string): NwError {
  return new NwError(AVMNW_ERROR_PARAM, `${parameter}: expected ${expected}`);
}

export function readBool(parameter: string, given: unknown): boolean {
  if (typeof given === 'boolean' || given === 0 || given === 1) return Boolean(given);
  throw illegal(parameter, 'true, false, 0 or 1');
}

export function isUnsigned(given: unknown): given is number {
  return typeof given === 'number' && given === given >>> 0;
}

export function readUnsigned(parameter: string, given: unknown): number {
  if (isUnsigned(given)) return given;
  throw illegal(parameter, 'a whole number from 0 to 4294967295');
}

export function readText(parameter: string, given: unknown): string {
  if (typeof given === 'string') return given;
  throw illegal(parameter, 'a string');
}

/** A buffer of so many bytes, or of any size: a function that fills it. It cuts between characters. */
export function readBuffer(parameter: string, given: unknown): (text: string) => SizedText {
  const maxSize = given === undefined ? Infinity : readUnsigned(parameter, given);
  return (text) => {
    const size = Buffer.byteLength(text) + 1;
    const room = new Uint8Array(Math.max(Math.min(size, maxSize) - 1, 0));
    return { value: text.slice(0, new TextEncoder().encodeInto(text, room).read), size };
  };
}
