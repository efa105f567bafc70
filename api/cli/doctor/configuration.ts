// What `serve` would run with: the stored configuration and the file, merged in memory.
import { existsSync } from 'node:fs';
import { Register } from '../../../actors/cluster/register.js';
import { type ConfigDatabase, openDatabase } from '../../../config/database.js';
import { readConfigFile } from '../../../config/file.js';
import { findRedis, recordedHostName, type StoreOptions } from '../../../config/store/open.js';
import { errorText } from '../../../wire/error-text.js';
import type { SetUpOptions } from '../options.js';
import { examine, type Finding, Lack } from './finding.js';

const REDIS_CURES: readonly (readonly [symptom: RegExp, cure: string])[] = [
  [/NOAUTH|WRONGPASS|password/i, 'put the right user and password into its URL, in CAPITAN_REDIS'],
  [/ECONNREFUSED|ENOENT/, 'start Redis there (in Debian: apt-get install redis-server), or correct its URL'],
  [/format|damaged/, 'use the release that wrote it, or restore it from a backup'],
];

/** What cannot be read is left out of `config`, so that the other checks still run. Close it afterwards. */
export async function readSetUp(options: SetUpOptions): Promise<{ config: ConfigDatabase; findings: Finding[] }> {
  const { stateDir, config: file, replace } = options;
  const recordedName = await recordedHostName(stateDir).catch(() => undefined);
  const config = await openDatabase({ hostName: options.hostName ?? recordedName, warn: () => {} });
  const store = await examine('Store', () => copyStore(options, config));
  if (file === undefined) return { config, findings: [store] };
  const merged = await examine('Configuration', async () => {
    try {
      await config.import(await readConfigFile(file), { replace });
      return `${file} is valid`;
    } catch (error) {
      const cure =
        store.status === 'fail' ? 'mend the store first, since the file may refer to it' : 'correct the file';
      throw new Lack(errorText(error), cure);
    }
  });
  return { config, findings: [store, merged] };
}

async function copyStore(options: SetUpOptions, into: ConfigDatabase): Promise<string> {
  const { stateDir } = options;
  const redis = await findRedis(options).catch((error: unknown) => {
    throw new Lack(errorText(error), 'correct --redis, CAPITAN_REDIS or the file redis-url in the state folder');
  });
  if (!redis) {
    if (!existsSync(stateDir)) return 'nothing is stored yet, and no Redis is named';
    await copy({ stateDir }, into).catch((error: unknown) => {
      throw new Lack(errorText(error), 'mend the state folder, or restore the file from a backup');
    });
    return 'a file in the state folder, since no Redis is named';
  }
  // Opened together with the folder, it would be recorded there.
  const [warning] = await copy({ redis: redis.url }, into).catch((error: unknown) => {
    const text = errorText(error);
    const cure = REDIS_CURES.find(([symptom]) => symptom.test(text))?.[1];
    throw new Lack(text, cure ?? 'check its URL and the way to it; it must be Redis 6 or later');
  });
  if (into.hostName === undefined) {
    await Register.consult(redis, (register) => register.requireNoHosts()).catch((error: unknown) => {
      throw new Lack(errorText(error), 'give this host a name of its own, with --host-name or CAPITAN_HOST_NAME');
    });
  }
  if (warning) throw new Lack(`${redis.location}: ${warning}`, 'change that in redis.conf', 'note');
  return `Redis answers at ${redis.location}`;
}

/** Gives the store's warnings. */
async function copy(store: Omit<StoreOptions, 'warn'>, into: ConfigDatabase): Promise<string[]> {
  const warnings: string[] = [];
  const stored = await openDatabase({ ...store, warn: (message) => warnings.push(message) });
  const document = stored.export({ secrets: true });
  await stored.close();
  await into.import(document);
  return warnings;
}
