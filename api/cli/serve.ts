import { type Command, Option } from 'commander';
import { deferred } from '../../actors/deferred.js';
import { createLog, escapeControls, formatRecord, LOG_LEVELS, type LogRecord } from '../../actors/log.js';
import { MODULES, type Module } from '../../actors/modules.js';
import { MAX_WORKERS } from '../../actors/threads/pool.js';
import { readConfigFile } from '../../config/file.js';
import type { LogLevel } from '../../machines/stage.js';
import { start } from '../start.js';
import { examples, redisOption, stateDirOption, wholeNumber } from './options.js';
import { print } from './output.js';

interface ServeOptions {
  readonly config?: string;
  readonly stateDir: string;
  readonly redis?: string;
  readonly workers?: number;
  readonly driver?: string[];
  readonly fritzbox?: string;
  readonly rcapi?: string;
  readonly modules?: Module[];
  readonly logLevel: LogLevel;
  readonly json?: boolean;
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('run the daemon; it prints "capitan ready" once it takes calls')
    .option('--config <file>', 'a YAML or JSON file to merge into the stored configuration')
    .addOption(stateDirOption())
    .addOption(redisOption())
    .option('--workers <n>', 'worker threads (default: one for each processor, up to 4)', wholeNumber(0, MAX_WORKERS))
    .option('--driver <module>', 'load a driver of your own; may be repeated', (path: string, all?: string[]) => [
      ...(all ?? []),
      path,
    ])
    .option('--fritzbox <host:port>', "serve remote CAPI for libcapi20's fritzbox module; it has no login")
    .option('--rcapi <host:port>', "serve remote CAPI for libcapi20's rcapi module; it has no login")
    .addOption(new Option('--modules <module...>', 'start only these').choices(MODULES))
    .addOption(new Option('--log-level <level>', 'what to log').choices(LOG_LEVELS).default('info'))
    .option('--json', 'log JSON lines')
    .addHelpText(
      'after',
      examples('capitan serve --config capitan.yaml', 'capitan serve --config capitan.yaml --fritzbox 127.0.0.1:5031'),
    )
    .action(serve);
}

async function serve(options: ServeOptions): Promise<void> {
  const { stateDir, redis, workers, driver: drivers, fritzbox, rcapi, modules, logLevel } = options;
  const stopped = deferred<string>();
  // A second signal finds no handler, and ends the process at once.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopped.resolve(signal));
  const format = options.json ? formatJson : formatRecord;
  const log = (record: LogRecord): void => void process.stderr.write(`${format(record)}\n`);
  const config = options.config === undefined ? undefined : await readConfigFile(options.config);
  const { runtime, system } = await start(
    { stateDir, redis, workers, drivers, fritzbox, rcapi, logLevel, log },
    { modules, prepare: async (database) => config && database.import(config) },
  );
  void system.modules.untilStopped(MODULES).then(() => stopped.resolve('every module was stopped'));
  const say = createLog(logLevel, log);
  if (!runtime.capi.isInstalled()) say('warn', 'no controller is running; a file given with --config can add some');
  print('capitan ready');
  say('info', 'stopping', { because: await stopped.promise });
  await runtime.close();
}

function formatJson({ time, level, message, fields }: LogRecord): string {
  return escapeControls(JSON.stringify({ time: new Date(time).toISOString(), level, message, ...fields }));
}
