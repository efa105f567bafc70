import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { connectLocally } from '../../actors/local-socket.js';
import { CONTROL, CONTROL_SOCKET } from '../../api/control/protocol.js';
import { openDatabase } from '../../config/database.js';
import { readConfigFile } from '../../config/file.js';
import { built } from './built.js';
import { scratchFolder } from './scratch.js';

const MAIN = built('api/cli/main.ts');
const EXAMPLES = join(import.meta.dirname, '..', '..', 'examples');

/** `capitan serve` in a network namespace, with an example's file, into which `changes` are merged. */
export async function serveExample(namespace, example, changes) {
  const stateDir = scratchFolder();
  const run = (...args) => namespace.node(MAIN, [...args, '--state-dir', stateDir]);
  const command = async (...args) => {
    const { code, output } = await run(...args).exited;
    expect(code, output).toBe(0);
    return output;
  };
  const file = join(EXAMPLES, example);
  if (changes) {
    const config = await openDatabase({ stateDir, warn: () => {} });
    await config.import(await readConfigFile(file));
    await config.import(changes);
    await config.close();
  }
  const daemon = run('serve', '--workers', '1', ...(changes ? [] : ['--config', file]));
  await daemon.waitFor('capitan ready');
  const control = (await connectLocally(stateDir, CONTROL_SOCKET, () => {})).ask(CONTROL);
  const connections = async () => (await control.status()).connections;
  /** Waits until its connections look like this. */
  const reaches = (expected) =>
    vi.waitFor(async () => expect(await connections(), daemon.output()).toMatchObject(expected), {
      timeout: 40_000,
      interval: 50,
    });
  return { ...daemon, command, connections, reaches };
}
