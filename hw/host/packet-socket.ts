// Linux's packet(7) socket, which carries whole Ethernet frames.

import { setU16be } from '../../wire/bytes.js';
import { type Libc, O_CLOEXEC, O_NONBLOCK } from './descriptor.js';

const AF_PACKET = 17;
const SOCK_RAW = 3;
export const ARPHRD_ETHER = 1;
/** The places in `struct sockaddr_ll`. */
export const LinkAddress = { PROTOCOL: 2, INDEX: 4, HARDWARE_TYPE: 8, MAC: 12, SIZE: 20 } as const;

/** It receives nothing until it is bound. */
export function openPacketSocket(libc: Libc): number {
  try {
    return libc.adopt(libc.call('int socket(int, int, int)', AF_PACKET, SOCK_RAW | O_NONBLOCK | O_CLOEXEC, 0));
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const cure = code === 'EPERM' ? ': run as root, or with the capability CAP_NET_RAW' : '';
    throw new Error(`cannot open a packet socket (${code})${cure}`, { cause });
  }
}

export function bindPacketSocket(libc: Libc, fd: number, interfaceIndex: number, protocol: number): void {
  const address = Buffer.alloc(LinkAddress.SIZE);
  address.writeUInt16LE(AF_PACKET);
  setU16be(address, LinkAddress.PROTOCOL, protocol);
  address.writeInt32LE(interfaceIndex, LinkAddress.INDEX);
  libc.call('int bind(int, void *, int)', fd, address, address.length);
}
