// IPX on an Ethernet interface, through Linux's packet(7) socket.

import { closeSync } from 'node:fs';
import { Libc } from '../../../hw/host/descriptor.js';
import { ARPHRD_ETHER, bindPacketSocket, LinkAddress, openPacketSocket } from '../../../hw/host/packet-socket.js';
import { ETHER_TYPE, encodeEthernet, type FrameType, mtuOf, parseEthernet } from '../../../wire/ipx/ethernet.js';
import { BROADCAST, parseIpx, readNode } from '../../../wire/ipx/packet.js';
import type { Medium, MediumHost } from '../contract.js';

const SOL_PACKET = 263;
const PACKET_ADD_MEMBERSHIP = 1;
const PACKET_MR_PROMISC = 1;
/** The kernel's numbers for frames that have a length in place of a type are ETH_P_802_3 and ETH_P_802_2. */
const PROTOCOLS: Record<FrameType, number> = { ethernet2: ETHER_TYPE, raw: 1, llc: 4, snap: 4 };

/** A bridge speaks and listens for other stations, so it sends from their addresses and takes every frame. */
export function openEthernet(name: string, type: FrameType, isBridged: boolean, host: MediumHost): Medium {
  const libc = new Libc('IPX on Ethernet');
  const fd = openPacketSocket(libc);
  let node: number;
  try {
    node = bind(libc, fd, name, PROTOCOLS[type], isBridged);
  } catch (error) {
    closeSync(fd);
    throw error;
  }
  const receive = (bytes: Uint8Array): void => {
    const frame = parseEthernet(type, bytes);
    if (!frame || !(isBridged || frame.destination === node || frame.destination === BROADCAST)) return;
    const packet = parseIpx(frame.packet);
    if (packet) host.receive(packet);
    else host.drop('malformed');
  };
  const descriptor = libc.watch(fd, receive, () => host.lost(new Error(`the interface ${name} is down`)));
  return {
    node,
    mtu: mtuOf(type),
    send: ({ bytes: packet, source }, destination) =>
      descriptor.write(encodeEthernet(type, { destination, source: isBridged ? source.node : node, packet })),
    close: () => descriptor.close(),
  };
}

/** Gives the interface's MAC address. */
function bind(libc: Libc, fd: number, name: string, protocol: number, isPromiscuous: boolean): number {
  const index = libc.call('int if_nametoindex(const char *)', name);
  if (index === 0) throw new Error(`there is no interface ${name}`);
  bindPacketSocket(libc, fd, index, protocol);
  const address = Buffer.alloc(LinkAddress.SIZE);
  libc.call('int getsockname(int, void *, void *)', fd, address, Uint32Array.of(address.length));
  if (address.readUInt16LE(LinkAddress.HARDWARE_TYPE) !== ARPHRD_ETHER) {
    throw new Error(`the interface ${name} is not Ethernet`);
  }
  if (isPromiscuous) {
    // struct packet_mreq
    const request = Int32Array.of(index, PACKET_MR_PROMISC, 0, 0);
    const option = [SOL_PACKET, PACKET_ADD_MEMBERSHIP];
    libc.call('int setsockopt(int, int, int, void *, int)', fd, ...option, request, request.byteLength);
  }
  return readNode(address, LinkAddress.MAC);
}
