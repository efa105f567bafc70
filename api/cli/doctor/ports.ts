// The ports that a set-up would open. Each is held until all have been tried, so that two which clash are found.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { lstat, readFile } from 'node:fs/promises';
import { createServer, isIPv6 } from 'node:net';
import { dirname } from 'node:path';
import { checksLogins } from '../../../actors/ipsec/plan.js';
import type { ConfigDatabase } from '../../../config/database.js';
import { parseEndpoint } from '../../../config/endpoint.js';
import type { SetUpOptions } from '../options.js';
import { checkAccess, FILL } from './files.js';
import { codeOf, examine, type Finding, Lack, taken } from './finding.js';

interface Port {
  readonly subject: string;
  readonly protocol: 'tcp' | 'udp';
  readonly address: string;
}

const OTHER_PORT = 'choose another port';
const OTHER_PATH = 'choose another path';

export async function examinePorts(
  options: SetUpOptions,
  config: ConfigDatabase,
  isDaemonRunning: boolean,
): Promise<Finding[]> {
  const held: { subject: string; key: string; release?: () => Promise<unknown> }[] = [];
  const holderOf = (key: string): string | undefined => held.find((each) => each.key === key)?.subject;

  async function check({ subject, protocol, address }: Port): Promise<string> {
    const endpoint = parseEndpoint(address);
    if (subject === '--http' && (!endpoint || 'path' in endpoint)) {
      throw new Lack(`"${address}" is no address for HTTP`, 'write HOST:PORT or PORT');
    }
    if (!endpoint) throw new Lack(`"${address}" is no address`, 'write HOST:PORT, PORT or unix:PATH');
    if ('path' in endpoint) {
      const rival = holderOf(endpoint.path);
      if (rival) throw new Lack(`${endpoint.path} is also that of ${rival}`, OTHER_PATH);
      held.push({ subject, key: endpoint.path });
      return checkSocketFile(endpoint.path, isDaemonRunning);
    }
    const { host, port } = endpoint;
    const [name, key] = [`${protocol.toUpperCase()} ${address}`, `${protocol} ${port}`];
    const release = await hold(protocol, host, port).catch((error: unknown) => {
      const code = codeOf(error);
      if (code === 'EACCES') throw new Lack(`${name} is privileged`, `${OTHER_PORT}, or give CAP_NET_BIND_SERVICE`);
      if (code !== 'EADDRINUSE') {
        throw new Lack(`${host} is no address of this host (${code})`, 'choose one that "ip address" lists');
      }
      if (holderOf(key)) throw new Lack(`${name} is also that of ${holderOf(key)}`, OTHER_PORT);
      const cure = `${OTHER_PORT}, or stop what "ss -lnp --${protocol} sport = ${port}" shows`;
      throw taken(name, cure, isDaemonRunning);
    });
    held.push({ subject, key, release });
    return `${name} is free`;
  }

  try {
    const findings: Finding[] = [];
    for (const port of portsOf(options, config)) findings.push(await examine(port.subject, () => check(port)));
    return findings;
  } finally {
    for (const { release } of held) await release?.();
  }
}

function portsOf(options: SetUpOptions, config: ConfigDatabase): Port[] {
  const ports: Port[] = [];
  const add = (subject: string, protocol: Port['protocol'], address: string | undefined): void => {
    if (address) ports.push({ subject, protocol, address });
  };
  for (const { number, driver, listen, sipTransport } of config.controllers) {
    if (driver === 'stream') add(`Controller ${number}`, 'tcp', listen);
    if (driver === 'sip') add(`Controller ${number}`, sipTransport, listen);
  }
  for (const { name, listen } of config.list('ipxLans')) add(`IPX LAN ${name}`, 'udp', listen);
  if (config.list('ipsecPeers').some(checksLogins)) {
    add('XAuth', 'udp', `${config.product.xauthPort}`);
  }
  for (const flag of ['fritzbox', 'rcapi', 'http'] as const) add(`--${flag}`, 'tcp', options[flag]);
  return ports;
}

/** Gives the means to let it go. */
async function hold(protocol: Port['protocol'], host: string, port: number): Promise<() => Promise<unknown>> {
  const socket =
    protocol === 'tcp'
      ? createServer((visitor) => visitor.destroy()).listen(port, host)
      : createSocket(isIPv6(host) ? 'udp6' : 'udp4').bind(port, host);
  await once(socket, 'listening').catch((error: unknown) => {
    socket.close();
    throw error;
  });
  return () => once(socket.close(), 'close');
}

/** To bind would make a file, and to connect would place a call. The daemon replaces a socket that nobody holds. */
async function checkSocketFile(path: string, isDaemonRunning: boolean): Promise<string> {
  await checkAccess(dirname(path), FILL, { missing: 'make that folder', denied: OTHER_PATH });
  const file = await lstat(path).catch(() => undefined);
  if (file && !file.isSocket()) throw new Lack(`${path} is there already, and is no socket`, OTHER_PATH);
  const bound = file ? await readFile('/proc/self/net/unix', 'utf8').catch(() => '') : '';
  if (bound.includes(` ${path}\n`)) throw taken(path, `${OTHER_PATH}, or stop what "ss -lxp" shows`, isDaemonRunning);
  return `${path} is free`;
}
