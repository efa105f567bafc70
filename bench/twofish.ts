import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { withNettle } from '../test/peers/nettle.js';
import { BLOCK_LENGTH, Twofish } from '../wire/crypto/twofish.js';
import type { Row } from './row.js';

const LENGTH = 2048;
const SECONDS = 0.2;
const ROUNDS = 7;
const TARGET = 0.45;

/** MB/s, measured as the C program does. */
function measure(cipher: Twofish): number {
  const [counter, data] = [randomBytes(BLOCK_LENGTH), randomBytes(LENGTH)];
  const start = performance.now();
  let octets = 0;
  for (; performance.now() - start < SECONDS * 1000; octets += 100 * LENGTH) {
    for (let round = 0; round < 100; round++) cipher.applyKeystream(counter, data);
  }
  return octets / (performance.now() - start) / 1000;
}

/** Ours and nettle's take turns, and the best round of each counts. */
export async function benchTwofish(): Promise<Row[]> {
  if (!existsSync('/usr/include/nettle/twofish.h')) {
    console.warn('skipped: the Twofish benchmark (apt-get install gcc nettle-dev)');
    return [];
  }
  const cipher = new Twofish(randomBytes(32));
  let [ours, nettle] = [0, 0];
  withNettle((program) => {
    for (let round = 0; round < ROUNDS; round++) {
      ours = Math.max(ours, measure(cipher));
      nettle = Math.max(nettle, Number(execFileSync(program, [`${LENGTH}`, `${SECONDS}`], { encoding: 'utf8' })));
    }
  });
  const ratio = ours / nettle;
  return [
    {
      name: 'Twofish-256 in counter mode, 2 KB buffers',
      value: `${ours.toFixed(0)} MB/s`,
      baseline: `nettle: ${nettle.toFixed(0)} MB/s`,
      ratio,
      target: `at least ${TARGET}`,
      met: ratio >= TARGET,
    },
  ];
}
