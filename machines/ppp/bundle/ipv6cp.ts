// The one option of the IPv6 Control Protocol (RFC 5072 section 4.1).

import { randomBytes } from 'node:crypto';
import { concat, equalBytes, u8 } from '../../../wire/bytes.js';
import type { OptionRule } from '../options.js';

const LENGTH = 8;
const UNIVERSAL_BIT = 0x02;

function draw(): Uint8Array {
  const identifier = randomBytes(LENGTH);
  identifier[0] = u8(identifier, 0) & ~UNIVERSAL_BIT;
  return identifier;
}

function isZero(identifier: Uint8Array): boolean {
  return identifier.every((octet) => octet === 0);
}

export function interfaceIdentifierRule(): OptionRule {
  let ours = draw();
  return {
    type: 1,
    name: 'Interface-Identifier',
    length: LENGTH,
    request: () => ours,
    suggested: (value) => {
      ours = isZero(value) ? draw() : concat(value);
    },
    judge: (value) => (isZero(value) || equalBytes(value, ours) ? draw() : 'ack'),
  };
}
