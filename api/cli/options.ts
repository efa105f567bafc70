import { homedir } from 'node:os';
import { join } from 'node:path';
import { InvalidArgumentError, Option } from 'commander';

export function stateDirOption(): Option {
  const base = process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state');
  return new Option('--state-dir <dir>', "the daemon's state folder")
    .env('CAPITAN_STATE_DIR')
    .default(join(base, 'capitan'), '~/.local/state/capitan');
}

export function redisOption(): Option {
  return new Option('--redis <url>', 'keep the configuration in this Redis').env('CAPITAN_REDIS');
}

export function jsonOption(): Option {
  return new Option('--json', 'print JSON');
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
