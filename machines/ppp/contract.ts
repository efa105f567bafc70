// What a PPP link needs from the runtime that hosts it, and what it reports back.

export type AuthMethod = 'pap' | 'chap';

export interface LineTraits {
  /** The longest frame that the line carries, without its FCS. */
  maxFrame: number;
  /** ACCM and ACFC apply. */
  async: boolean;
}

/** A configured user or target. It holds no secret. */
export interface Peer {
  /** The configured object's name. */
  name: string;
  /** The weakest method by which it may prove itself. */
  inbound: AuthMethod | 'disabled';
  /** The name it must give. */
  inboundName: string;
  /** Our name towards it. Without one we cannot authenticate to it. */
  outboundName?: string;
  /** What we agree to be asked for. */
  outboundMethods: readonly AuthMethod[];
  /** If it will not state its address: go on with the assigned one, rather than close. */
  assumeAddress: boolean;
  /** Seconds between LCP echo requests; 0 sends none. */
  echoInterval: number;
  /** The link closes when so many in a row pass without any frame from the peer; 0 never closes it. */
  echoLimit: number;
}

export type LinkSettings = {
  /** Our name in CHAP challenges. */
  localName: string;
  traits: LineTraits;
  mru: number;
  /** Milliseconds before a request is sent again; 3000 by default. */
  restartTimer?: number;
} & (
  | { role: 'caller'; peer: Peer }
  | {
      role: 'answerer';
      /** What the configured peers need. */
      methods: readonly (AuthMethod | 'disabled')[];
      /** Some configured peer has outbound credentials. */
      canAuthenticate: boolean;
    }
);

export interface AddressPlan {
  local?: number;
  /** Otherwise the peer's suggestion replaces `local`. */
  localFixed: boolean;
  /** Without one, the peer's own choice is taken. */
  remote?: number;
  /** Name servers to hand out. */
  dns: readonly number[];
  askDns: boolean;
}

/** `authenticated`: the peer proved itself. `accepted`: it accepted us. */
export type LinkProgress =
  { step: 'lcp-open' } | { step: 'authenticated' | 'accepted'; method: AuthMethod; name: string };

/** Who is at the other end, and how it proved that. */
export interface Identity {
  peer: Peer;
  authentication: AuthMethod | 'disabled';
}

export interface Network extends Identity {
  local: number;
  remote: number;
  /** Name servers that the peer gave us. */
  dns: readonly number[];
  mtu: number;
}

/** Any of the promises may settle late, even after the link has ended. */
export interface LinkHost {
  /** A whole frame without its FCS. */
  transmit(frame: Uint8Array): void;
  /** Answerer only. Without a login, asks for the user who needs no authentication. */
  findPeer(login: string | undefined): Promise<Peer | undefined>;
  /** Asked every time one is needed, and may take up to 20 s. The link zeroes it after use, so give a copy. */
  password(peer: Peer, direction: 'inbound' | 'outbound'): Promise<Uint8Array | undefined>;
  /** Asked once, after authentication. A rejection closes the link with its message. */
  planAddresses(peer: Peer): Promise<AddressPlan>;
  progress(step: LinkProgress): void;
  up(network: Network): void;
  /** Follows each `up`: IPCP or LCP renegotiates, and `up` may come again, or the link is ending. */
  down(): void;
  /** An IPv4 packet, only while up. It is a view of the received frame. */
  packet(packet: Uint8Array): void;
  /** Called exactly once, when every actor and timer of the link is gone. The host then hangs up. */
  ended(end: LinkEnd): void;
}

export type LinkCause =
  | 'local-request'
  | 'peer-request'
  | 'line-lost'
  | 'timeout'
  | 'echo-timeout'
  | 'looped-back'
  | 'negotiation-failed'
  /** The peer did not prove itself. */
  | 'authentication-failed'
  /** We did not prove ourselves to the peer. */
  | 'authentication-refused'
  | 'no-address'
  | 'crashed';

export interface LinkEnd {
  cause: LinkCause;
  /** Says why, for people. */
  detail: string;
}
