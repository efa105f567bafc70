// Hashing a passphrase can take seconds. On the caller's thread that would stall its calls, and pass for a hang.
import type { KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Block } from './blocks.js';
import { readEach } from './folder.js';
import { readPrivateKey, unpackPkcs12 } from './private-keys.js';

interface Unlocked {
  /** Those that were given, and those inside PKCS#12 files. */
  readonly blocks: Block[];
  readonly keys: KeyObject[];
}

/** On a thread of its own if any block has a passphrase to hash. */
export async function unlock(found: readonly Block[], passphrase: string | undefined): Promise<Unlocked> {
  const isSlow = found.some(({ kind, label }) => kind === 'PKCS#12 file' || label.startsWith('ENCRYPTED'));
  if (!isSlow) return unlockHere(found, passphrase);
  const options = { workerData: { found, passphrase }, execArgv: [] };
  const [unlocked] = await once(new Worker(new URL('unlock-thread.js', import.meta.url), options), 'message');
  return unlocked;
}

export function unlockHere(found: readonly Block[], passphrase: string | undefined): Unlocked {
  const blocks = [...found, ...readEach(found, 'PKCS#12 file', (block) => unpackPkcs12(block, passphrase))];
  return { blocks, keys: readEach(blocks, 'private key', (block) => readPrivateKey(block, passphrase)) };
}
