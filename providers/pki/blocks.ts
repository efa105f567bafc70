// Finds the certificates, keys and revocation lists in a file by its content: PEM (RFC 7468), DER or PKCS#12.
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

const PEM_HEADER = /Proc-Type:\s*4,ENCRYPTED|DEK-Info:\s*[\w-]+,[0-9A-F]+/gi;

/** Whatever else the file holds (text, requests, parameters) is passed over. Throws if it is damaged. */
export function findBlocks(file: string, bytes: Uint8Array): Block[] {
  // A SEQUENCE of 128 bytes or more: no text starts like that.
  const isDer = u8(bytes, 0) === Tag.sequence && u8(bytes, 1) >= 0x80 && u8(bytes, 1) <= 0x84;
  return isDer ? derBlocks(file, bytes) : pemBlocks(file, bytes);
}

export function derBlocks(file: string, der: Uint8Array): Block[] {
  const label = labelByShape(Asn1.parse(der)) ?? '';
  const kind = KINDS.get(label);
  return kind ? [{ file, kind, label, headers: [], der }] : [];
}

export function toPem(label: string, der: Uint8Array, headers: readonly string[] = []): string {
  const base64 = asBuffer(der).toString('base64');
  const lines = [...headers, ...(headers.length > 0 ? [''] : []), ...(base64.match(/.{1,64}/g) ?? [])];
  return `-----BEGIN ${label}-----\n${lines.join('\n')}\n-----END ${label}-----\n`;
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

function pemBlocks(file: string, bytes: Uint8Array): Block[] {
  // PEM is ASCII, so dropping the zero bytes is all that UTF-16 needs.
  const text = asBuffer(bytes).toString('utf8').replaceAll('\0', '');
  const marks = [...text.matchAll(/-----(BEGIN|END)\s([\w\s]{1,40})-----/g)].map((mark) => ({
    isBegin: mark[1] === 'BEGIN',
    label: (mark[2] ?? '').trim().replace(/\s+/g, ' '),
    start: mark.index,
    end: mark.index + mark[0].length,
  }));
  return marks.flatMap(({ isBegin, label, start, end }, index) => {
    const kind = KINDS.get(label);
    if (!kind) return [];
    const damage = (what: string): Error =>
      new Error(`the ${kind} at line ${text.slice(0, start).split(/\r\n?|\n/).length} ${what}`);
    const partner = marks[isBegin ? index + 1 : index - 1];
    if (partner?.label !== label || partner.isBegin === isBegin) {
      throw damage(`has no ${isBegin ? 'END' : 'BEGIN'} line`);
    }
    if (!isBegin) return [];
    const body = text.slice(end, partner.start);
    const base64 = body.replace(PEM_HEADER, '').replace(/\s/g, '');
    if (!/^[A-Za-z0-9+/]+={0,2}$/.test(base64)) throw damage('is not in base64');
    return [{ file, kind, label, headers: body.match(PEM_HEADER) ?? [], der: Buffer.from(base64, 'base64') }];
  });
}
