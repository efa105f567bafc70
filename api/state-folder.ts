import { homedir } from 'node:os';
import { join } from 'node:path';

/** Where the command and the NW API find the daemon, unless they are told another folder. */
export function defaultStateDir(): string {
  const { CAPITAN_STATE_DIR, XDG_STATE_HOME } = process.env;
  return CAPITAN_STATE_DIR || join(XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'capitan');
}
