// The real libcapi20, driven by capi-call.c. That program checks every message it receives, and refuses any server
// that is not on loopback.

import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { describeWithPeer } from './require.js';

const SOURCE = fileURLToPath(new URL('capi-call.c', import.meta.url));
const NEEDS = { gcc: 'gcc', '/usr/include/stdio.h': 'libc6-dev', '/usr/include/capi20.h': 'libcapi20-dev' };

/** Runs `info`, or `loop CTRL_A CTRL_B NUMBER BYTES [hdlc|transparent]`. The status is 0 if every check held. */
type CapiCall = (
  module: 'fritzbox' | 'rcapi',
  port: number,
  command: string,
) => Promise<{ status: number | string; output: string }>;

/** A suite that gets the program, built once. */
export function describeWithLibcapi20(name, suite: (capiCall: CapiCall) => void) {
  return describeWithPeer(name, NEEDS, () => {
    let folder: string;
    beforeAll(async () => {
      folder = mkdtempSync(join(tmpdir(), 'capitan-'));
      await promisify(execFile)('gcc', [SOURCE, '-o', join(folder, 'capi-call'), '-lcapi20']);
    });
    afterAll(() => folder && rmSync(folder, { recursive: true, force: true }));

    suite((module, port, command) => {
      const HOME = scratchFolder();
      writeFileSync(join(HOME, '.capi20rc'), `REMOTE ${module} 127.0.0.1 ${port}\n`);
      return new Promise((resolve) => {
        const child = execFile(join(folder, 'capi-call'), command.split(' '), { env: { HOME } }, (error, out, err) =>
          resolve({ status: error ? (error.code ?? error.signal) : 0, output: out + err }),
        );
        onTestFinished(() => void child.kill());
      });
    });
  });
}
