// What PPP links and bundles need from the runtime that hosts them.

import type { Bundle, LinkTerms } from './bundle/membership.js';
import type { CertificateVerdict, KeyAlgorithm, LinkEnd, LinkProgress, Network, Peer, Proof } from './contract.js';

/**
 * The crypt provider's operations. Each may reject, or take up to 20 s. Step 1 mode uses only the last two.
 * The host has the provider forget certificates; a link that renegotiates LCP receives them again.
 */
export interface CryptHost {
  /** Answerer only. The user or target that has this subject. */
  findPeerBySubject(subject: string): Promise<Peer | undefined>;
  ownCertificate(algorithm: KeyAlgorithm): Promise<Uint8Array>;
  receiveCertificate(certificate: Uint8Array): Promise<CertificateVerdict>;
  sign(algorithm: KeyAlgorithm, data: Uint8Array): Promise<Uint8Array>;
  verify(subject: string, algorithm: KeyAlgorithm, data: Uint8Array, signature: Uint8Array): Promise<boolean>;
  /** `peer` is the configured name. The link zeroes `secret` once this has settled. */
  wrapKey(peer: string, subject: string | undefined, secret: Uint8Array): Promise<Uint8Array>;
  /** The link zeroes the result after use. */
  unwrapKey(peer: string, wrapped: Uint8Array): Promise<Uint8Array>;
}

/** Any of the promises may settle late, even after the link has ended. */
export interface LinkHost {
  /** A whole frame without its FCS. */
  transmit(frame: Uint8Array): void;
  /** Bytes of frames that the line has yet to send. The host calls `PppLink.sent` when they become fewer. */
  queued(): number;
  /** Answerer only, and may take up to 20 s. Without a login, asks for the user who needs no authentication. */
  findPeer(login: string | undefined): Promise<Peer | undefined>;
  /** Asked every time one is needed, and may take up to 20 s. The link zeroes it after use, so give a copy. */
  password(peer: Peer, direction: 'inbound' | 'outbound'): Promise<Uint8Array | undefined>;
  /** For a peer that `isExternal` and has no password. It may take up to 20 s, and the link then zeroes the proof. */
  verify(peer: Peer, proof: Proof): Promise<boolean>;
  /** Asked after each authentication but a re-challenge. An end closes the link. */
  join(terms: LinkTerms): Promise<Bundle | LinkEnd>;
  /** Used only if the settings name a crypt mode. */
  readonly crypt?: CryptHost;
  progress(step: LinkProgress): void;
  /** Called exactly once, when every actor and timer of the link is gone. The host then hangs up. */
  ended(end: LinkEnd): void;
}

export interface BundleHost {
  /** That of its first link. */
  readonly crypt?: CryptHost;
  up(network: Network): void;
  /** IPCP or ECP renegotiates, and `up` may come again, or the bundle is ending. */
  down(): void;
  /** An IP packet of either version, only while up. It may be a view of the received frame. */
  packet(packet: Uint8Array): void;
  ipxPacket(packet: Uint8Array): void;
  /** `PppBundle.queued` has fallen. */
  sent(): void;
  /** `PppBundle.dropped` has risen. */
  dropped(): void;
  /** Called exactly once, when its last link has left, and every actor and timer of the bundle is gone. */
  ended(): void;
}
