import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { createLog, formatRecord } from '../../actors/log.js';
import { type ConfigChange, type ConfigDatabase, openDatabase } from '../../config/database.js';
import { formatYaml, readConfigFile } from '../../config/file.js';
import type { StoreOptions } from '../../config/store/open.js';
import { examples, jsonOption, redisOption, replaceOption, stateDirOption } from './options.js';
import { report } from './output.js';

interface Options {
  readonly stateDir: string;
  readonly redis?: string;
  readonly replace?: boolean;
  readonly secrets?: boolean;
  readonly json?: boolean;
}

type Store = Omit<StoreOptions, 'warn'>;

export function addConfig(program: Command): void {
  const config = program
    .command('config')
    .description('import, export or check the stored configuration, whether or not the daemon runs')
    .addHelpText('after', examples('capitan config import capitan.yaml', 'capitan config help export'));
  const add = (name: string, description: string, ...samples: string[]): Command =>
    config
      .command(name)
      .description(description)
      .addOption(stateDirOption())
      .addOption(redisOption())
      .addOption(jsonOption())
      .addHelpText('after', examples(...samples.map((sample) => `capitan config ${name} ${sample}`)));

  add('import', 'merge a file into the configuration, all or nothing', 'users.yaml', '--replace capitan.yaml')
    .argument('<file>', 'a YAML or JSON file')
    .addOption(replaceOption())
    .action(importFile);
  add('export', 'print the configuration as a file', '> capitan.yaml', '--secrets --json > backup.json')
    .option('--secrets', 'include the passwords')
    .action(exportFile);
  add('check', 'check a file by itself, or against the store that is named', 'capitan.yaml', 'users.yaml --state-dir .')
    .argument('<file>', 'a YAML or JSON file')
    .addOption(replaceOption())
    .action(checkFile);
}

async function importFile(path: string, options: Options, command: Command): Promise<void> {
  const { stateDir, redis, replace, json } = options;
  const file = await readConfigFile(path);
  // A folder that is opened together with a Redis names that Redis from then on, so it must have been asked for.
  const store = redis && command.getOptionValueSource('stateDir') !== 'cli' ? { redis } : { stateDir, redis };
  const changes = await withDatabase(store, async (database) => {
    if (await database.lock()) return database.import(file, { replace, obeyLocks: true });
    throw new Error('another program has the configuration open; try again when it has closed it');
  });
  const count = (wanted: ConfigChange['kind']): number => changes.filter(({ kind }) => kind === wanted).length;
  const [created, updated, deleted] = [count('created'), count('updated'), count('deleted')];
  report(json, { created, updated, deleted, changes }, [`${created} created, ${updated} updated, ${deleted} deleted`]);
}

async function exportFile(options: Options): Promise<void> {
  const { secrets, json } = options;
  const document = await withDatabase(storeToRead(options), (database) => database.export({ secrets }));
  report(json, document, json ? [] : formatYaml(document).trimEnd().split('\n'));
}

async function checkFile(path: string, options: Options, command: Command): Promise<void> {
  const file = await readConfigFile(path);
  const isStoreNamed = options.redis || command.getOptionValueSource('stateDir') !== 'default';
  await withDatabase(isStoreNamed ? storeToRead(options) : {}, (database) => database.check(file, options));
  report(options.json, { file: path, valid: true }, [`${path} is valid`]);
}

/** Reading makes no folder, and points none to a Redis. */
function storeToRead({ stateDir, redis }: Options): Store {
  if (redis) return { redis };
  if (!existsSync(stateDir)) throw new Error(`there is no configuration in ${stateDir}; give --state-dir or --redis`);
  return { stateDir };
}

async function withDatabase<Result>(
  store: Store,
  use: (database: ConfigDatabase) => Result | Promise<Result>,
): Promise<Result> {
  const log = createLog('warn', (record) => void process.stderr.write(`${formatRecord(record)}\n`));
  const database = await openDatabase({ ...store, warn: (message, fields) => log('warn', message, fields) });
  try {
    return await use(database);
  } finally {
    await database.close();
  }
}
