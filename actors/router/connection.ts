import type { EventEmitter } from 'node:events';
import type { AuthMethod, DropCounts, KeySize, LinkProgress } from '../../machines/ppp/contract.js';
import type { ConnectionEnd } from '../ppp/services.js';

/** One call that carries a connection. */
export interface LinkStatus {
  readonly direction: 'incoming' | 'outgoing';
  readonly controller: number;
  readonly worker: number;
  /** The far end's telephone number, if it is known. */
  readonly number: string;
}

/** A logical PPP connection at one moment. Its direction, controller and number are those of its latest first call. */
export interface Connection extends LinkStatus {
  /** Unique while the runtime runs. */
  readonly id: number;
  /** Its host, where the command lists those of several. */
  readonly host?: string;
  /** `waiting` to redial; `suspended` without a line, but with its address and routes. */
  readonly state: 'connecting' | 'negotiating' | 'waiting' | 'up' | 'suspended' | 'ended';
  /** Milliseconds since 1970. */
  readonly startedAt: number;
  /** The calls in its bundle. */
  readonly links: readonly LinkStatus[];
  /** What brought its line up the last time: a packet, a command, the permanent mode, a callback or the peer. */
  readonly wokenBy: string;
  /** Of IP and IPX packets. */
  readonly bytesSent: number;
  readonly bytesReceived: number;
  /** What all of its calls have cost so far. */
  readonly chargeUnits: number;
  /** The user or target, once it is known. */
  readonly peer?: string;
  /** How the peer proved itself. */
  readonly authentication?: AuthMethod | 'disabled';
  readonly localAddress?: string;
  readonly remoteAddress?: string;
  /** The name servers that the peer named. */
  readonly dns?: readonly string[];
  readonly mtu?: number;
  /** The bits of its Twofish keys, if it is encrypted. */
  readonly encryption?: KeySize;
  readonly compression?: { readonly headers: boolean; readonly data: boolean };
  readonly hasIpv6?: boolean;
  /** With IPX, a connection can be up without IP addresses. */
  readonly hasIpx?: boolean;
  /** The frames that an encrypted connection has dropped, once there are any. */
  readonly dropped?: DropCounts;
  /** Why it has ended, or has no line. */
  readonly end?: ConnectionEnd;
}

/** A step on the way to a connection: the B channel, LCP, certificates, a login or keys. */
export type ConnectionStep = LinkProgress | { step: 'connected' };

export interface RouterEvents {
  progress: [connection: Connection, step: ConnectionStep];
  /** IP packets may pass. It comes again after a short hold or a renegotiation. */
  up: [connection: Connection];
  /** The line has gone, and the connection stays. */
  suspended: [connection: Connection];
  /** `connection.end` says why. */
  ended: [connection: Connection];
  /**
   * An IP packet for this host or its network, if there is no TUN interface. Pings are answered already. The ICMP
   * error for a packet whose target could not be reached has no connection.
   */
  packet: [packet: Uint8Array, connection: Connection | undefined];
  /** Each PPP frame on the line, with PAP passwords masked, of the calls that begin while this has a listener. */
  frame: [frame: Uint8Array, direction: 'sent' | 'received', connection: Connection];
}

/** The PPP router and access server. */
export interface Router extends Pick<EventEmitter<RouterEvents>, 'on' | 'once' | 'off'> {
  connections(): Connection[];
  /** Connects to a target, unless it is connected already. Rejects with the reason if IP does not come up. */
  dial(target: string, options?: { signal?: AbortSignal }): Promise<Connection>;
  /** Ends the connections of a user or target, or the one with this id, and gives them once they have ended. */
  hangUp(peerOrId: string | number): Promise<Connection[]>;
  /** Sends a new CHAP challenge on each of the peer's lines. One that fails it is cleared. */
  reauthenticate(peer: string): void;
  /** Changes the outgoing key of the peer's encrypted connections, or of all. One on which that fails is ended. */
  rekey(peer?: string): void;
  /**
   * Sends an IP packet on the connection with this id, or else by the routes, which may dial. False if there is no
   * route, a filter stops it, it is above the MTU, or the queue is full.
   */
  send(packet: Uint8Array, id?: number): boolean;
}
