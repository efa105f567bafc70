// The state folder, and the other files that a set-up names.
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { access, constants, open, readdir, stat } from 'node:fs/promises';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { CONTROL_SOCKET } from '../../control/protocol.js';
import { codeOf, Lack } from './finding.js';

export const READ = constants.R_OK;
export const READ_WRITE = constants.R_OK | constants.W_OK;
/** Files can be made in such a folder. */
export const FILL = constants.W_OK | constants.X_OK;

/** `cures` are for a path that is missing, and for one that this user may not use. */
export async function checkAccess(
  path: string,
  mode: number,
  cures: { missing: string; denied: string },
): Promise<string> {
  await access(path, mode).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT') throw new Lack(`there is no ${path}`, cures.missing);
    throw new Lack(`this user may not ${mode === READ ? 'read' : 'write to'} ${path} (${codeOf(error)})`, cures.denied);
  });
  return `${path} is within reach`;
}

/** Keys are for their owner alone, so those that root has issued are closed to the service's user. */
export async function checkKeyStore(folder: string): Promise<string> {
  const cures = { missing: 'correct keyStore, or make it with "capitan pki issue"', denied: chown(folder) };
  await checkAccess(folder, READ, cures);
  for (const name of await readdir(folder)) await checkAccess(join(folder, name), READ, cures);
  return `the files in ${folder} can be read`;
}

export async function checkStateFolder(folder: string, isDaemonRunning: boolean): Promise<string> {
  const elsewhere = 'give another --state-dir';
  let nearest = folder;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  const stats = await stat(nearest);
  if (!stats.isDirectory()) throw new Lack(`${nearest} is not a folder`, elsewhere);
  await checkAccess(nearest, FILL, { missing: elsewhere, denied: `run as the daemon's user, or ${elsewhere}` });
  if (nearest !== folder) return `${folder} will be made`;

  const user = process.geteuid?.();
  const denied = chown(folder);
  await checkAccess(folder, READ, { missing: elsewhere, denied });
  for (const name of await readdir(folder)) {
    // A file that has gone since was a daemon's temporary one.
    const path = join(folder, name);
    if (existsSync(path)) await checkAccess(path, READ_WRITE, { missing: 'try again', denied });
  }
  if (user !== undefined && stats.uid !== user) {
    const cure = "run every command as the daemon's user, or the daemon cannot read what it writes";
    throw new Lack(`${folder} belongs to user ${stats.uid}, but these checks are for user ${user}`, cure, 'note');
  }
  if (stats.mode & 0o077) throw new Lack(`other users have access to ${folder}`, `chmod 700 ${folder}`, 'note');
  return isDaemonRunning ? `a daemon runs in ${folder}` : `${folder} is ready`;
}

function chown(folder: string): string {
  return `run as the daemon's user; if this is that user, chown -R ${process.geteuid?.()} ${folder}`;
}

/** Unlike the other commands' way to the daemon, this leaves a dead one's socket where it is. */
export async function hasDaemon(folder: string): Promise<boolean> {
  const lock = join(folder, CONTROL_SOCKET);
  const handle = await open(lock, constants.O_DIRECTORY).catch(() => undefined);
  if (!handle) return false;
  try {
    // A socket's path must be short.
    const alias = `/proc/self/fd/${handle.fd}`;
    const probes = (await readdir(lock)).map((name) => connect(join(existsSync(alias) ? alias : lock, name)));
    const outcomes = await Promise.allSettled(probes.map((probe) => once(probe, 'connect')));
    for (const probe of probes) probe.destroy();
    return outcomes.some(({ status }) => status === 'fulfilled');
  } finally {
    await handle.close();
  }
}
