// Linux's TUN device.

import { closeSync, constants, openSync } from 'node:fs';
import { type Descriptor, Libc } from '../../hw/host/descriptor.js';
import { errorText } from '../../wire/error-text.js';

export const TUN_DEVICE = '/dev/net/tun';
const TUNSETIFF = 0x4004_54ca;
const Flag = { TUN: 0x0001, NO_PACKET_INFO: 0x1000, EXCLUSIVE: 0x8000 } as const;
/** The places in `struct ifreq`. */
const Request = { FLAGS: 16, SIZE: 40 } as const;

const NEEDS_PRIVILEGE = 'run as root, or with the capability CAP_NET_ADMIN (in systemd: AmbientCapabilities)';
const CURES: Record<string, string> = {
  EPERM: NEEDS_PRIVILEGE,
  EACCES: `${NEEDS_PRIVILEGE}, and with access to ${TUN_DEVICE}`,
  ENOENT: `run "modprobe tun", or give the container the device ${TUN_DEVICE}`,
  ENODEV: 'run "modprobe tun"',
  EBUSY: 'an interface has that name already; choose another tunInterface',
};

/** Closing it removes the interface, with its addresses and routes. `onLost` is called if somebody else removes it. */
export function openTun(name: string, onPacket: (packet: Uint8Array) => void, onLost: () => void): Descriptor {
  const libc = new Libc('a TUN interface');
  const request = Buffer.alloc(Request.SIZE);
  request.write(name);
  request.writeUInt16LE(Flag.TUN | Flag.NO_PACKET_INFO | Flag.EXCLUSIVE, Request.FLAGS);
  let fd: number | undefined;
  try {
    fd = openSync(TUN_DEVICE, constants.O_RDWR | constants.O_NONBLOCK);
    libc.call('int ioctl(int, unsigned long, ...)', fd, TUNSETIFF, 'void *', request);
    return libc.watch(fd, onPacket, onLost, { reportsRefusals: true });
  } catch (cause) {
    if (fd !== undefined) closeSync(fd);
    const code = (cause as NodeJS.ErrnoException).code ?? errorText(cause);
    throw new Error(`cannot create the interface ${name} (${code})${CURES[code] ? `: ${CURES[code]}` : ''}`, { cause });
  }
}
