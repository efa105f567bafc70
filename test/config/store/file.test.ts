import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { STORE_FILE } from '../../../config/store/file.js';
import { scratchFolder } from '../../support/scratch.js';
import { addUser, names, open, sample } from '../support.js';
import { contract } from './contract.js';

async function fileStore() {
  const stateDir = scratchFolder();
  const path = join(stateDir, STORE_FILE);
  return {
    options: { stateDir },
    dump: () => readFileSync(path, 'utf8'),
    restore: (text) => writeFileSync(path, text),
    wipe: () => rmSync(path),
    loadSample: () => copyFileSync(sample('format-1.file.txt'), path),
  };
}

contract(fileStore);

it('creates a folder and files for their owner only', async () => {
  const stateDir = join(scratchFolder(), 'state');
  await addUser(await open({ stateDir }), 'alice');
  const modes = ['.', ...readdirSync(stateDir)].map((name) => [name, statSync(join(stateDir, name)).mode & 0o777]);
  expect(Object.fromEntries(modes)).toEqual({ '.': 0o700, 'commit.lock': 0o700, [STORE_FILE]: 0o600 });
});

it.runIf(process.platform === 'linux')('locks in a folder whose path is too long for a socket', async () => {
  const stateDir = join(scratchFolder(), 'x'.repeat(200));
  expect(await (await open({ stateDir })).lock()).toBeDefined();
  expect(await (await open({ stateDir })).lock()).toBeUndefined();
});

it('fails a commit that cannot be written, and stays as it was', async () => {
  const stateDir = scratchFolder();
  const database = await open({ stateDir });
  const obstacle = join(stateDir, `${STORE_FILE}.new`);
  mkdirSync(obstacle);
  await expect(addUser(database, 'alice')).rejects.toMatchObject({ kind: 'store' });
  rmSync(obstacle, { recursive: true });
  await addUser(database, 'bob');
  expect(names(database.list('users'))).toEqual(['bob']);
});
