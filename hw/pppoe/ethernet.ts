// An Ethernet interface through Linux's packet(7) socket.

import { closeSync } from 'node:fs';
import { EtherType } from '../../wire/pppoe.js';
import { type Descriptor, Libc } from '../host/descriptor.js';
import { ARPHRD_ETHER, bindPacketSocket, openPacketSocket } from '../host/packet-socket.js';

const ETH_P_ALL = 3;
const SOL_SOCKET = 1;
const SO_ATTACH_FILTER = 26;
const IFF_UP = 1;
/** The requests of netdevice(7), and the places in their `struct ifreq`. */
const Query = { FLAGS: 0x8913, MTU: 0x8921, ADDRESS: 0x8927, INDEX: 0x8933 } as const;
const Request = { ANSWER: 16, SIZE: 40 } as const;

const Op = {
  LOAD_WORD: 0x20,
  LOAD_HALF: 0x28,
  IF_EQUAL: 0x15,
  IF_ABOVE: 0x25,
  IF_ANY_BIT: 0x45,
  RETURN: 0x06,
} as const;
const Field = { ETHER_TYPE: 12, PACKET_TYPE: 0xffff_f004, VLAN_TAG: 0xffff_f02c, HAS_VLAN_TAG: 0xffff_f030 } as const;
const PACKET_BROADCAST = 1;

/**
 * A socket for each EtherType would let a session's frames overtake its PADS, or fall behind its PADT. So there is one,
 * and this classic BPF program picks for it the PPPoE frames that arrive for this host, outside any VLAN.
 * A row is an operation, its operand, and the rows to skip if it holds and if not.
 */
const FILTER: readonly [op: number, operand: number, ifTrue?: number, ifFalse?: number][] = [
  [Op.LOAD_HALF, Field.ETHER_TYPE],
  [Op.IF_EQUAL, EtherType.SESSION, 1, 0],
  [Op.IF_EQUAL, EtherType.DISCOVERY, 0, 7],
  [Op.LOAD_WORD, Field.PACKET_TYPE],
  [Op.IF_ABOVE, PACKET_BROADCAST, 5, 0],
  [Op.LOAD_WORD, Field.HAS_VLAN_TAG],
  [Op.IF_EQUAL, 0, 2, 0],
  [Op.LOAD_WORD, Field.VLAN_TAG],
  [Op.IF_ANY_BIT, 0x0fff, 1, 0],
  [Op.RETURN, 0xffff],
  [Op.RETURN, 0],
];
const PROGRAM = Buffer.alloc(8 * FILTER.length);
for (const [row, [op, operand, ifTrue = 0, ifFalse = 0]] of FILTER.entries()) {
  PROGRAM.writeUInt16LE(op, 8 * row);
  PROGRAM.set([ifTrue, ifFalse], 8 * row + 2);
  PROGRAM.writeUInt32LE(operand, 8 * row + 4);
}

export interface Ethernet extends Descriptor {
  readonly mac: string;
  readonly mtu: number;
}

/** Throws if the interface is missing or down. `onLost` is called when it later becomes so. */
export type OpenEthernet = (onFrame: (frame: Uint8Array) => void, onLost: (error: Error) => void) => Ethernet;

/** Throws what waiting cannot cure: a bad name, a missing package or a missing privilege. */
export function ethernetOn(name: string): OpenEthernet {
  if (Buffer.byteLength(name) >= Request.ANSWER || /[\s/:]/.test(name)) {
    throw new Error(`${JSON.stringify(name)} is no interface name: that has up to 15 bytes, and no space, / or :`);
  }
  const libc = new Libc('the pppoe driver');
  closeSync(openPacketSocket(libc));
  return (onFrame, onLost) => {
    const fd = openPacketSocket(libc);
    try {
      const { index, ...facts } = describe(libc, fd, name);
      listen(libc, fd, index);
      return { ...facts, ...libc.watch(fd, onFrame, () => onLost(new Error(`the interface ${name} is down`))) };
    } catch (error) {
      closeSync(fd);
      throw (error as NodeJS.ErrnoException).code === 'ENODEV' ? new Error(`there is no interface ${name}`) : error;
    }
  };
}

function describe(libc: Libc, fd: number, name: string): { index: number; mac: string; mtu: number } {
  const ask = (query: number): Buffer => {
    const request = Buffer.alloc(Request.SIZE);
    request.write(name);
    libc.call('int ioctl(int, unsigned long, ...)', fd, query, 'void *', request);
    return request.subarray(Request.ANSWER);
  };
  const address = ask(Query.ADDRESS);
  if (address.readUInt16LE() !== ARPHRD_ETHER) throw new Error(`the interface ${name} is not Ethernet`);
  if (!(ask(Query.FLAGS).readUInt16LE() & IFF_UP)) throw new Error(`the interface ${name} is down`);
  return {
    index: ask(Query.INDEX).readInt32LE(),
    mac: address.toString('hex', 2, 8),
    mtu: ask(Query.MTU).readInt32LE(),
  };
}

function listen(libc: Libc, fd: number, index: number): void {
  // struct sock_fprog: a count and a pointer, each in a machine word.
  const fields = [BigInt(FILTER.length), libc.addressOf(PROGRAM)];
  const filter = process.arch.endsWith('64') ? BigUint64Array.from(fields) : Uint32Array.from(fields, Number);
  libc.call('int setsockopt(int, int, int, void *, int)', fd, SOL_SOCKET, SO_ATTACH_FILTER, filter, filter.byteLength);
  bindPacketSocket(libc, fd, index, ETH_P_ALL);
}
