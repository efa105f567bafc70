// What Linux must allow for TUN, for raw Ethernet and for IPsec. No interface, route or table is made.
import { execFile } from 'node:child_process';
import { closeSync, readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { promisify } from 'node:util';
import { TUN_DEVICE } from '../../../actors/forwarding/tun.js';
import type { ConfigDatabase } from '../../../config/database.js';
import { Libc } from '../../../hw/host/descriptor.js';
import { openPacketSocket } from '../../../hw/host/packet-socket.js';
import { toolEnvironment } from '../../../hw/host/tools.js';
import { checkAccess, READ_WRITE } from './files.js';
import { codeOf, Lack, taken } from './finding.js';
import { checkPackage } from './software.js';

const CAP_NET_ADMIN = 1n << 12n;

export async function checkTun(name: string | undefined, isDaemonRunning: boolean): Promise<string> {
  requireLinux('tunInterface');
  await checkPackage('koffi');
  requireNetAdmin();
  const device = await open(TUN_DEVICE, 'r+').catch((error: unknown) => {
    const cures: Record<string, string> = {
      EACCES: `chmod 666 ${TUN_DEVICE}, as udev does`,
      EPERM: `give the service its tun.conf, or the container the device ${TUN_DEVICE}`,
    };
    const cure = cures[codeOf(error)] ?? `modprobe tun, or give the container the device ${TUN_DEVICE}`;
    throw new Lack(`${TUN_DEVICE} does not open (${codeOf(error)})`, cure);
  });
  await device.close();
  await requireProgram('ip', 'iproute2');
  if (name && hasInterface(name)) throw taken(`the name ${name}`, 'choose another tunInterface', isDaemonRunning);
  return `${name ?? 'an interface'} can be made`;
}

export async function checkEthernet(name: string | undefined, attribute: string): Promise<string> {
  requireLinux('PPPoE and IPX on Ethernet');
  await checkPackage('koffi');
  try {
    closeSync(openPacketSocket(new Libc('Ethernet')));
  } catch {
    const cure = "run as root, or with CAP_NET_RAW and AF_PACKET, which the service's ethernet.conf gives";
    throw new Lack('this process may not open a raw socket', cure);
  }
  if (name !== undefined && hasInterface(name)) return `a raw socket opens, and ${name} is there`;
  const found = name === undefined ? 'no interface is named' : `there is no interface ${name}`;
  throw new Lack(found, `set ${attribute} to one that "ip link" lists`);
}

export async function checkIpsec(config: ConfigDatabase): Promise<string> {
  const reached = await checkAccess(config.product.ipsecSocket, READ_WRITE, {
    missing: 'start strongSwan (in Debian: apt-get install charon-systemd), or correct ipsecSocket',
    denied: "put the daemon's user into the socket's group",
  });
  if (config.list('ipsecPolicies').every((policy) => policy.dontFilterNetBios)) return reached;
  requireLinux('the NetBIOS filter, with dontFilterNetBios');
  requireNetAdmin();
  await requireProgram('nft', 'nftables');
  return `${reached}, and nft can filter NetBIOS`;
}

function requireLinux(feature: string): void {
  if (process.platform !== 'linux') throw new Lack('it needs Linux', `do without ${feature}`);
}

/** `ip` and `nft` need it too, and a user's programs inherit only ambient capabilities (capabilities(7)). */
function requireNetAdmin(): void {
  const set = process.geteuid?.() === 0 ? 'CapEff' : 'CapAmb';
  const [, bits = '0'] = new RegExp(`^${set}:\\s*(\\w+)`, 'm').exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
  if (BigInt(`0x${bits}`) & CAP_NET_ADMIN) return;
  const cure = "run as root, or with it as an ambient capability, which the service's tun.conf gives";
  throw new Lack('this process lacks CAP_NET_ADMIN', cure);
}

async function requireProgram(name: string, debianPackage: string): Promise<void> {
  const env = toolEnvironment();
  await promisify(execFile)(name, ['-V'], { env }).catch(() => {
    throw new Lack(`the program "${name}" does not run`, `install ${debianPackage}`);
  });
}

/** Node lists only the interfaces that have an address, and /sys may be another namespace's. */
function hasInterface(name: string): boolean {
  const lines = readFileSync('/proc/self/net/dev', 'utf8').split('\n');
  return lines.some((line) => line.trimStart().startsWith(`${name}:`));
}
