// What the rows of the table share.

import { readFileSync } from 'node:fs';
import { ROOT } from '../../support/built.js';

export { bytes as hex } from '../../wire/capi/vectors.js';

export const projectFile = (path) => readFileSync(`${ROOT}/${path}`);

/** For a parser of text. */
export const ofText = (parse) => (bytes) => parse(Buffer.from(bytes).toString());

/** For a reader that gives a list: it has taken the input if there is anything in that. */
export const any = (items) =>
  Array.isArray(items) ? (items.find((item) => item instanceof Error) ?? items.length) : items;

/** An error that somebody wrote, and no TypeError or RangeError from a slip. */
export const isPlainError = (error) => error.constructor === Error;

/** How a parser that is built on JSON refuses. */
export const isDamage = (error) => isPlainError(error) || error instanceof SyntaxError;
