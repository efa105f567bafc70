import type { AuthMethod, DropCounts, KeySize, LinkProgress } from '../../machines/ppp/contract.js';
import type { ConnectionEnd } from './services.js';

/** A PPP connection at one moment. */
export interface Connection {
  /** Unique while the runtime runs. */
  readonly id: number;
  readonly direction: 'incoming' | 'outgoing';
  readonly state: 'connecting' | 'negotiating' | 'up' | 'ended';
  readonly controller: number;
  readonly worker: number;
  /** The far end's telephone number, if it is known. */
  readonly number: string;
  /** Milliseconds since 1970. */
  readonly startedAt: number;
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
  /** The frames that an encrypted connection has dropped, once there are any. */
  readonly dropped?: DropCounts;
  readonly end?: ConnectionEnd;
}

/** A step on the way to a connection: the B channel, LCP, certificates, a login or keys. */
export type ConnectionStep = LinkProgress | { step: 'connected' };
