// Finds a file's certificates, keys and revocation lists by content: PEM (RFC 7468), DER, PKCS#7 or #12.
import { asBuffer, u8 } from '../../wire/bytes.js';
import { Asn1, Tag } from './asn1.js';

export interface Block {
  readonly file: string;
  readonly kind: 'certificate' | 'revocation list' | 'private key' | 'PKCS#12 file';
  /** Its PEM label, whichever form it came in. */
  readonly label: string;
  /** The header lines of a key that is encrypted in OpenSSL's traditional way. */
  readonly headers: readonly string[];
  readonly der: Uint8Array;
}

const KINDS = new Map<string, Block['kind']>([
  ['CERTIFICATE', 'certificate'],
  ['X509 CRL', 'revocation list'],
  ['PRIVATE KEY', 'private key'],
  ['ENCRYPTED PRIVATE KEY', 'private key'],
  ['RSA PRIVATE KEY', 'private key'],
  ['DSA PRIVATE KEY', 'private key'],
  ['PKCS12', 'PKCS#12 file'],
]);

/** Labels whose content is told by its shape. OpenSSL's own trust settings follow a TRUSTED CERTIFICATE. */
const OTHER_LABELS = new Map([
  ['TRUSTED CERTIFICATE', 'certificate'],
  ['X509 CERTIFICATE', 'certificate'],
  ['X.509 CERTIFICATE', 'certificate'],
  ['CRL', 'revocation list'],
  ['PKCS7', 'PKCS#7 bundle'],
  ['PKCS #7 SIGNED DATA', 'PKCS#7 bundle'],
  ['CERTIFICATE CHAIN', 'PKCS#7 bundle'],
  ['CMS', 'PKCS#7 bundle'],
]);

const SIGNED_DATA = '1.2.840.113549.1.7.2';
/** A file with such a name is never taken for a note, since it may be all that is left of a revocation list. */
const PKI_NAME = /\.(pem|der|crt|cer|crl|key|p7b|p7c|p12|pfx)$/i;
const PEM_MARK = /-----(BEGIN|END)\s([\w\s#.]{1,40})-----/g;
/** What a word processor makes of five hyphens. */
const DASHES = /-{0,4}[\u2010-\u2015][-\u2010-\u2015]{0,4}/g;
const PEM_HEADER = /Proc-Type:\s*4,ENCRYPTED|DEK-Info:\s*[\w-]+,[0-9A-F]+/gi;

/** Whatever else the file holds (text, requests, parameters) is passed over. Throws if it is damaged. */
export function findBlocks(file: string, bytes: Uint8Array): Block[] {
  // No text starts like a long SEQUENCE. A short one has to fill the file.
  const length = u8(bytes, 1);
  const isDer = u8(bytes, 0) === Tag.sequence && (length < 0x80 ? length === bytes.length - 2 : length <= 0x84);
  return isDer ? derBlocks(file, bytes) : pemBlocks(file, bytes);
}

export function derBlocks(file: string, der: Uint8Array): Block[] {
  const whole = Asn1.parse(der);
  if (whole.find(Tag.oid)?.oid === SIGNED_DATA) return bundled(whole).flatMap((each) => derBlocks(file, each.der));
  const label = labelByShape(whole) ?? '';
  const kind = KINDS.get(label);
  return kind ? [{ file, kind, label, headers: [], der }] : [];
}

export function toPem(label: string, der: Uint8Array, headers: readonly string[] = []): string {
  const base64 = asBuffer(der).toString('base64');
  const lines = [...headers, ...(headers.length > 0 ? [''] : []), ...(base64.match(/.{1,64}/g) ?? [])];
  return `-----BEGIN ${label}-----\n${lines.join('\n')}\n-----END ${label}-----\n`;
}

/** The certificates and revocation lists of a PKCS#7 bundle (RFC 2315, section 9.1). */
function bundled(contentInfo: Asn1): Asn1[] {
  const signedData = contentInfo.at(1).at(0);
  return [Tag.explicit0, Tag.explicit1].flatMap((tag) => signedData.find(tag)?.children ?? []);
}

function labelByShape(whole: Asn1): string | undefined {
  const startsWith = (...tags: number[]): boolean => tags.every((tag, index) => whole.children[index]?.tag === tag);
  const isIntegers = (count: number): boolean =>
    whole.children.length === count && startsWith(Tag.integer, Tag.integer);
  if (startsWith(Tag.sequence, Tag.sequence, Tag.bitString)) {
    const fields = whole.at(0).children;
    if (fields.some(({ isTime }) => isTime)) return 'X509 CRL';
    return fields.length >= 6 ? 'CERTIFICATE' : undefined;
  }
  if (startsWith(Tag.sequence, Tag.octetString)) return 'ENCRYPTED PRIVATE KEY';
  if (startsWith(Tag.integer, Tag.sequence)) return whole.at(0).number === 3n ? 'PKCS12' : 'PRIVATE KEY';
  if (isIntegers(9)) return 'RSA PRIVATE KEY';
  return isIntegers(6) ? 'DSA PRIVATE KEY' : undefined;
}

/** Windows labels revocation lists and bundles CERTIFICATE too. What is damaged is reported by whoever reads it. */
function byShape(file: string, der: Uint8Array): Block[] {
  try {
    return derBlocks(file, der);
  } catch {
    return [];
  }
}

function pemBlocks(file: string, bytes: Uint8Array): Block[] {
  // PEM is ASCII, so dropping the zero bytes is all that UTF-16 needs.
  const text = asBuffer(bytes).toString('utf8').replaceAll('\0', '').replace(DASHES, '-----');
  const marks = [...text.matchAll(PEM_MARK)].map((mark) => ({
    isBegin: mark[1] === 'BEGIN',
    label: (mark[2] ?? '').trim().replace(/\s+/g, ' '),
    start: mark.index,
    end: mark.index + mark[0].length,
  }));
  if (marks.length === 0 && PKI_NAME.test(file)) {
    throw new Error(text.trim() === '' ? 'it is empty' : 'it is not DER, and has no "-----BEGIN" line of PEM');
  }
  return marks.flatMap(({ isBegin, label, start, end }, index) => {
    const kind = KINDS.get(label);
    const title = kind ?? OTHER_LABELS.get(label);
    if (!title) return [];
    const damage = (what: string): Error =>
      new Error(`the ${title} at line ${text.slice(0, start).split(/\r\n?|\n/).length} ${what}`);
    const partner = marks[isBegin ? index + 1 : index - 1];
    if (partner?.label !== label || partner.isBegin === isBegin) {
      throw damage(`has no ${isBegin ? 'END' : 'BEGIN'} line`);
    }
    if (!isBegin) return [];
    const body = text.slice(end, partner.start);
    const base64 = body.replace(PEM_HEADER, '').replace(/\s/g, '');
    if (!/^[A-Za-z0-9+/]+={0,2}$/.test(base64)) throw damage('is not in base64');
    const der = Buffer.from(base64, 'base64');
    const mislabelled = kind === 'certificate' ? byShape(file, der) : [];
    if (mislabelled.length > 0) return mislabelled;
    if (kind) return [{ file, kind, label, headers: body.match(PEM_HEADER) ?? [], der }];
    return derBlocks(file, Asn1.parse(der, { parseAllBytes: false }).der);
  });
}
