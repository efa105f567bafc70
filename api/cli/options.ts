import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { hasCode } from '../../config/store/folder-lock.js';
import { defaultStateDir } from '../state-folder.js';

export function stateDirOption(): Option {
  return new Option('--state-dir <dir>', "the daemon's state folder")
    .env('CAPITAN_STATE_DIR')
    .default(defaultStateDir(), '~/.local/state/capitan');
}

/** Another user's state folder would look like an empty one. */
export function checkEntry(stateDir: string): void {
  if (existsSync(stateDir) && !statSync(stateDir).isDirectory()) throw new Error(`${stateDir} is not a folder`);
  try {
    accessSync(stateDir, constants.R_OK | constants.X_OK);
  } catch (cause) {
    if (!hasCode(cause, 'EACCES')) return;
    throw new Error(`this user may not enter ${stateDir}; run the command as the daemon's user`, { cause });
  }
}

export function redisOption(): Option {
  return new Option('--redis <url>', 'the Redis that holds the configuration').env('CAPITAN_REDIS');
}

export function replaceOption(): Option {
  return new Option('--replace', 'also remove what the file leaves out, except passwords');
}

export function jsonOption(): Option {
  return new Option('--json', 'print JSON');
}

/** The flags of `serve` that decide what it needs from its host. `doctor` takes them too. */
export interface SetUpOptions {
  readonly config?: string;
  readonly replace?: boolean;
  readonly stateDir: string;
  readonly redis?: string;
  readonly hostName?: string;
  readonly driver?: string[];
  readonly pkcs11Module?: string;
  readonly fritzbox?: string;
  readonly rcapi?: string;
  readonly http?: string;
}

export function withSetUpOptions(command: Command): Command {
  const append = (path: string, all: string[] = []): string[] => [...all, path];
  return command
    .option('--config <file>', 'a YAML or JSON file to merge into the stored configuration')
    .addOption(replaceOption())
    .addOption(stateDirOption())
    .addOption(redisOption())
    .addOption(new Option('--host-name <name>', 'which of several hosts on one Redis this is').env('CAPITAN_HOST_NAME'))
    .option('--fritzbox <host:port>', remoteCapiHelp('fritzbox', 5031))
    .option('--rcapi <host:port>', remoteCapiHelp('rcapi', 2662))
    .option('--http <host:port>', 'serve the admin page and the metrics')
    .option('--driver <module>', 'load a driver of your own; may be repeated', append)
    .option('--pkcs11-module <file>', "use the key store's private keys on a smart card; its PIN is in CAPITAN_PIN")
    .allowExcessArguments()
    .hook('preAction', () => {
      const [stray] = command.args;
      if (stray !== undefined) throw new Error(`${JSON.stringify(stray)} follows no flag; a file goes after --config`);
      const { replace, config } = command.opts<SetUpOptions>();
      if (replace && config === undefined) throw new Error('--replace needs a file, given with --config');
    });
}

function remoteCapiHelp(module: string, port: number): string {
  const line = `REMOTE ${module} 127.0.0.1 ${port}`;
  return `serve programs on libcapi20, with no login; for ${port}, their ~/.capi20rc needs the line "${line}"`;
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Expected a whole number from ${least} to ${most}.`);
  };
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
