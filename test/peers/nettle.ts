// Nettle's Twofish, behind a small C program. The benchmark uses it too, so nothing here needs the test runner.

import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../support/built.js';

const SOURCE = `${ROOT}/test/peers/nettle-peer.c`;

/** For describeWithPeer. */
export const NETTLE: Record<string, string> = { gcc: 'gcc', '/usr/include/nettle/twofish.h': 'nettle-dev' };

/** Builds the program, lends its path to `use`, and removes it. */
export function withNettle<Result>(use: (program: string) => Result): Result {
  const folder = mkdtempSync(join(tmpdir(), 'capitan-nettle-'));
  try {
    const program = join(folder, 'nettle-peer');
    execFileSync('gcc', ['-O2', '-o', program, SOURCE, '-lnettle']);
    return use(program);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
