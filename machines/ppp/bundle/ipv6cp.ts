// The one option of the IPv6 Control Protocol (RFC 5072 section 4.1).

import { randomBytes } from 'node:crypto';
import { concat, EMPTY, equalBytes, u8 } from '../../../wire/bytes.js';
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
  let lastNak = EMPTY;
  let hasPrompted = false;
  const nak = (): Uint8Array => (lastNak = draw());
  return {
    type: 1,
    name: 'Interface-Identifier',
    length: LENGTH,
    request: () => ours,
    suggested: (value) => {
      ours = isZero(value) || equalBytes(value, lastNak) ? draw() : concat(value);
    },
    judge: (value) => (isZero(value) || equalBytes(value, ours) ? nak() : 'ack'),
    // A peer that leaves it out again does not know the option.
    prompt: () => {
      if (hasPrompted) return undefined;
      hasPrompted = true;
      return nak();
    },
  };
}
