import { InvalidArgumentError, Option } from 'commander';
import { defaultStateDir } from '../state-folder.js';

export function stateDirOption(): Option {
  return new Option('--state-dir <dir>', "the daemon's state folder")
    .env('CAPITAN_STATE_DIR')
    .default(defaultStateDir(), '~/.local/state/capitan');
}

export function redisOption(): Option {
  return new Option('--redis <url>', 'keep the configuration in this Redis').env('CAPITAN_REDIS');
}

export function replaceOption(): Option {
  return new Option('--replace', 'also remove what the file leaves out, except passwords');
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
