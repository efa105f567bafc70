// baresip binds its RTP ports to every address, so it and its partner run in a network namespace that has only loopback.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** For describeWithPeer. */
export const BARESIP = { baresip: 'baresip-core', unshare: 'util-linux', ip: 'iproute2' };
export const BARESIP_ADDRESS = '127.0.0.1:5070';
const CONTROL_PORT = 4444;

/** Runs a compiled program in such a namespace, and gives what it prints. Its children end with it. */
export async function runIsolated(program: string, ...args: string[]) {
  const node = [process.execPath, program, ...args];
  const unshare = ['--net', '--pid', '--fork', '--kill-child', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];
  const limits = { timeout: 55_000, killSignal: 'SIGKILL' } as const;
  return (await promisify(execFile)('unshare', [...unshare, ...node], limits)).stdout;
}

/** For that program. baresip answers every call, decodes its sound, and sends that back. */
export async function startBaresip(folder: string, codec: string) {
  if (Object.keys(networkInterfaces()).join() !== 'lo') throw new Error('baresip must be started through runIsolated');
  const modules = ['g711', 'aubridge'].map((name) => `module ${name}.so`);
  const applications = ['account', 'menu', 'ctrl_tcp'].map((name) => `module_app ${name}.so`);
  const config = [
    `sip_listen ${BARESIP_ADDRESS}`,
    'net_interface 127.0.0.1',
    `ctrl_tcp_listen 127.0.0.1:${CONTROL_PORT}`,
    'module_path /usr/lib/baresip/modules',
    'audio_player aubridge,loop',
    'audio_source aubridge,loop',
    'audio_alert aubridge,alert',
    ...modules,
    ...applications,
  ];
  writeFileSync(join(folder, 'config'), `${config.join('\n')}\n`);
  writeFileSync(
    join(folder, 'accounts'),
    `<sip:500@${BARESIP_ADDRESS}>;regint=0;answermode=auto;audio_codecs=${codec}\n`,
  );

  const child = spawn('baresip', ['-4', '-f', folder], { stdio: ['ignore', 'pipe', 'inherit'] });
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  while (!output.includes('baresip is ready')) await once(child.stdout, 'data');

  // Commands and events are JSON in netstrings.
  const control = connect(CONTROL_PORT, '127.0.0.1');
  let events = '';
  control.on('data', (text) => (events += text));
  return {
    command(command: string, params = '') {
      const json = JSON.stringify({ command, params });
      control.write(`${json.length}:${json},`);
    },
    /** The parameter of each event of this type so far. */
    events: (type: string) =>
      [...events.matchAll(/\d+:(\{.*?\}),(?=\d+:|$)/g)]
        .map(([, json]) => JSON.parse(json))
        .filter((event) => event.type === type)
        .map(({ param }) => param),
  };
}
