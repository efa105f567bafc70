import { type Command, Option } from 'commander';
import { deferred } from '../../actors/deferred.js';
import { createLog, escapeControls, formatRecord, LOG_LEVELS, type LogRecord } from '../../actors/log.js';
import { MODULES, type Module } from '../../actors/modules.js';
import type { KeyAccess } from '../../actors/providers/key-store.js';
import { MAX_WORKERS } from '../../actors/threads/pool.js';
import { readConfigFile } from '../../config/file.js';
import type { LogLevel } from '../../machines/stage.js';
import { MAX_GRACE_SECONDS, start } from '../start.js';
import { examples, redisOption, replaceOption, stateDirOption, wholeNumber } from './options.js';
import { print } from './output.js';

/** With the clearing that follows, it fits into the 10 s after which Docker kills a process. */
const GRACE_SECONDS = 3;

interface ServeOptions {
  readonly config?: string;
  readonly replace?: boolean;
  readonly stateDir: string;
  readonly redis?: string;
  readonly hostName?: string;
  readonly graceSeconds: number;
  readonly workers?: number;
  readonly driver?: string[];
  readonly pkcs11Module?: string;
  readonly pkcs11Token?: string;
  readonly fritzbox?: string;
  readonly rcapi?: string;
  readonly http?: string;
  readonly inspect?: boolean;
  readonly modules?: Module[];
  readonly logLevel: LogLevel;
  readonly json?: boolean;
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('run the daemon; it prints "capitan ready" once it takes calls')
    .option('--config <file>', 'a YAML or JSON file to merge into the stored configuration')
    .addOption(replaceOption())
    .addOption(stateDirOption())
    .addOption(redisOption())
    .addOption(new Option('--host-name <name>', 'which of several hosts on one Redis this is').env('CAPITAN_HOST_NAME'))
    .option(
      '--grace-seconds <n>',
      'how long SIGTERM lets calls go on',
      wholeNumber(0, MAX_GRACE_SECONDS),
      GRACE_SECONDS,
    )
    .option('--workers <n>', 'worker threads (default: one for each processor, up to 4)', wholeNumber(0, MAX_WORKERS))
    .option('--driver <module>', 'load a driver of your own; may be repeated', (path: string, all?: string[]) => [
      ...(all ?? []),
      path,
    ])
    .option('--pkcs11-module <file>', "use the key store's private keys on a smart card; its PIN is in CAPITAN_PIN")
    .option('--pkcs11-token <label>', 'the smart card to use, if there are several')
    .option('--fritzbox <host:port>', "serve remote CAPI for libcapi20's fritzbox module; it has no login")
    .option('--rcapi <host:port>', "serve remote CAPI for libcapi20's rcapi module; it has no login")
    .option('--http <host:port>', 'serve the admin page and the metrics, and print the URL with its token')
    .option('--inspect', "serve the actors' events on a WebSocket, and print its URL; without --http, on loopback")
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
  const { stateDir, redis, workers, driver: drivers, fritzbox, rcapi, http, modules, logLevel } = options;
  if (options.replace && options.config === undefined) throw new Error('--replace needs a file, given with --config');
  const stopped = deferred<string>();
  const interrupted = deferred();
  process.once('SIGINT', () => interrupted.resolve());
  // A second signal finds no handler, and ends the process at once.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopped.resolve(signal));
  const format = options.json ? formatJson : formatRecord;
  const log = (record: LogRecord): void => void process.stderr.write(`${format(record)}\n`);
  const config = options.config === undefined ? undefined : await readConfigFile(options.config);
  const httpToken = process.env.CAPITAN_HTTP_TOKEN || undefined;
  const { runtime, system } = await start(
    {
      stateDir,
      redis,
      hostName: options.hostName,
      workers,
      drivers,
      fritzbox,
      rcapi,
      http,
      httpToken,
      logLevel,
      log,
      keys: keyAccess(options),
    },
    {
      modules,
      prepare: async (database) => config && database.import(config, { replace: options.replace, obeyLocks: true }),
    },
  );
  void system.modules.untilStopped(MODULES).then(() => stopped.resolve('every module was stopped'));
  const say = createLog(logLevel, log);
  if (!runtime.capi.isInstalled()) say('warn', 'no controller is running; a file given with --config can add some');
  if (http || options.inspect) print(`admin page: ${(await runtime.web()).page}`);
  if (options.inspect) print(`inspector: ${(await runtime.web()).inspector}`);
  print('capitan ready');
  // Without workers or ports, nothing else would keep the process alive.
  const keepAlive = setInterval(() => {}, 60_000);
  const because = await stopped.promise;
  say('info', 'stopping', { because });
  if (because === 'SIGTERM') await Promise.race([runtime.drain(options.graceSeconds), interrupted.promise]);
  clearInterval(keepAlive);
  await runtime.close();
}

/** Secrets come from the environment, since other users can read a command line. */
function keyAccess({ pkcs11Module: module, pkcs11Token: token }: ServeOptions): KeyAccess {
  const { CAPITAN_PASSPHRASE: passphrase, CAPITAN_PIN: pin } = process.env;
  if (module === undefined && token !== undefined) throw new Error('--pkcs11-token needs --pkcs11-module');
  if (module === undefined) return { passphrase };
  if (!pin) throw new Error("--pkcs11-module needs the smart card's PIN in CAPITAN_PIN");
  return { passphrase, smartCard: { module, pin, token } };
}

function formatJson({ time, level, message, fields }: LogRecord): string {
  return escapeControls(JSON.stringify({ time: new Date(time).toISOString(), level, message, ...fields }));
}
