// A FreeRADIUS of one's own, on both loopback addresses, with a configuration that shares nothing with the system's.
import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../support/scratch.js';

const PROGRAM = '/usr/sbin/freeradius';
const SECRET = 'shared-secret';

/** For describeWithPeer. */
export const FREERADIUS = { [PROGRAM]: 'freeradius' };
export const HAS_IPV6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

/**
 * Runs until the test ends. `users` is the text of a users file, and `entry` the server as Capitan's configuration has
 * it. Unless `signs` is false, it puts a Message-Authenticator in its answers as docs/radius.md says.
 */
export async function startFreeRadius(users: string, { signs = true } = {}) {
  const folder = scratchFolder();
  const [authenticationPort, accountingPort] = await freeUdpPorts();
  writeFileSync(join(folder, 'users'), `${users}\n`);
  writeFileSync(join(folder, 'radiusd.conf'), configuration(folder, authenticationPort, accountingPort, signs));
  const child = spawn(PROGRAM, ['-X', '-d', folder], { stdio: ['ignore', 'pipe', 'inherit'] });
  const exit = once(child, 'exit');
  const stop = async () => {
    if (child.kill('SIGKILL')) await exit;
  };
  onTestFinished(stop);

  let log = '';
  await new Promise((resolve, reject) => {
    exit.then(() => reject(new Error(`freeradius ended:\n${log}`)), reject);
    child.stdout.on('data', (text) => (log += text).includes('Ready to process requests') && resolve(undefined));
  });
  return {
    entry: { name: 'main', host: '127.0.0.1', authenticationPort, accountingPort, secret: SECRET, timeout: 30 },
    stop,
    log: () => log,
    /** The accounting records that it has written, in its own words. */
    records(): Record<string, string>[] {
      const path = join(folder, 'detail');
      const entries = existsSync(path) ? readFileSync(path, 'utf8').split('\n\n').slice(0, -1) : [];
      const pairs = (entry) => [...entry.matchAll(/^\t(\S+) = "?(.*?)"?$/gm)].map(([, name, value]) => [name, value]);
      return entries.map((entry) => Object.fromEntries(pairs(entry)));
    },
  };
}

async function freeUdpPorts() {
  const probes = [0, 1].map(() => createSocket('udp4').bind(0, '127.0.0.1'));
  await Promise.all(probes.map((probe) => once(probe, 'listening')));
  const ports = probes.map((probe) => probe.address().port);
  await Promise.all(probes.map((probe) => once(probe.close(), 'close')));
  return ports;
}

function configuration(folder, authenticationPort, accountingPort, signs) {
  const hosts = HAS_IPV6 ? ['127.0.0.1', '::1'] : ['127.0.0.1'];
  const client = (host, index) => `client nas${index} {
    ipaddr = ${host}
    secret = ${SECRET}
    require_message_authenticator = yes
  }`;
  const listen = (type, port) => (host) =>
    `listen {
      type = ${type}
      ipaddr = ${host}
      port = ${port}
    }`;
  const signing = 'update reply {\n Message-Authenticator := 0x00\n }';
  return `
    prefix = /usr
    libdir = /usr/lib/freeradius
    logdir = ${folder}
    run_dir = ${folder}
    security {
      reject_delay = 0
    }
    ${hosts.map(client).join('\n')}
    modules {
      pap {
      }
      chap {
      }
      files {
        filename = ${folder}/users
      }
      detail {
        filename = ${folder}/detail
      }
    }
    server default {
      ${[...hosts.map(listen('auth', authenticationPort)), ...hosts.map(listen('acct', accountingPort))].join('\n')}
      authorize {
        chap
        files
        pap
      }
      authenticate {
        Auth-Type PAP {
          pap
        }
        Auth-Type CHAP {
          chap
        }
      }
      accounting {
        detail
      }
      post-auth {
        ${signs ? signing : ''}
        Post-Auth-Type REJECT {
          ${signs ? signing : ''}
        }
      }
    }
  `;
}
