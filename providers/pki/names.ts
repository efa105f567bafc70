// Distinguished names, in the one form that is compared as text: RFC 4514, as `openssl x509 -nameopt RFC2253` prints it.
import { hex } from '../../wire/bytes.js';
import { Asn1, oid, sequence, Tag } from './asn1.js';

const COMMON_NAME = '2.5.4.3';
const ORGANIZATIONAL_UNIT = '2.5.4.11';
/** UTF8String, NumericString, PrintableString, T61String, IA5String, UniversalString, BMPString */
const STRING_TAGS = [0x0c, 0x12, 0x13, 0x14, 0x16, 0x1c, 0x1e];
/** RFC 5280's ub-common-name and ub-organizational-unit-name */
const MAX_CHARACTERS = 64;

export interface Name {
  /** Printable ASCII. */
  readonly text: string;
  readonly commonName: string | undefined;
  /** The organizational units. */
  readonly groups: readonly string[];
}

/**
 * `printed` is the same name from X509Certificate, where OpenSSL has named the attributes, decoded their strings and
 * escaped them: a line for each RDN, with " + " between the attributes of one.
 */
export function readName(name: Asn1, printed: string | undefined): Name {
  const lines = printed?.split('\n') ?? [];
  const rdns = name.children.map((rdn, line) =>
    rdn.children.map((attribute, index) => readAttribute(attribute, lines[line]?.split(' + ')[index] ?? '')),
  );
  const valuesOf = (wanted: string): string[] =>
    rdns.flat().flatMap(({ type, value }) => (type === wanted ? [withoutEscapes(value)] : []));
  const text = rdns
    .map((rdn) =>
      rdn
        .map(({ type, value }) => `${type}=${value}`)
        .reverse()
        .join('+'),
    )
    .reverse()
    .join(',');
  return { text: escapeNonAscii(text), commonName: valuesOf('CN').at(-1), groups: valuesOf('OU') };
}

export function buildName(commonName: string, group?: string): Asn1 {
  const unit = group === undefined ? [] : [buildRdn(ORGANIZATIONAL_UNIT, group, 'group')];
  return sequence(...unit, buildRdn(COMMON_NAME, commonName, 'name'));
}

function readAttribute(attribute: Asn1, printed: string): { type: string; value: string } {
  const [, type, value] = /^([^=]+)=(.*)$/s.exec(printed) ?? [];
  if (type === undefined || value === undefined) throw new Error('a name is malformed');
  const { tag, der } = attribute.at(1);
  // Section 2.4: a value of unknown type is given as its encoding.
  const isText = STRING_TAGS.includes(tag) && !/^\d/.test(type);
  return { type, value: isText ? value : `#${der.toString('hex').toUpperCase()}` };
}

function withoutEscapes(value: string): string {
  return value.replace(/\\(?:([0-9A-F]{2})|(.))/g, (_, code?: string, character = '') =>
    code === undefined ? character : String.fromCharCode(Number.parseInt(code, 16)),
  );
}

function escapeNonAscii(text: string): string {
  return text.replace(/[^ -~]+/g, (run) =>
    Array.from(Buffer.from(run), (byte) => `\\${hex(byte, 2).toUpperCase()}`).join(''),
  );
}

function buildRdn(type: string, value: string, what: string): Asn1 {
  if (value.trim() === '' || Array.from(value).length > MAX_CHARACTERS || /[\p{Cc}\p{Cs}]/u.test(value)) {
    throw new Error(`the ${what} must have 1 to ${MAX_CHARACTERS} characters, and no control character`);
  }
  return Asn1.constructed(Tag.set, [sequence(oid(type), Asn1.primitive(Tag.utf8String, Buffer.from(value)))]);
}
