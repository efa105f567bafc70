// ASN.1 over node-forge, with bytes in place of its latin1 strings. Reading what is not there throws.
import { createRequire } from 'node:module';
import type Forge from 'node-forge';
import { asBuffer, concat, u8 } from '../../wire/bytes.js';

const require = createRequire(import.meta.url);

/** Loaded on first use, so that a program without certificates does not wait for it. */
export function forge(): typeof Forge {
  return require('node-forge');
}

export const Tag = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  null: 0x05,
  oid: 0x06,
  utf8String: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  implicit0: 0x80,
  explicit0: 0xa0,
  explicit1: 0xa1,
  explicit3: 0xa3,
} as const;

const CLASS_BITS = 0xc0;
const CONSTRUCTED_BIT = 0x20;
const TYPE_BITS = 0x1f;

export class Asn1 {
  constructor(readonly node: Forge.asn1.Asn1) {}

  /** Takes BER too. Without `parseAllBytes`, whatever follows the first element is passed over. */
  static parse(bytes: Uint8Array, { parseAllBytes = true } = {}): Asn1 {
    // The package's types lack the options.
    const fromDer: (bytes: string, options: never) => Forge.asn1.Asn1 = forge().asn1.fromDer;
    return new Asn1(fromDer(toLatin1(bytes), { parseAllBytes, decodeBitStrings: false, maxDepth: 32 } as never));
  }

  static primitive(tag: number, content: Uint8Array): Asn1 {
    return new Asn1(forge().asn1.create(tag & CLASS_BITS, tag & TYPE_BITS, false, toLatin1(content)));
  }

  static constructed(tag: number, children: readonly Asn1[]): Asn1 {
    const nodes = children.map((child) => child.node);
    return new Asn1(forge().asn1.create(tag & CLASS_BITS, tag & TYPE_BITS, true, nodes));
  }

  get tag(): number {
    return this.node.tagClass | (this.node.constructed ? CONSTRUCTED_BIT : 0) | this.node.type;
  }

  get children(): Asn1[] {
    return Array.isArray(this.node.value) ? this.node.value.map((node) => new Asn1(node)) : [];
  }

  /** A primitive's content, or that of a BER string in pieces. */
  get content(): Buffer {
    const { value } = this.node;
    return typeof value === 'string' ? fromLatin1(value) : Buffer.concat(this.children.map((piece) => piece.content));
  }

  get der(): Buffer {
    return fromLatin1(forge().asn1.toDer(this.node).getBytes());
  }

  get oid(): string {
    const { content } = this.expect(Tag.oid);
    try {
      return forge().asn1.derToOid(toLatin1(content));
    } catch {
      // node-forge stops at 53 bits, which the arcs under 2.25 (UUIDs) exceed.
      return `#${content.toString('hex')}`;
    }
  }

  /** An INTEGER, read as unsigned. */
  get number(): bigint {
    return BigInt(`0x0${this.expect(Tag.integer).content.toString('hex')}`);
  }

  get isTime(): boolean {
    return this.tag === Tag.utcTime || this.tag === Tag.generalizedTime;
  }

  /** Only the two forms of RFC 5280, section 4.1.2.5. */
  get date(): Date {
    const text = this.content.toString('latin1');
    const century = this.tag === Tag.generalizedTime ? '' : text < '50' ? '20' : '19';
    const [, ...parts] = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/.exec(century + text) ?? [];
    const date = new Date(`${parts.slice(0, 3).join('-')}T${parts.slice(3).join(':')}Z`);
    if (!this.isTime || Number.isNaN(date.getTime())) throw new Error('a time is malformed');
    return date;
  }

  at(index: number): Asn1 {
    const child = this.children[index];
    if (!child) throw new Error('an ASN.1 element is missing');
    return child;
  }

  find(tag: number): Asn1 | undefined {
    return this.children.find((child) => child.tag === tag);
  }

  expect(tag: number): this {
    if (this.tag !== tag) throw new Error('an ASN.1 element has the wrong type');
    return this;
  }
}

export function toLatin1(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('latin1');
}

export function fromLatin1(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}

export function sequence(...children: Asn1[]): Asn1 {
  return Asn1.constructed(Tag.sequence, children);
}

export function oid(dotted: string): Asn1 {
  return Asn1.primitive(Tag.oid, fromLatin1(forge().asn1.oidToDer(dotted).getBytes()));
}

export function octetString(bytes: Uint8Array): Asn1 {
  return Asn1.primitive(Tag.octetString, bytes);
}

export function bitString(bytes: Uint8Array, unusedBits = 0): Asn1 {
  return Asn1.primitive(Tag.bitString, concat(Uint8Array.of(unusedBits), bytes));
}

export function booleanTrue(): Asn1 {
  return Asn1.primitive(Tag.boolean, Uint8Array.of(0xff));
}

export function integer(value: bigint): Asn1 {
  const bytes = Buffer.from(evenHex(value), 'hex');
  return Asn1.primitive(Tag.integer, u8(bytes, 0) < 0x80 ? bytes : concat(Uint8Array.of(0), bytes));
}

export function time(date: Date): Asn1 {
  const text = date.toISOString().replace(/[-:T]|\.\d+/g, '');
  return date.getUTCFullYear() < 2050
    ? Asn1.primitive(Tag.utcTime, fromLatin1(text.slice(2)))
    : Asn1.primitive(Tag.generalizedTime, fromLatin1(text));
}

/** As OpenSSL prints a serial number. */
export function evenHex(value: bigint): string {
  const digits = value.toString(16).toUpperCase();
  return digits.length % 2 === 0 ? digits : `0${digits}`;
}
