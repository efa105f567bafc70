// Ethernet for tests, in a network namespace of their own, and the real pppd and rp-pppoe on it.

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { Libc } from '../../hw/host/descriptor.js';
import { scratchFolder } from '../support/scratch.js';
import { describeWithPeer } from './require.js';

const SCRIPT = fileURLToPath(new URL('pppd-peer', import.meta.url));
const CLONE_NEWNET = 0x4000_0000;
const GUEST = {
  'linux.uml': 'user-mode-linux',
  pppd: 'ppp',
  'pppoe-server': 'pppoe',
  socat: 'socat',
  busybox: 'busybox-static',
  modprobe: 'kmod',
  ping: 'iputils-ping',
  perl: 'perl',
};

export const describeWithEthernet = (name, suite, needs = {}) =>
  describeWithPeer(name, { ip: 'iproute2', ...needs }, suite, { root: true });
export const describeWithPppoe = (name, suite) => describeWithEthernet(name, suite, GUEST);

/**
 * Moves this thread into an empty network until the test ends. The workers and programs that it starts from now on
 * are there too. Returns what runs `ip` in it.
 */
export function privateNetwork() {
  const libc = new Libc('this test');
  const home = openSync('/proc/thread-self/ns/net', 'r');
  libc.call('int unshare(int)', CLONE_NEWNET);
  onTestFinished(() => {
    libc.call('int setns(int, int)', home, CLONE_NEWNET);
    closeSync(home);
  });
  return (...commands: string[]) => void execFileSync('ip', ['-batch', '-'], { input: commands.join('\n') });
}

/** The commands for a cable between the interfaces `near` and `far`. */
export const CABLE = ['link add name near type veth peer name far', 'link set near up', 'link set far up'];

interface PppoeSetup {
  role: 'client' | 'server';
  /** For pppd. Its secrets hold the user alice, with the password s3cret. */
  options: string[];
  /** For pppoe-server. */
  serverOptions?: string[];
  /** Bash, run in the guest once IPCP is up. pppd then closes the link. */
  run?: string;
}

/** A private network with the interface `tap0`. Returns what boots a guest at its other end. */
export function tapNetwork() {
  privateNetwork()('tuntap add dev tap0 mode tap', 'link set tap0 up');
  return ({ role, options, serverOptions = [], run }: PppoeSetup) => {
    const logFile = join(scratchFolder(), 'pppd.log');
    writeFileSync(logFile, '');
    const flags = [
      ['--tap', 'tap0', '--pppoe', role, '--log', logFile, '--timeout', '100', '--secret', 'alice * s3cret *'],
      serverOptions.flatMap((option) => ['--pppoe-arg', option]),
      run === undefined ? [] : ['--run', run],
    ];
    const child = spawn(SCRIPT, [...flags.flat(), '--', ...options], { stdio: ['ignore', 'pipe', 'pipe'] });
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
    const exit = once(child, 'close').then(([status]) => status);
    onTestFinished(async () => {
      child.kill();
      await exit;
    });
    /** The guest's output, and pppd's debug log. */
    const text = () => `${output}\n${readFileSync(logFile, 'utf8')}`;
    return { exit, text, waitFor: (pattern) => expect.poll(text, { timeout: 90_000 }).toMatch(pattern) };
  };
}
