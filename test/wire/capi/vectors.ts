import { readFileSync } from 'node:fs';
import { ROOT } from '../../support/built.js';

export const bytes = (text) => new Uint8Array(Buffer.from(text.replaceAll(' ', ''), 'hex'));

/** Messages that libcapi20 3.27 encoded, each with the fields that it was given. */
export const vectors = readFileSync(`${ROOT}/test/fixtures/capi-vectors.jsonl`, 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));
