import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { scratchFolder } from '../support/scratch.js';

/** For describeWithPeer. */
export const SPANDSP = { gcc: 'gcc', '/usr/include/spandsp/hdlc.h': 'libspandsp-dev' };

/** Builds spandsp-peer.c, and gives a function that runs it on an input. */
export function spandsp() {
  const program = join(scratchFolder(), 'spandsp-peer');
  execFileSync('gcc', ['-o', program, join(import.meta.dirname, 'spandsp-peer.c'), '-lspandsp']);
  return (mode: 'frame' | 'deframe' | 'to-alaw' | 'to-ulaw', input) => execFileSync(program, [mode], { input });
}
