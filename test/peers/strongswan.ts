// strongSwan's daemon in a network namespace, with a folder of its own. It does ESP in user space, which any kernel allows.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { describeWithNamespaces, type Namespace } from './namespace.js';
import { describeWithPeer } from './require.js';

const plugin = (name) => `/usr/lib/ipsec/plugins/libstrongswan-${name}.so`;
const NEEDS = {
  'charon-systemd': 'charon-systemd',
  swanctl: 'strongswan-swanctl',
  nft: 'nftables',
  [plugin('openssl')]: 'libstrongswan-standard-plugins',
  [plugin('kernel-libipsec')]: 'libcharon-extra-plugins',
  [plugin('xauth-generic')]: 'libcharon-extauth-plugins',
};

/** What an XAuth gateway's product needs to match `strongswan.conf` below. */
export const XAUTH_SECRET = 'between-us-on-loopback';

export function describeWithStrongSwan(name, suite) {
  return describeWithPeer(name, NEEDS, () => describeWithNamespaces('in network namespaces', suite));
}

/** It does not run before `start`. */
export function createStrongSwan(namespace: Namespace) {
  const folder = scratchFolder();
  const [socket, settings, logFile, connections] = ['vici', 'strongswan.conf', 'log', 'swanctl.conf'].map((name) =>
    join(folder, name),
  );
  writeFileSync(
    settings,
    `charon-systemd {
      load = random nonce openssl kdf kernel-libipsec kernel-netlink socket-default vici xauth-generic eap-radius
      i_dont_care_about_security_and_use_aggressive_mode_psk = yes
      journal { default = -1 }
      filelog { main { path = ${logFile}
                       default = 1
                       flush_line = yes } }
      plugins {
        vici { socket = unix://${socket} }
        eap-radius { servers { capitan { address = 127.0.0.1
                                         auth_port = 11812
                                         secret = ${XAUTH_SECRET} } } }
      }
    }
    swanctl { load = random }`,
  );
  const environment = `STRONGSWAN_CONF=${settings} SWANCTL_DIR=${folder}`;
  const command = (words) => `${environment} swanctl ${words} --uri unix://${socket}`;
  const swanctl = (words) => namespace.run(command(words));
  let daemon;
  return {
    socket,
    swanctl,
    /** As `swanctl`, but gives the exit code and the output. */
    attempt: (words) => namespace.attempt(command(words)),
    log: () => (existsSync(logFile) ? readFileSync(logFile, 'utf8') : ''),
    async start() {
      daemon = namespace.start('sh', ['-c', `${environment} exec charon-systemd`]);
      await vi.waitFor(async () => expect(await swanctl('--stats')).toContain('uptime'), {
        timeout: 40_000,
        interval: 50,
      });
    },
    async stop(signal: NodeJS.Signals = 'SIGTERM') {
      daemon.child.kill(signal);
      await daemon.exited;
    },
    /** Loads a `swanctl.conf`, as an administrator would. That unloads everything else. */
    async configure(text) {
      writeFileSync(connections, text);
      await swanctl(`--load-all --file ${connections}`);
    },
  };
}
