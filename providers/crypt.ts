import type { CertificateVerdict, KeyAlgorithm } from '../machines/ppp/contract.js';
import type { Answer } from './answer.js';

export type { CertificateVerdict, KeyAlgorithm };

/** Step 1 mode: no certificates. The provider chooses each RSA key by the name of the user or target. */
export interface KeyWrapper {
  /** Encrypts `secret` to the peer's public RSA key. `subject` is absent in Step 1 mode. */
  wrapKey(peer: string, subject: string | undefined, secret: Uint8Array): Answer<Uint8Array>;
  /** Decrypts with this site's private RSA key. The result is zeroed once it has been passed on. */
  unwrapKey(peer: string, wrapped: Uint8Array): Answer<Uint8Array>;
}

/** Holds the private keys and judges certificates. A method that throws fails the one connection that asked. */
export interface CertificateProvider extends KeyWrapper {
  /** The distinguished names of this site's certificates, and of the trust centre that issued them. */
  readonly subject: string;
  readonly issuer: string;
  ownCertificate(algorithm: KeyAlgorithm): Answer<Uint8Array>;
  /** An accepted certificate's public key must be remembered, by subject and algorithm, until it is forgotten. */
  receiveCertificate(certificate: Uint8Array): Answer<CertificateVerdict>;
  /** Called once, when the last connection that needs the certificate has ended. */
  forgetCertificate(subject: string, algorithm: KeyAlgorithm): Answer<void>;
  sign(algorithm: KeyAlgorithm, data: Uint8Array): Answer<Uint8Array>;
  verify(subject: string, algorithm: KeyAlgorithm, data: Uint8Array, signature: Uint8Array): Answer<boolean>;
}

/** Holds the private keys for secure PPP, with certificates or without. */
export type CryptProvider = CertificateProvider | KeyWrapper;
