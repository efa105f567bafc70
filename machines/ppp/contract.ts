// The settings of PPP links and bundles, and what they report. All of it is plain data.

/**
 * From the weakest to the strongest, though `eapMd5` (RFC 3748's MD5-Challenge) is only as strong as CHAP.
 * `eap` is a signature under the peer's DSA certificate.
 */
export type AuthMethod = 'pap' | 'chap' | 'eapMd5' | 'eap';

/** What a peer has sent to show that it knows its password. */
export type Proof =
  | { readonly method: 'pap'; readonly password: Uint8Array }
  | { readonly method: 'chap'; readonly id: number; readonly challenge: Uint8Array; readonly response: Uint8Array };

/** Bits of a Twofish key. */
export type KeySize = 128 | 192 | 256;

/** In Step 1 mode there are no certificates and no EAP: only ECP, with RSA keys chosen by the peer's name. */
export type CryptMode = 'certificates' | 'step1';

/** A site has one subject, and a certificate for each algorithm: RSA wraps keys, DSA signs. */
export type KeyAlgorithm = 'rsa' | 'dsa';

export type CertificateVerdict =
  | { readonly verdict: 'accepted'; readonly subject: string; readonly algorithm: KeyAlgorithm }
  /** `invalid`: not signed by the trust centre, expired or revoked. `rejected`: valid, but against the provider's policy. */
  | { readonly verdict: 'invalid' | 'rejected'; readonly reason: string };

export interface LineTraits {
  /** The longest frame that the line carries, without its FCS. */
  maxFrame: number;
  /** LCP asks for an ACCM, and ACFC applies. */
  async: boolean;
  /** RFC 2516 section 7 applies, and the line reaches no telephone number. */
  pppoe?: boolean;
  /** A call finds its peer without a number. */
  needsNoNumber?: boolean;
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
  /** How we agree to be asked for our password. EAP is agreed to whenever certificates are exchanged. */
  outboundMethods: readonly AuthMethod[];
  /** If it will not state its address: go on with the assigned one, rather than close. */
  assumeAddress: boolean;
  /** Seconds between LCP echo requests; 0 sends none. */
  echoInterval: number;
  /** The link closes when so many in a row pass without any frame from the peer; 0 never closes it. */
  echoLimit: number;
  /** The subject of its certificates, exactly. Certificates are exchanged only with a peer that has one. */
  subject?: string;
  /** The smallest key that we accept. Without one, the link is still encrypted if the peer asks for that. */
  encryption?: KeySize;
  /** Our outgoing key is changed after so many bytes of packets, and after so many seconds; 0 or absent: never. */
  rekeyBytes?: number;
  rekeySeconds?: number;
  /** Several of its links may form one bundle (RFC 1990). */
  multilink?: boolean;
  /** Van Jacobson compression of TCP headers. */
  headerCompression?: boolean;
  /** CCP with Deflate. */
  dataCompression?: boolean;
  ipv6?: boolean;
  /** Where `LinkHost.password` has none for it, `LinkHost.verify` judges its proof. */
  isExternal?: boolean;
}

export type LinkSettings = {
  /** Our name in CHAP challenges. */
  localName: string;
  traits: LineTraits;
  mru: number;
  /** Our endpoint discriminator, of class 1: at most 20 bytes. */
  endpoint: Uint8Array;
  /** Milliseconds before a request is sent again; 3000 by default. */
  restartTimer?: number;
  /** The mode of the crypt provider behind `LinkHost.crypt`; absent if there is none. */
  crypt?: CryptMode;
} & (
  | { role: 'caller'; peer: Peer }
  | {
      role: 'answerer';
      /** What the configured peers need. */
      methods: readonly (AuthMethod | 'disabled')[];
      /** Some configured peer has outbound credentials. */
      canAuthenticate: boolean;
      /** Some configured peer may bundle its links. */
      multilink: boolean;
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
  /** With this, the bundle runs IPXCP too, and can do without IP. */
  ipx?: IpxPlan;
}

/** A network number, and the two ends' node numbers. On network 0 the peer may choose all three. */
export interface IpxPlan {
  network: number;
  local: number;
  remote: number;
}

export interface IpxLink extends IpxPlan {
  /** The peer has not declined RIP and SAP. */
  wantsRouting: boolean;
}

/** `authenticated`: the peer proved itself. `accepted`: it accepted us. */
export type LinkProgress =
  | { step: 'lcp-open' }
  | { step: 'certificates-exchanged'; subject: string }
  /** With EAP, the name is the peer's subject if it proved itself, and `localName` if it accepted us. */
  | { step: 'authenticated' | 'accepted'; method: AuthMethod; name: string }
  | { step: 'encrypted'; keySize: KeySize }
  | { step: 'key-changed'; direction: 'outgoing' | 'incoming' };

/** Who is at the other end, and how it proved that. */
export interface Identity {
  peer: Peer;
  authentication: AuthMethod | 'disabled';
  /** Absent while packets pass in clear. */
  encryption?: KeySize;
}

export interface Network extends Identity {
  /** Both are absent if the bundle carries only IPX. */
  local?: number;
  remote?: number;
  /** Name servers that the peer gave us. */
  dns: readonly number[];
  mtu: number;
  /** IPv6CP is open. `up` comes again when this, `ipx` or `compression` changes. */
  hasIpv6: boolean;
  /** Set while IPXCP is open. */
  ipx?: IpxLink;
  /** Whether each is in use, in either direction. */
  compression: { headers: boolean; data: boolean };
}

/** Frames that an encrypted bundle has dropped. */
export interface DropCounts {
  altered: number;
  replayed: number;
  cleartext: number;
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
  /** EAP or encryption is configured, but no crypt provider that can do it is registered. */
  | 'no-provider'
  /** The crypt provider gave an error, or no answer in time. */
  | 'provider-failed'
  /** Our provider's verdicts on a certificate of the peer. */
  | 'certificate-invalid'
  | 'certificate-rejected'
  /** The peer's certificates do not have the configured subject. */
  | 'wrong-subject'
  /** Encryption is configured, and the peer cannot or will not encrypt. */
  | 'encryption-refused'
  /** The two ends did not arrive at the same keys. */
  | 'key-exchange-failed'
  | 'rekey-failed'
  | 'no-address'
  /** The router's reasons to clear or refuse a link. */
  | 'short-hold'
  | 'budget-spent'
  | 'not-needed'
  | 'no-channel'
  | 'session-timeout'
  | 'crashed';

export interface LinkEnd {
  cause: LinkCause;
  /** Says why, for people. */
  detail: string;
  /** The text of the peer's Terminate-Request, shortened. Capitan puts its cause there. */
  peerText?: string;
}
