// The trust decision: is this a site's certificate from our trust centre, and is it good now?
import type { KeyObject } from 'node:crypto';
import { errorText } from '../../wire/error-text.js';
import type { KeyAlgorithm } from '../crypt.js';
import type { Certificate, Usage } from './certificate.js';
import { RevocationWatch } from './revocation-list.js';
import { signatureFault } from './signed.js';

const MIN_KEY_BITS = 2048;
const MAX_KEY_BITS = 8192;
/** For DSA's q and for a trust centre's elliptic curve. */
const MIN_GROUP_BITS = 224;

const NEEDED_USAGE: Record<KeyAlgorithm, Usage> = { rsa: 'keyEncipherment', dsa: 'digitalSignature' };

export class Trust {
  readonly #revocations: RevocationWatch;

  /** The revocation list is looked for in `folder`. */
  constructor(
    readonly centre: Certificate,
    folder: string,
  ) {
    this.#revocations = new RevocationWatch(folder, centre);
  }

  /** Why the certificate is invalid, or undefined if it is valid. */
  fault(certificate: Certificate): string | undefined {
    const { centre } = this;
    const centreFault = centre.allows('keyCertSign') ? commonFault(centre) : 'lacks the key usage keyCertSign';
    if (centreFault) return `the trust centre's certificate ${centreFault}`;
    const fault =
      issuerFault(certificate, centre) ??
      siteFault(certificate) ??
      commonFault(certificate) ??
      this.#revocationFault(certificate);
    return fault && `the certificate of ${certificate.subject.text || 'nobody'} ${fault}`;
  }

  #revocationFault({ serial }: Certificate): string | undefined {
    try {
      const revokedAt = this.#revocations.current()?.revoked.get(serial);
      return revokedAt && `was revoked on ${revokedAt.toISOString()}`;
    } catch (error) {
      return `cannot be checked: ${errorText(error)}`;
    }
  }
}

export function algorithmOf({ asymmetricKeyType: type }: KeyObject): KeyAlgorithm | undefined {
  return type === 'rsa' || type === 'dsa' ? type : undefined;
}

export function issuerFault(certificate: Certificate, centre: Certificate): string | undefined {
  const [issuer, wanted] = [certificate.issuer.text, centre.subject.text];
  return issuer === wanted ? signatureFault(certificate, centre.key) : `was issued by ${issuer}, not by ${wanted}`;
}

function siteFault(certificate: Certificate): string | undefined {
  const algorithm = algorithmOf(certificate.key);
  if (certificate.subject.text === '') return 'has an empty subject';
  if (certificate.isAuthority) return "is a trust centre's (CA:TRUE), not a site's";
  if (!algorithm) return 'has neither an RSA nor a DSA key';
  return certificate.allows(NEEDED_USAGE[algorithm]) ? undefined : `lacks the key usage ${NEEDED_USAGE[algorithm]}`;
}

function commonFault({ notBefore, notAfter, unknownCriticalExtension, key }: Certificate): string | undefined {
  if (Date.now() < notBefore.getTime()) return `is not valid before ${notBefore.toISOString()}`;
  if (Date.now() > notAfter.getTime()) return `expired on ${notAfter.toISOString()}`;
  if (unknownCriticalExtension) return `has an unknown critical extension (${unknownCriticalExtension})`;
  return keyFault(key);
}

function keyFault(key: KeyObject): string | undefined {
  const { modulusLength, divisorLength, namedCurve } = key.asymmetricKeyDetails ?? {};
  if (modulusLength !== undefined && (modulusLength < MIN_KEY_BITS || modulusLength > MAX_KEY_BITS)) {
    return `has a key of ${modulusLength} bits, not ${MIN_KEY_BITS} to ${MAX_KEY_BITS}`;
  }
  const groupBits = key.asymmetricKeyType === 'ec' ? Number(/\d{3}/.exec(namedCurve ?? '') ?? 0) : divisorLength;
  if (groupBits === undefined || groupBits >= MIN_GROUP_BITS) return undefined;
  return `has a key in a group of ${groupBits} bits, not ${MIN_GROUP_BITS} or more`;
}
