// The real pppd, in a User-Mode Linux guest. `pppd-peer --help` describes the script that boots it.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { describeWithPeer } from './require.js';

const SCRIPT = fileURLToPath(new URL('pppd-peer', import.meta.url));
const POLL_INTERVAL = 50;
const NEEDS = {
  'linux.uml': 'user-mode-linux',
  pppd: 'ppp',
  socat: 'socat',
  busybox: 'busybox-static',
  modprobe: 'kmod',
  ip: 'iproute2',
  ping: 'iputils-ping',
  perl: 'perl',
};

export function describeWithPppd(name, suite) {
  return describeWithPeer(name, NEEDS, suite, { root: true });
}

interface PppdSetup {
  /** `unix-listen:PATH`, `unix:PATH`, `tcp-listen:PORT` or `tcp:PORT`. A connection is a call. Each line has its own pppd. */
  line: string | string[];
  /** Further options, for each line's pppd. */
  lineOptions?: string[];
  /** Lines of pap-secrets and chap-secrets, such as `alice * s3cret *`. pppd's own name is `pppd-peer`. */
  secrets?: string[];
  /** Bash, run in the guest before pppd starts. */
  setup?: string;
  /** Bash, run in the guest once IPCP is up. pppd then closes the link. */
  run?: string;
  /** Holds `run` back until the log matches these extended regular expressions. */
  runAfter?: string | string[];
  /** For pppd, after `debug noauth noipdefault local`. */
  options?: string[];
  /** Take or make another call when one ends, once the output says `idle line0`. */
  again?: boolean;
  /** Seconds for the whole run. */
  timeout?: number;
}

/** Boots a guest, which is stopped when the test ends. */
export function startPppd({ setup, ...rest }: PppdSetup) {
  const { line, lineOptions = [], secrets = [], run, runAfter = [], options = [], again = false, timeout = 50 } = rest;
  const logFile = join(scratchFolder(), 'pppd.log');
  writeFileSync(logFile, '');
  const flags = [
    [line].flat().flatMap((each, at) => ['--line', each, '--line-options', lineOptions[at] ?? '']),
    ['--log', logFile, '--timeout', String(timeout)],
    secrets.flatMap((secret) => ['--secret', secret]),
    setup === undefined ? [] : ['--setup', setup],
    run === undefined ? [] : ['--run', run],
    [runAfter].flat().flatMap((pattern) => ['--wait-log', pattern]),
    again ? ['--again'] : [],
  ];
  const child = spawn(SCRIPT, [...flags.flat(), '--', ...options], { stdio: ['ignore', 'pipe', 'pipe'] });

  let output = '';
  let hasExited = false;
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text));
  const log = () => readFileSync(logFile, 'utf8');
  const exit: Promise<number | null> = once(child, 'close').then(([status]) => {
    hasExited = true;
    return status;
  });

  /** Resolves once the output or the log matches. Rejects, quoting both, if the guest ends first. */
  async function waitFor(pattern: RegExp) {
    for (;;) {
      const text = `${output}\n${log()}`;
      const match = text.match(pattern);
      if (match) return match;
      if (hasExited) throw new Error(`pppd ended without ${pattern}:\n${text}`);
      await setTimeout(POLL_INTERVAL);
    }
  }

  function stop() {
    child.kill('SIGTERM');
    return exit;
  }

  onTestFinished(async () => {
    await stop();
  });
  const ready = waitFor(/^pppd-peer: ready$/m);
  // A test in which pppd calls has no need to await this.
  ready.catch(() => {});

  return {
    /** The line can be connected to. */
    ready,
    /** The status of `run`, or else pppd's own. 123: the link never came up for `run`. 124: out of time. */
    exit,
    /** What `run` printed, and events such as `pppd-peer: ip-up ppp0 LOCAL REMOTE`. */
    output: () => output,
    /** pppd's debug log so far. */
    log,
    /** The part of it that is about one line. */
    logOf: (at: number) =>
      log()
        .split('\n')
        .filter((text) => text.includes(` line${at} `))
        .join('\n'),
    waitFor,
    stop,
  };
}
