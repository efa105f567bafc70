// Network namespaces without names: each lasts as long as its processes, which end with the test.

import { type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished, vi } from 'vitest';
import { describeWithPeer } from './require.js';

const NEEDS = { unshare: 'util-linux', ip: 'iproute2', ping: 'iputils-ping', socat: 'socat', '/dev/net/tun': 'udev' };
const ENV = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin`, LC_ALL: 'C' };

export function describeWithNamespaces(name, suite) {
  return describeWithPeer(name, NEEDS, suite, { root: true });
}

/** A process in a group of its own, which is killed when the test ends. Its output holds both streams. */
function launch(command, args, options: SpawnOptions = {}) {
  const child = spawn(command, args, { env: ENV, detached: true, ...options });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream?.setEncoding('utf8').on('data', (text) => (output += text));
  let isOver = false;
  const exited = once(child, 'close').then(([code]) => {
    isOver = true;
    return { code, output };
  });
  onTestFinished(async () => {
    try {
      if (!isOver) process.kill(-Number(child.pid), 'SIGKILL');
    } catch {
      // It ended just now.
    }
    await exited;
  });
  const waitFor = (pattern: string | RegExp) =>
    vi.waitFor(
      () => {
        if (typeof pattern === 'string' ? output.includes(pattern) : pattern.test(output)) return output;
        throw new Error(`${[command, ...args].join(' ')} has not printed ${pattern}:\n${output}`);
      },
      { timeout: 40_000, interval: 20 },
    );
  return { child, exited, waitFor, output: () => output };
}

export type Namespace = Awaited<ReturnType<typeof createNamespace>>;

/** A namespace that has only its loopback interface. It shares the file system, and so Unix sockets. */
export async function createNamespace() {
  const holder = launch('unshare', ['--net', 'sh', '-c', 'ip link set lo up && echo ready && exec cat']);
  await holder.waitFor('ready');
  const { pid } = holder.child;

  /** Starts a program inside. */
  const start = (command, args = [], options: SpawnOptions = {}) =>
    launch('nsenter', [`--target=${pid}`, '--net', '--', command, ...args], options);
  /** Runs a shell script inside, and gives its exit code and output. */
  const attempt = (script) => start('sh', ['-ec', script], { stdio: ['ignore', 'pipe', 'pipe'] }).exited;
  /** As `attempt`, but gives only the output, and rejects if the script fails. */
  const run = async (script) => {
    const { code, output } = await attempt(script);
    if (code !== 0) throw new Error(`${script} ended with ${code}:\n${output}`);
    return output;
  };
  return {
    pid,
    start,
    attempt,
    run,
    /** Starts one of the project's compiled programs inside. */
    node: (script: string, args = [], options: SpawnOptions = {}) =>
      start(process.execPath, [script, ...args], options),
    /** Starts a socat server inside, and resolves once it listens. */
    async serve(...args) {
      const server = start('socat', ['-d', '-d', ...args]);
      await server.waitFor(/listening on|receiving on/);
      return server;
    },
  };
}

/** A host on a LAN of `router`, which forwards for it. Both addresses are in one /24. */
export async function createLanHost(router: Namespace, routerAddress, hostAddress) {
  const host = await createNamespace();
  const link = `lan${host.pid}`;
  await router.run(`
    ip link add ${link} type veth peer name eth0 netns ${host.pid}
    ip address add ${routerAddress}/24 dev ${link}
    ip link set ${link} up
    echo 1 > /proc/sys/net/ipv4/ip_forward`);
  await host.run(`
    ip address add ${hostAddress}/24 dev eth0
    ip link set eth0 up
    ip route add default via ${routerAddress}`);
  return host;
}
