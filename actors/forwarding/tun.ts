// Linux's TUN device, through the optional package koffi.

import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import { errorText } from '../../machines/stage.js';
import { allocate } from '../../wire/bytes.js';

const DEVICE = '/dev/net/tun';
const TUNSETIFF = 0x4004_54ca;
const Flag = { TUN: 0x0001, NO_PACKET_INFO: 0x1000, EXCLUSIVE: 0x8000 } as const;
const READS_PER_TURN = 64;

const NEEDS_PRIVILEGE = 'run as root, or with the capability CAP_NET_ADMIN (in systemd: AmbientCapabilities)';
const CURES: Record<string, string> = {
  EPERM: NEEDS_PRIVILEGE,
  EACCES: `${NEEDS_PRIVILEGE}, and with access to ${DEVICE}`,
  ENOENT: `run "modprobe tun", or give the container the device ${DEVICE}`,
  ENODEV: 'run "modprobe tun"',
  EBUSY: 'an interface has that name already; choose another tunInterface',
};

/** Declared here, so that the project compiles without the package. */
interface Koffi {
  load(library: string | null): { func(declaration: string): (...parameters: unknown[]) => number };
  errno(): number;
  node: { poll(fd: number, events: { readable: true }, callback: (status: number) => void): { close(): void } };
}

export interface Tun {
  /** False if the kernel does not take the packet. */
  write(packet: Uint8Array): boolean;
  /** Removes the interface, and its addresses and routes with it. */
  close(): void;
}

function loadKoffi(): Koffi {
  if (process.platform !== 'linux') throw new Error('a TUN interface needs Linux; unset tunInterface');
  try {
    return createRequire(import.meta.url)('koffi');
  } catch {
    throw new Error('a TUN interface needs the package koffi, which is missing; run "npm install --include=optional"');
  }
}

/** `onLost` is called if somebody else removes the interface. */
export function openTun(name: string, onPacket: (packet: Uint8Array) => void, onLost: () => void): Tun {
  const koffi = loadKoffi();
  const libc = koffi.load(null);
  const ioctl = libc.func('int ioctl(int fd, unsigned long request, ...)');
  const read = libc.func('long read(int fd, void *buffer, size_t size)');
  const failure = (code: string): Error =>
    new Error(`cannot create the interface ${name} (${code})${CURES[code] ? `: ${CURES[code]}` : ''}`);

  let fd: number;
  try {
    fd = openSync(DEVICE, constants.O_RDWR | constants.O_NONBLOCK);
  } catch (error) {
    throw failure((error as NodeJS.ErrnoException).code ?? errorText(error));
  }
  const request = Buffer.alloc(40);
  request.write(name);
  new Uint16Array(request.buffer)[8] = Flag.TUN | Flag.NO_PACKET_INFO | Flag.EXCLUSIVE;
  if (ioctl(fd, TUNSETIFF, 'void *', request) < 0) {
    const code = getSystemErrorName(-koffi.errno());
    closeSync(fd);
    throw failure(code);
  }

  let isOpen = true;
  const buffer = new Uint8Array(0x1_0000);
  const poll = koffi.node.poll(fd, { readable: true }, (status) => {
    if (status < 0) return onLost();
    for (let count = 0; count < READS_PER_TURN && isOpen; count++) {
      const length = read(fd, buffer, buffer.length);
      if (length <= 0) break;
      const packet = allocate(length);
      packet.set(buffer.subarray(0, length));
      onPacket(packet);
    }
  });
  return {
    write(packet) {
      try {
        return isOpen && writeSync(fd, packet) > 0;
      } catch {
        return false;
      }
    },
    close() {
      if (!isOpen) return;
      isOpen = false;
      poll.close();
      closeSync(fd);
    },
  };
}
