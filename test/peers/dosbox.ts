// DOSBox, without a screen or sound.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { describeWithPeer } from './require.js';

const SETTINGS =
  '[sdl]\noutput=surface\n[mixer]\nnosound=true\n[midi]\nmididevice=none\n[cpu]\ncycles=500\n[ipx]\nipx=true';

export function describeWithDosbox(name, suite) {
  return describeWithPeer(name, { dosbox: 'dosbox' }, suite);
}

/** Runs a batch file, and stays at the prompt until the test ends. A line's `> OUT` or `>> OUT` is for `waitFor`. */
export function startDosbox(...batch: string[]) {
  const folder = scratchFolder();
  const [settings, out] = [join(folder, 'dosbox.conf'), join(folder, 'OUT')];
  writeFileSync(join(folder, 'RUN.BAT'), `${batch.join('\r\n')}\r\n`);
  writeFileSync(settings, `${SETTINGS}\n[autoexec]\nmount c "${folder}"\nc:\nRUN.BAT\n`);
  const env = { ...process.env, HOME: folder, SDL_VIDEODRIVER: 'dummy', SDL_AUDIODRIVER: 'dummy' };
  const child = spawn('dosbox', ['-conf', settings], { env, stdio: 'ignore' });
  const exited = once(child, 'close');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  return {
    waitFor: (pattern: RegExp) =>
      vi.waitFor(
        () => {
          const text = existsSync(out) ? readFileSync(out, 'latin1') : '';
          const match = text.match(pattern);
          if (!match) throw new Error(`DOSBox has not written ${pattern}:\n${text}`);
          return match;
        },
        { timeout: 60_000 },
      ),
  };
}
