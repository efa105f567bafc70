// The node numbers that we give out. They look like locally administered MAC addresses, so they may cross Ethernet.

import { randomInt } from 'node:crypto';

const SPAN = 2 ** 40;

export function randomNode(): number {
  return 0x02 * SPAN + randomInt(SPAN);
}

/** The same for every call of a connection. */
export function nodeOfConnection(id: number): number {
  return 0x06 * SPAN + id;
}
