// Two hosts on one wire. "Here" is Capitan and the strongSwan that it drives; "there" is a plain strongSwan.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { Vici } from '../../../actors/ipsec/vici.js';
import { connectLocally } from '../../../actors/local-socket.js';
import { systemClock } from '../../../actors/time.js';
import { CONTROL, CONTROL_SOCKET } from '../../../api/control/protocol.js';
import { openDatabase } from '../../../config/database.js';
import { createLanHost, createNamespace } from '../../peers/namespace.js';
import { createStrongSwan, XAUTH_SECRET } from '../../peers/strongswan.js';
import { built } from '../../support/built.js';
import { scratchFolder } from '../../support/scratch.js';

const MAIN = built('api/cli/main.ts');
const PROVIDER = built('test/interop/ipsec/provider.ts');

export const KEY = 'a long key that both know';
export const eventually = (check) => vi.waitFor(check, { timeout: 40_000, interval: 100 });

/** Here is 192.0.2.1 with the network 10.1.0.0/24, and there is 192.0.2.2 with 10.2.0.0/24. */
export async function twoHosts(document, theirFile) {
  const here = await createNamespace();
  const there = await createLanHost(here, '192.0.2.1', '192.0.2.2');
  await here.run('ip address add 10.1.0.1/32 dev lo');
  // Without a route, a ping can only pass through a tunnel.
  await there.run('ip address add 10.2.0.1/32 dev lo; ip route delete default');
  const [ours, theirs] = [createStrongSwan(here), createStrongSwan(there)];
  await Promise.all([ours.start(), theirs.start()]);
  await theirs.configure(theirFile);

  const stateDir = scratchFolder();
  const config = await openDatabase({ stateDir, warn: () => {} });
  onTestFinished(() => config.close());
  await config.import({ product: { ipsecSocket: ours.socket, xauthSecret: XAUTH_SECRET }, ...document });

  async function serve(options = {}) {
    const daemon = here.node(MAIN, ['serve', '--workers', '0', '--state-dir', stateDir], options);
    await daemon.waitFor('capitan ready');
    const control = (await connectLocally(stateDir, CONTROL_SOCKET, () => {})).ask(CONTROL);
    const tunnels = async () => (await control.status()).tunnels;
    /** Waits until the tunnels look like this. */
    const reaches = (expected) =>
      eventually(async () => expect(await tunnels(), daemon.output() + ours.log()).toMatchObject(expected));
    return { ...daemon, control, tunnels, reaches };
  }

  async function provide(secrets) {
    const provider = here.node(PROVIDER, [stateDir, JSON.stringify(secrets)]);
    await provider.waitFor('registered');
    return provider;
  }

  /** The last part of the name of each secret that our strongSwan holds. */
  async function loadedSecrets() {
    const vici = new Vici(ours.socket, systemClock);
    const { lists } = await vici.request('get-shared').finally(() => vici.close());
    return lists
      .get('keys')
      .map((id) => id.split('/').at(-1))
      .sort((a, b) => a.localeCompare(b));
  }

  const stored = () =>
    readdirSync(stateDir, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'utf8'))
      .join('\n');
  const holds = (expected) => eventually(async () => expect(await loadedSecrets()).toEqual(expected));
  const command = (...args) => here.node(MAIN, [...args, '--state-dir', stateDir]).exited;
  return { here, there, ours, theirs, config, serve, provide, command, holds, stored };
}

export async function expectPing(from, address) {
  expect(await from.run(`ping -c 1 -w 20 ${address}`)).toContain('1 received');
}

/** Sends to each UDP port and then to port 140, and gives the ports whose datagrams arrived before that one. */
export async function portsThatPass(from, to, address, ports) {
  const receiver = to.start(process.execPath, [
    '-e',
    `let waiting = ${ports.length + 1};
     for (const port of ${JSON.stringify([...ports, 140])}) {
       const socket = require('dgram').createSocket('udp4').bind(port, () => --waiting || console.log('bound'));
       socket.on('message', () => (port === 140 ? setTimeout(process.exit, 100) : console.log('got ' + port)));
     }`,
  ]);
  await receiver.waitFor('bound');
  await from.run([...ports, 140].map((port) => `echo x | socat -u - UDP:${address}:${port} || true`).join('\n'));
  const { output } = await receiver.exited;
  return ports.filter((port) => output.includes(`got ${port}\n`));
}
