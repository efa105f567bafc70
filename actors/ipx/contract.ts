// What the IPX plane asks of the router and of its LANs, and they of it.

import type { IpxLink } from '../../machines/ppp/contract.js';
import type { IpxPacket } from '../../wire/ipx/packet.js';
import type { Port } from '../forwarding/contract.js';

/** One logical connection, as IPX sees it. Keep-alives, RIP and SAP leave `lastActive` as it is. */
export interface IpxPort extends Omit<Port, 'update'> {
  /** Undefined while IPXCP is not open. */
  update(link: IpxLink | undefined): void;
}

/** What carries the packets of a LAN. */
export interface Medium {
  /** Our own. */
  readonly node: number;
  readonly mtu: number;
  /** False if there is no room for it now. */
  send(packet: IpxPacket, nextHop: number): boolean;
  close(): void;
}

export interface MediumHost {
  /** A packet for another network, or a broadcast. The plane may keep it. */
  receive(packet: IpxPacket): void;
  drop(reason: string): void;
  /** The medium is of no more use. */
  lost(error: Error): void;
}

export interface IpxStatus {
  /** `problem` says why a LAN is down. */
  readonly lans: { name: string; problem: string | undefined }[];
  /** Numbers are in hexadecimal. `via` is a LAN or a peer, or absent for the network of those who dial in. */
  readonly routes: { network: string; via: string | undefined; hops: number; ticks: number }[];
  readonly services: { name: string; type: string; address: string; hops: number }[];
  /** Keep-alives that were answered in a peer's name. */
  readonly spoofed: number;
  /** Packets, by the reason why they were dropped. */
  readonly drops: Record<string, number>;
}
