// The command, run in the test's own process. Where the process is the subject, use test/support/cli.ts.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect, vi } from 'vitest';
import { run } from '../../../api/cli/program.js';
import { scratchFolder } from '../../support/scratch.js';

/** Only one can run at a time, since it borrows the standard streams and the environment. `onReady` is for `serve`. */
export async function capitanWith({ env = {}, input = '', onReady = async () => {} }, ...words) {
  const own = Object.keys(process.env).flatMap((name) => (name.startsWith('CAPITAN_') ? [[name, undefined]] : []));
  const variables = { ...Object.fromEntries(own), XDG_STATE_HOME: scratchFolder(), ...env };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const written = { stdout: '', stderr: '' };
  let visit: Promise<unknown> | undefined;
  const spies = ['stdout', 'stderr'].map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => {
      written[name] += text;
      if (text === 'capitan ready\n') visit = onReady().finally(interrupt);
      return true;
    }),
  );
  spies.push(vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([input])));
  const others = process.listeners('SIGINT');
  // Not `process.emit`, which would reach the test runner too.
  const interrupt = () => process.listeners('SIGINT').find((listener) => !others.includes(listener))?.('SIGINT');
  try {
    const status = await run(words);
    await visit;
    return { status, ...written };
  } finally {
    for (const spy of spies) spy.mockRestore();
    vi.unstubAllEnvs();
  }
}

export const capitan = (...words) => capitanWith({}, ...words);

export const bySubject = (findings) =>
  Object.fromEntries(findings.map(({ subject, ...finding }) => [subject, finding]));

/** Its findings, by subject. */
export async function doctor(...flags) {
  const { status, stdout, stderr } = await capitan('doctor', '--json', ...flags);
  expect(stdout, stderr).not.toBe('');
  const { ok, findings } = JSON.parse(stdout);
  expect([status, ok]).toEqual(findings.some((finding) => finding.status === 'fail') ? [1, false] : [0, true]);
  return bySubject(findings);
}

/** A configuration file, from its text or its content. */
export function save(content) {
  const path = join(scratchFolder(), 'capitan.yaml');
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
  return path;
}

export const prints = (stdout) => ({ status: 0, stdout, stderr: '' });
export const refuses = (text) => ({ status: 1, stdout: '', stderr: expect.stringContaining(text) });
/** For a finding of `doctor`. */
export const lacks = (found, cure, status = 'fail') => ({
  status,
  found: expect.stringContaining(found),
  cure: expect.stringContaining(cure),
});
