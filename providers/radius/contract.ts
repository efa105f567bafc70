import type { LinkCause } from '../../machines/ppp/contract.js';

/** Who is on which line. */
export interface RadiusCaller {
  readonly login: string;
  readonly controller: number;
  readonly isPppoe?: boolean;
  readonly callingNumber: string;
  readonly calledNumber: string;
}

export interface RadiusLogin extends RadiusCaller {
  readonly proof:
    | { readonly method: 'pap'; readonly password: Uint8Array }
    | { readonly method: 'chap'; readonly id: number; readonly challenge: Uint8Array; readonly response: Uint8Array };
}

export interface RadiusVerdict {
  readonly isAccepted: boolean;
  /** Unset if the server leaves the choice to this host. */
  readonly address?: string;
  /** Seconds, never 0. */
  readonly sessionTimeout?: number;
  readonly idleTimeout?: number;
  /** The server's own marks, which it wants back in the session's records. */
  readonly class?: Uint8Array[];
}

export interface RadiusSession extends RadiusCaller {
  readonly address: string;
  readonly class?: Uint8Array[];
}

export interface RadiusOutcome {
  /** `idle-timeout`: it was suspended for its `logicalTimeout`. */
  readonly cause: LinkCause | 'call-failed' | 'idle-timeout';
  readonly seconds: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
}

/** A session's Start, or with an outcome its Stop. */
export interface RadiusRecord extends RadiusSession {
  readonly sessionId: string;
  readonly outcome?: RadiusOutcome;
}
