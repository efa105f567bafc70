// What the data plane and the router ask of each other.

export interface PortAddresses {
  readonly local: number;
  readonly remote: number;
  readonly dns: readonly number[];
  readonly hasIpv6: boolean;
}

export interface Line {
  readonly mtu: number;
  /** False if the line's queue is full. */
  send(packet: Uint8Array): boolean;
}

/** One logical connection, as IP sees it. */
export interface Port {
  /** When the last packet passed the filters, either way, by the stage's clock. */
  readonly lastActive: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
  /** A line takes the packets that wait. Without one the port keeps its routes and masquerading, and packets wait. */
  setLine(line: Line | undefined): void;
  update(addresses: PortAddresses): void;
  /** A packet from the peer. The plane may change it and keep it. */
  receive(packet: Uint8Array): void;
  close(): void;
}

export interface PlaneHost {
  /**
   * A first packet has begun to wait for a line: for a connection without one, or else for a target. `why` describes
   * the packet. False if nobody will dial.
   */
  demand(to: { peer: string; connection?: number }, why: string): boolean;
  /**
   * Takes the packets for this host and its network while there is no TUN interface. The id is 0 for an ICMP error
   * about a packet that waited for a target without a connection.
   */
  deliver(packet: Uint8Array, connectionId: number): void;
}

export interface PlaneStatus {
  /** The TUN interface, if there is one. */
  readonly interface: string | undefined;
  readonly routes: number;
  /** By filter set: the packets that each rule has decided, and those that none matched. */
  readonly filters: Record<string, { rules: Record<string, number>; unmatched: number }>;
  readonly masqueradingEntries: number;
  /** Packets, by the reason why they were dropped. */
  readonly drops: Record<string, number>;
}
