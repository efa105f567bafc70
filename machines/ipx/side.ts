import type { IpxPacket } from '../../wire/ipx/packet.js';

/** One of the router's interfaces, as RIP and SAP see it: a LAN, or the way to a peer. */
export interface Side {
  readonly name: string;
  readonly isLan: boolean;
  /** Its number, and our node on it. */
  readonly network: number;
  readonly node: number;
  /** The far end is one host, with nothing behind it. */
  readonly isSingleHost: boolean;
  readonly settings: { readonly sapInputFilter?: string; readonly sapOutputFilter?: string };
  /** `nextHop` is a node on it. This never dials. */
  transmit(packet: IpxPacket, nextHop: number): void;
}
