import { existsSync } from 'node:fs';
import { Argument, type Command } from 'commander';
import { createLog, toStandardError } from '../../../actors/log.js';
import { type ConfigChange, type ConfigDatabase, openDatabase } from '../../../config/database.js';
import { ConfigError } from '../../../config/errors.js';
import { type ConfigFile, readConfigFile, readConfigStream } from '../../../config/file.js';
import { type Key, type ListType, OBJECT_TYPES, schema } from '../../../config/schema.js';
import { findRedis, type StoreOptions } from '../../../config/store/open.js';
import { formatYaml } from '../../../config/yaml.js';
import { faultsOf } from '../../../hw/drivers.js';
import { hasDaemon } from '../doctor/files.js';
import { checkEntry, examples, jsonOption, redisOption, replaceOption, stateDirOption } from '../options.js';
import { remark, report } from '../output.js';

interface Options {
  readonly stateDir: string;
  readonly redis?: string;
  readonly replace?: boolean;
  readonly secrets?: boolean;
  readonly json?: boolean;
}

type Store = Omit<StoreOptions, 'warn'>;

const FILE = 'a YAML or JSON file, or - for standard input';
const NAMES_SHOWN = 5;

export function addConfig(program: Command): void {
  const config = program
    .command('config')
    .description('change, export or check the stored configuration, whether or not the daemon runs')
    .addHelpText(
      'after',
      examples('capitan config import capitan.yaml', 'capitan config remove users bob', 'capitan help config export'),
    );
  const add = (name: string, description: string, ...samples: string[]): Command =>
    config
      .command(name)
      .description(description)
      .addOption(stateDirOption())
      .addOption(redisOption())
      .addOption(jsonOption())
      .addHelpText('after', examples(...samples.map((sample) => `capitan config ${name} ${sample}`)));

  add(
    'import',
    'merge a file into the configuration, all or nothing',
    'users.yaml --state-dir /var/lib/capitan',
    'capitan.yaml --replace --redis redis://db.example --json',
    '- < bob.yaml',
  )
    .argument('<file>', FILE)
    .addOption(replaceOption())
    .action(importFile);
  add(
    'remove',
    'delete users or other objects, all or none; "capitan hangup" ends their connections',
    'users bob carol --state-dir /var/lib/capitan',
    'controllers 1 berlin-2 --redis redis://db.example',
    'ipWanRoutes 10.2.0.0/24 office --json',
  )
    .addArgument(new Argument('<type>', 'as in a file').choices(OBJECT_TYPES.filter((type) => type !== 'product')))
    .argument('<key...>', "their names; or the parts of one route's, rule's or controller's key")
    .action(remove);
  add(
    'export',
    'print the configuration as a file',
    '--state-dir /var/lib/capitan > capitan.yaml',
    '--redis redis://db.example --secrets --json > backup.json',
  )
    .option('--secrets', 'include the passwords')
    .action(exportFile);
  add(
    'check',
    'check a file by itself; if a store is named, tell what an import would change there',
    'capitan.yaml',
    'users.yaml --state-dir /var/lib/capitan',
    'capitan.yaml --replace --redis redis://db.example --json',
  )
    .argument('<file>', FILE)
    .addOption(replaceOption())
    .action(checkFile);
}

async function importFile(path: string, options: Options, command: Command): Promise<void> {
  const { stateDir, redis, replace } = options;
  const file = await read(path);
  // A folder that is opened together with a Redis names that Redis from then on, so it must have been asked for.
  const store = redis && command.getOptionValueSource('stateDir') !== 'cli' ? { redis } : { stateDir, redis };
  const isNew = !redis && !existsSync(stateDir);
  await change(store, options, async (database) => {
    const changes = await database.import(file, { replace, obeyLocks: true });
    remarkOnPasswords(database, changes);
    for (const fault of await faultsOf(database.list('controllers'))) remark(`stored, but it cannot start: ${fault}`);
    return changes;
  });
  if (isNew) remark(`${stateDir} is a new state folder; if the daemon has another, give that with --state-dir`);
}

async function remove(type: ListType, words: string[], options: Options): Promise<void> {
  const keys = keysOf(type, words);
  await change(existingStore(options), options, (database) => database.remove(type, keys, { obeyLocks: true }));
}

/** Where a key can have several parts, the words are one key. */
function keysOf(type: ListType, words: readonly string[]): Key[] {
  const { key, scope } = schema[type];
  const parts = scope ? [...key, scope] : key;
  if (parts.length === 1) return [...new Set(words)];
  if (words.length >= key.length && words.length <= parts.length) return [words.length === 1 ? words.join() : words];
  throw new Error(`${type} are removed one at a time, by ${key.join(' and ')}${scope ? `, and ${scope} if set` : ''}`);
}

/** Makes changes under the exclusive lock, and reports them. */
async function change(
  store: Store,
  options: Options,
  make: (database: ConfigDatabase) => Promise<ConfigChange[]>,
): Promise<void> {
  const other = await otherStoreOfDaemon(options);
  const changes = await withDatabase(store, async (database) => {
    if (await database.lock()) return make(database);
    throw new Error('another program has the configuration open; try again when it has closed it');
  });
  const { text, ...counts } = tally(changes);
  report(options.json, { ...counts, changes }, [text]);
  if (other) remark(`the daemon in ${options.stateDir} runs on ${other}; to move it, start it again with this Redis`);
}

/** A running daemon keeps to the store that it started with. */
async function otherStoreOfDaemon({ stateDir, redis }: Options): Promise<string | undefined> {
  if (!redis || !(await hasDaemon(stateDir))) return undefined;
  const [its, ours] = await Promise.all([findRedis({ stateDir }), findRedis({ redis })]);
  return its?.location === ours?.location ? undefined : (its?.location ?? 'its file');
}

/** The usual cause is a backup that was exported without `--secrets`. */
function remarkOnPasswords(database: ConfigDatabase, changes: readonly ConfigChange[]): void {
  if (database.list('radiusServers').length > 0) return;
  const names = changes.flatMap(({ type, id, kind }) => {
    const user = type === 'users' && kind === 'created' ? database.byId(type, id) : undefined;
    return user && !user.inboundPassword && !['disabled', 'eap'].includes(user.inboundAuthentication) ? user.name : [];
  });
  if (names.length === 0) return;
  const rest = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : '';
  const some = names.slice(0, NAMES_SHOWN).join(', ') + rest;
  remark(`without an inboundPassword, only RADIUS or a password provider can let in: ${some}`);
}

function tally(changes: readonly ConfigChange[]): Record<ConfigChange['kind'], number> & { text: string } {
  const count = (wanted: ConfigChange['kind']): number => changes.filter(({ kind }) => kind === wanted).length;
  const [created, updated, deleted] = [count('created'), count('updated'), count('deleted')];
  return { created, updated, deleted, text: `${created} created, ${updated} updated, ${deleted} deleted` };
}

async function exportFile(options: Options): Promise<void> {
  const { secrets, json } = options;
  const document = await withDatabase(existingStore(options), (database) => database.export({ secrets }));
  report(json, document, json ? [] : formatYaml(document).trimEnd().split('\n'));
}

async function checkFile(path: string, options: Options, command: Command): Promise<void> {
  const file = await read(path);
  const check = (store: Store): Promise<ConfigChange[]> =>
    withDatabase(store, async (database) => {
      const changes = database.check(file, options);
      if (changes.some(({ type }) => type === 'controllers')) await checkControllers(database, file, options);
      return changes;
    });
  const verdict = { file: path, valid: true };
  if (options.redis || command.getOptionValueSource('stateDir') !== 'default') {
    const changes = await check(existingStore(options));
    const { text, ...counts } = tally(changes);
    return report(options.json, { ...verdict, ...counts, changes }, [`${path} is valid; an import would give ${text}`]);
  }
  await check({}).catch((error: unknown) => {
    if (!(error instanceof ConfigError) || error.kind !== 'danglingReference') throw error;
    throw new Error(`${error.message} in this file; --state-dir or --redis adds what is stored`, { cause: error });
  });
  report(options.json, verdict, [`${path} is valid`]);
}

/** A driver judges a controller as the import would leave it, so that is made in a copy. */
function checkControllers(stored: ConfigDatabase, file: ConfigFile, { replace }: Options): Promise<void> {
  return withDatabase({}, async (copy) => {
    await copy.import(stored.export({ secrets: true }));
    await copy.import(file, { replace });
    const [fault] = await faultsOf(copy.list('controllers'));
    if (fault) throw new Error(fault);
  });
}

function read(path: string): Promise<ConfigFile> {
  return path === '-' ? readConfigStream(() => process.stdin, 'standard input') : readConfigFile(path);
}

/** Opening this makes no folder, and points none to a Redis. */
function existingStore({ stateDir, redis }: Options): Store {
  if (redis) return { redis };
  if (!existsSync(stateDir)) throw new Error(`there is no configuration in ${stateDir}; give --state-dir or --redis`);
  return { stateDir };
}

async function withDatabase<Result>(
  store: Store,
  use: (database: ConfigDatabase) => Result | Promise<Result>,
): Promise<Result> {
  if (store.stateDir !== undefined) checkEntry(store.stateDir);
  const log = createLog('warn', toStandardError);
  const database = await openDatabase({ ...store, warn: (message, fields) => log('warn', message, fields) });
  try {
    return await use(database);
  } finally {
    await database.close();
  }
}
