import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';

const ROOT = join(import.meta.dirname, '..', '..');

/** Starts a TypeScript program of this repository, which is killed when the test ends. */
export function launch(script, args, { env = {}, input = '' } = {}) {
  const loader = new URL('loader.js', import.meta.url).href;
  const child = spawn(process.execPath, ['--import', loader, join(ROOT, script), ...args], {
    cwd: ROOT,
    env: { ...process.env, ...env },
  });
  const run = { child, stdout: '', stderr: '' };
  child.stdout.on('data', (text) => (run.stdout += text));
  child.stderr.on('data', (text) => (run.stderr += text));
  child.stdin.end(input);
  const exit = once(child, 'close').then(([status]) => ({ status, stdout: run.stdout, stderr: run.stderr }));
  onTestFinished(async () => void (child.kill('SIGKILL') && (await exit)));
  const waitFor = (text) =>
    vi.waitFor(
      () => {
        if (!(run.stdout + run.stderr).includes(text)) throw new Error(`no "${text}" in: ${run.stdout}${run.stderr}`);
      },
      { timeout: 30_000 },
    );
  return Object.assign(run, { exit, waitFor });
}

export const startCapitan = (args, options) => launch('api/cli/main.ts', args, options);

/** Runs the command to its end. */
export const capitan = (...args) => startCapitan(args).exit;
