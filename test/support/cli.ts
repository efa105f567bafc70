import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished, vi } from 'vitest';
import { built, ROOT } from './built.js';
import { scratchFolder } from './scratch.js';

/**
 * Starts a TypeScript program of this repository, which is killed when the test ends. Its default state folder is a
 * scratch one. With `input: null` its standard input stays open.
 */
export function launch(script, args = [], { env = {}, input = '' } = {}) {
  const ownStore = { CAPITAN_REDIS: undefined, CAPITAN_STATE_DIR: undefined, XDG_STATE_HOME: scratchFolder() };
  const child = spawn(process.execPath, [built(script), ...args], {
    cwd: ROOT,
    env: { ...process.env, ...ownStore, ...env },
  });
  const run = { child, stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (run[name] += text));
  if (input !== null) child.stdin.end(input);
  const exit = once(child, 'close').then(([status]) => ({ status, stdout: run.stdout, stderr: run.stderr }));
  const kill = (signal: NodeJS.Signals = 'SIGKILL') => {
    child.kill(signal);
    return exit;
  };
  onTestFinished(async () => {
    await kill();
  });
  const waitFor = (text) =>
    vi.waitFor(
      () => {
        if (!(run.stdout + run.stderr).includes(text)) throw new Error(`no "${text}" in: ${run.stdout}${run.stderr}`);
      },
      { timeout: 30_000 },
    );
  return Object.assign(run, { exit, kill, waitFor });
}

export const startCapitan = (args, options?) => launch('api/cli/main.ts', args, options);

/** Runs the command to its end. */
export const capitan = (...args) => startCapitan(args).exit;
