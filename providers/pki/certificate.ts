// X.509 certificates (RFC 5280, section 4).
import { type KeyObject, randomBytes, X509Certificate } from 'node:crypto';
import { u8 } from '../../wire/bytes.js';
import { Asn1, bitString, booleanTrue, evenHex, integer, octetString, sequence, Tag, time } from './asn1.js';
import { toPem } from './blocks.js';
import { type Name, readName } from './names.js';
import {
  authorityKeyIdentifier,
  buildSigned,
  extension,
  type Issuer,
  keyIdentifier,
  publicKeyInfo,
  readExtensions,
  readSigned,
  type Signed,
  unknownCritical,
} from './signed.js';

const MAX_BYTES = 16 * 1024;
const MAX_NAME_LENGTH = 1024;

const SUBJECT_KEY_IDENTIFIER = '2.5.29.14';
const KEY_USAGE = '2.5.29.15';
const SUBJECT_ALT_NAME = '2.5.29.17';
const BASIC_CONSTRAINTS = '2.5.29.19';

const USAGE_BITS = { digitalSignature: 0x80, keyEncipherment: 0x20, keyCertSign: 0x04, cRLSign: 0x02 };
export type Usage = keyof typeof USAGE_BITS;

export interface Validity {
  readonly notBefore: Date;
  readonly notAfter: Date;
}

export interface Certificate extends Signed, Validity {
  readonly der: Uint8Array;
  /** In hexadecimal. */
  readonly serial: string;
  readonly subject: Name;
  readonly encodedSubject: Uint8Array;
  readonly issuer: Name;
  readonly key: KeyObject;
  readonly isAuthority: boolean;
  readonly unknownCriticalExtension: string | undefined;
  /** Without a key usage extension, everything is allowed. */
  allows(usage: Usage): boolean;
}

/** Throws if it is malformed. Whether to trust it is another matter. */
export function readCertificate(der: Uint8Array): Certificate {
  if (der.length > MAX_BYTES) throw new Error(`it is larger than ${MAX_BYTES} bytes`);
  const { signed, body } = readSigned(der);
  const field = (index: number): Asn1 => body.at(body.at(0).tag === Tag.explicit0 ? index + 1 : index);
  const [serial, issuerName, validity, subjectName] = [field(0), field(2), field(3), field(4)];
  // Given DER, X509Certificate would prefer a PEM certificate that is hidden inside it.
  const x509 = new X509Certificate(toPem('CERTIFICATE', der));
  const [subject, issuer] = [readName(subjectName, x509.subject), readName(issuerName, x509.issuer)];
  if (Math.max(subject.text.length, issuer.text.length) > MAX_NAME_LENGTH) {
    throw new Error(`a name is longer than ${MAX_NAME_LENGTH} characters`);
  }

  const extensions = readExtensions(body.find(Tag.explicit3)?.at(0));
  const [usage, constraints] = [extensions.get(KEY_USAGE), extensions.get(BASIC_CONSTRAINTS)];
  const usageBits = usage ? u8(Asn1.parse(usage.value).expect(Tag.bitString).content, 1) : 0xff;
  const authorityFlag = constraints && Asn1.parse(constraints.value).expect(Tag.sequence).find(Tag.boolean);
  return {
    ...signed,
    der: new Uint8Array(der),
    serial: evenHex(serial.number),
    subject,
    encodedSubject: subjectName.der,
    issuer,
    notBefore: validity.at(0).date,
    notAfter: validity.at(1).date,
    key: x509.publicKey,
    isAuthority: authorityFlag !== undefined && u8(authorityFlag.content, 0) !== 0,
    unknownCriticalExtension: unknownCritical(extensions, [KEY_USAGE, BASIC_CONSTRAINTS, SUBJECT_ALT_NAME]),
    allows: (wanted) => (usageBits & USAGE_BITS[wanted]) !== 0,
  };
}

export function newestFirst(a: Validity, b: Validity): number {
  return b.notBefore.getTime() - a.notBefore.getTime();
}

interface Request extends Validity {
  readonly name: Asn1;
  /** The private key, of which the public half is certified. */
  readonly key: KeyObject;
  /** With `keyCertSign`, it is the certificate of a trust centre that can have no others below it. */
  readonly usages: readonly Usage[];
}

export function buildCertificate(issuer: Issuer, { name, key, usages, notBefore, notAfter }: Request): Certificate {
  const usageBits = usages.reduce((bits, usage) => bits | USAGE_BITS[usage], 0);
  const trailingZeros = Math.log2(usageBits & -usageBits);
  const constraints = usages.includes('keyCertSign') ? sequence(booleanTrue(), integer(0n)) : sequence();
  const extensions = sequence(
    extension(BASIC_CONSTRAINTS, constraints, { critical: true }),
    extension(KEY_USAGE, bitString(Uint8Array.of(usageBits), trailingZeros), { critical: true }),
    extension(SUBJECT_KEY_IDENTIFIER, octetString(keyIdentifier(key))),
    authorityKeyIdentifier(issuer),
  );
  const version3 = Asn1.constructed(Tag.explicit0, [integer(2n)]);
  const serial = BigInt(`0x4${randomBytes(12).toString('hex').slice(1)}`);
  const der = buildSigned(issuer, (algorithmAndIssuer) => [
    version3,
    integer(serial),
    ...algorithmAndIssuer,
    sequence(time(notBefore), time(notAfter)),
    name,
    publicKeyInfo(key),
    Asn1.constructed(Tag.explicit3, [extensions]),
  ]);
  return readCertificate(der);
}
