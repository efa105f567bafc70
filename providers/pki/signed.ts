// What certificates and revocation lists share (RFC 5280): a body with extensions, and the issuer's signature over it.
import { createHash, createPublicKey, type KeyObject, sign, verify } from 'node:crypto';
import { EMPTY, equalBytes, u8 } from '../../wire/bytes.js';
import { Asn1, bitString, booleanTrue, octetString, oid, sequence, Tag } from './asn1.js';

const SHA256_WITH_RSA = '1.2.840.113549.1.1.11';
const AUTHORITY_KEY_IDENTIFIER = '2.5.29.35';

/** The signature algorithms that are accepted, each with its key type and hash. */
const ALGORITHMS = new Map<string, readonly [string, string | null]>([
  [SHA256_WITH_RSA, ['rsa', 'sha256']],
  ['1.2.840.113549.1.1.12', ['rsa', 'sha384']],
  ['1.2.840.113549.1.1.13', ['rsa', 'sha512']],
  ['2.16.840.1.101.3.4.3.2', ['dsa', 'sha256']],
  ['1.2.840.10045.4.3.2', ['ec', 'sha256']],
  ['1.2.840.10045.4.3.3', ['ec', 'sha384']],
  ['1.2.840.10045.4.3.4', ['ec', 'sha512']],
  ['1.3.101.112', ['ed25519', null]],
]);

export interface Signed {
  readonly body: Uint8Array;
  readonly algorithm: string;
  readonly signature: Uint8Array;
}

export interface Issuer {
  readonly name: Asn1;
  /** A private RSA key. */
  readonly key: KeyObject;
}

type Extensions = ReadonlyMap<string, { readonly critical: boolean; readonly value: Uint8Array }>;

/** Only DER is taken, so that what is read is exactly what was signed. */
export function readSigned(der: Uint8Array): { signed: Signed; body: Asn1 } {
  const whole = Asn1.parse(der).expect(Tag.sequence);
  if (whole.children.length !== 3 || !equalBytes(whole.der, der)) throw new Error('it is not in DER');
  const [body, algorithm, bits] = [whole.at(0), whole.at(1), whole.at(2).expect(Tag.bitString).content];
  if (!body.find(Tag.sequence)?.der.equals(algorithm.der)) throw new Error('it names two signature algorithms');
  if (u8(bits, 0) !== 0) throw new Error('its signature is malformed');
  return { signed: { body: body.der, algorithm: algorithm.at(0).oid, signature: bits.subarray(1) }, body };
}

export function signatureFault({ body, algorithm, signature }: Signed, centreKey: KeyObject): string | undefined {
  const [keyType, hash] = ALGORITHMS.get(algorithm) ?? [];
  if (!keyType) return `has a weak or unsupported signature algorithm (${algorithm.slice(0, 40)}); use SHA-256`;
  const isGood = keyType === centreKey.asymmetricKeyType && verify(hash, body, centreKey, signature);
  return isGood ? undefined : "is not signed with the trust centre's key";
}

export function readExtensions(list: Asn1 | undefined): Extensions {
  const all = list?.children ?? [];
  const extensions = new Map(
    all.map((each) => {
      const flag = each.find(Tag.boolean);
      const value = each.at(flag ? 2 : 1).expect(Tag.octetString).content;
      return [each.at(0).oid, { critical: flag !== undefined && u8(flag.content, 0) !== 0, value }];
    }),
  );
  if (extensions.size < all.length) throw new Error('an extension is repeated');
  return extensions;
}

export function unknownCritical(extensions: Extensions, known: readonly string[] = []): string | undefined {
  return [...extensions].find(([id, { critical }]) => critical && !known.includes(id))?.[0];
}

/** `fields` are the body's; they get the algorithm and the issuer's name, which stand together in both kinds. */
export function buildSigned(issuer: Issuer, fields: (algorithmAndIssuer: Asn1[]) => Asn1[]): Uint8Array {
  const algorithm = sequence(oid(SHA256_WITH_RSA), Asn1.primitive(Tag.null, EMPTY));
  const body = sequence(...fields([algorithm, issuer.name]));
  return sequence(body, algorithm, bitString(sign('sha256', body.der, issuer.key))).der;
}

export function extension(id: string, value: Asn1, { critical = false } = {}): Asn1 {
  return sequence(oid(id), ...(critical ? [booleanTrue()] : []), octetString(value.der));
}

export function authorityKeyIdentifier({ key }: Issuer): Asn1 {
  return extension(AUTHORITY_KEY_IDENTIFIER, sequence(Asn1.primitive(Tag.implicit0, keyIdentifier(key))));
}

export function publicKeyInfo(privateKey: KeyObject): Asn1 {
  return Asn1.parse(createPublicKey(privateKey).export({ type: 'spki', format: 'der' }));
}

/** RFC 7093, method 1 */
export function keyIdentifier(privateKey: KeyObject): Uint8Array {
  const keyBits = publicKeyInfo(privateKey).at(1).content.subarray(1);
  return createHash('sha256').update(keyBits).digest().subarray(0, 20);
}
