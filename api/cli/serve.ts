import { type Command, Option } from 'commander';
import { createLog, escapeControls, formatRecord, LOG_LEVELS, type LogRecord } from '../../actors/log.js';
import { MODULES, type Module } from '../../actors/modules.js';
import type { KeyAccess } from '../../actors/providers/key-store.js';
import { MAX_WORKERS } from '../../actors/threads/pool.js';
import { readConfigFile } from '../../config/file.js';
import type { LogLevel } from '../../machines/stage.js';
import { MAX_GRACE_SECONDS, start } from '../start.js';
import { examples, type SetUpOptions, wholeNumber, withSetUpOptions } from './options.js';
import { print } from './output.js';
import { type Signals, withSignals } from './signals.js';

/** With the clearing that follows, it fits into the 10 s after which Docker kills a process. */
const GRACE_SECONDS = 3;

interface ServeOptions extends SetUpOptions {
  readonly graceSeconds: number;
  readonly workers?: number;
  readonly pkcs11Token?: string;
  readonly inspect?: boolean;
  readonly modules?: Module[];
  readonly logLevel: LogLevel;
  readonly json?: boolean;
}

export function addServe(program: Command): void {
  const seconds = wholeNumber(0, MAX_GRACE_SECONDS);
  withSetUpOptions(program.command('serve'))
    .description('run the daemon; it prints "capitan ready" once it takes calls')
    .option('--pkcs11-token <label>', 'the smart card to use, if there are several')
    .option('--grace-seconds <n>', 'how long SIGTERM lets calls go on', seconds, GRACE_SECONDS)
    .addOption(
      new Option('--workers <n>', 'worker threads; by default one for each processor, up to 4')
        .argParser(wholeNumber(0, MAX_WORKERS))
        .env('CAPITAN_WORKERS'),
    )
    .option('--inspect', "serve the actors' events on a WebSocket, and print its URL; without --http, on loopback")
    .addOption(new Option('--modules <module...>', 'start only these').choices(MODULES))
    .addOption(new Option('--log-level <level>', 'what to log').choices(LOG_LEVELS).default('info'))
    .option('--json', 'write the log as JSON lines')
    .addHelpText(
      'after',
      examples(
        'capitan serve --config capitan.yaml --fritzbox 5031 --rcapi 2662',
        'capitan serve --config capitan.yaml --replace --state-dir /var/lib/capitan',
        'capitan serve --redis redis://db.example --host-name berlin-1 --http 8080 --json',
        'capitan serve --modules access-server admin --grace-seconds 600',
        'capitan serve --pkcs11-module opensc-pkcs11.so --pkcs11-token berlin',
        'capitan serve --driver ./my-driver.js --workers 0 --inspect --log-level debug',
      ),
    )
    .action((options: ServeOptions) => withSignals((signals) => serve(options, signals)));
}

async function serve(options: ServeOptions, { interrupted, terminated }: Signals): Promise<void> {
  const { stateDir, redis, workers, driver: drivers, fritzbox, rcapi, http, modules, logLevel } = options;
  if (rcapi !== undefined && rcapi === fritzbox && !/(^|:)0$/.test(rcapi)) {
    throw new Error('--fritzbox and --rcapi each need a port of their own, such as 5031 and 2662');
  }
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
  const stopped = system.modules.untilStopped(MODULES).then(() => 'every module was stopped');
  const say = createLog(logLevel, log);
  if (!runtime.capi.isInstalled()) say('warn', 'no controller is running; a file given with --config can add some');
  // Without workers or ports, nothing else would keep the process alive.
  const keepAlive = setInterval(() => {}, 60_000);
  try {
    if (http || options.inspect) print(`admin page: ${(await runtime.web()).page}`);
    if (options.inspect) print(`inspector: ${(await runtime.web()).inspector}`);
    print('capitan ready');
    const because = await Promise.race([interrupted, terminated, stopped]);
    say('info', 'stopping', { because });
    if (because === 'SIGTERM') await Promise.race([runtime.drain(options.graceSeconds), interrupted]);
  } finally {
    clearInterval(keepAlive);
    await runtime.close();
  }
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
