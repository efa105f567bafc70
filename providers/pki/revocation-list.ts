// Certificate revocation lists (RFC 5280, section 5), and which one of a folder is in force.
import { equalBytes } from '../../wire/bytes.js';
import { errorText } from '../../wire/error-text.js';
import { Asn1, evenHex, integer, sequence, Tag, time } from './asn1.js';
import type { Certificate } from './certificate.js';
import { folderStamp, isMarked, readEach, readFolder } from './folder.js';
import {
  authorityKeyIdentifier,
  buildSigned,
  extension,
  type Issuer,
  readExtensions,
  readSigned,
  signatureFault,
  unknownCritical,
} from './signed.js';

const CRL_NUMBER = '2.5.29.20';

export interface RevocationList {
  readonly der: Uint8Array;
  readonly number: bigint;
  readonly thisUpdate: Date;
  readonly nextUpdate: Date | undefined;
  /** When each serial number was revoked. */
  readonly revoked: ReadonlyMap<string, Date>;
}

/** Follows the revocation list in a folder. A list is required if Capitan wrote the folder, or once it has had one. */
export class RevocationWatch {
  readonly #folder: string;
  readonly #centre: Certificate;
  #isRequired: boolean;
  #stamp: string | undefined;
  #list: RevocationList | undefined;

  constructor(folder: string, centre: Certificate) {
    this.#folder = folder;
    this.#centre = centre;
    this.#isRequired = isMarked(folder);
  }

  /** Throws while the list is missing, broken or outdated. */
  current(): RevocationList | undefined {
    try {
      const stamp = folderStamp(this.#folder);
      if (stamp !== this.#stamp) this.#reread();
      this.#stamp = stamp;
      const due = this.#list?.nextUpdate;
      if (due && due.getTime() < Date.now()) throw new Error(`its update was due on ${due.toISOString()}`);
      return this.#list;
    } catch (error) {
      throw new Error(`no usable revocation list in ${this.#folder}: ${errorText(error)}`);
    }
  }

  #reread(): void {
    const blocks = readFolder(this.#folder);
    this.#isRequired ||= blocks.some(({ kind }) => kind === 'revocation list');
    const lists = readEach(blocks, 'revocation list', ({ der }) => readRevocationList(der, this.#centre) ?? []);
    if (this.#isRequired && lists.length === 0) throw new Error(`none is there from ${this.#centre.subject.text}`);
    // The known list competes too, so that putting back an old file undoes no revocation.
    this.#list = [...lists, ...(this.#list ? [this.#list] : [])].sort(latestFirst)[0];
  }
}

export function buildRevocationList(
  issuer: Issuer,
  list: Omit<RevocationList, 'der'> & { nextUpdate: Date },
): Uint8Array {
  const entries = Array.from(list.revoked, ([serial, date]) => sequence(integer(BigInt(`0x${serial}`)), time(date)));
  const extensions = sequence(authorityKeyIdentifier(issuer), extension(CRL_NUMBER, integer(list.number)));
  const version2 = integer(1n);
  return buildSigned(issuer, (algorithmAndIssuer) => [
    version2,
    ...algorithmAndIssuer,
    time(list.thisUpdate),
    time(list.nextUpdate),
    ...(entries.length > 0 ? [Asn1.constructed(Tag.sequence, entries)] : []),
    Asn1.constructed(Tag.explicit0, [extensions]),
  ]);
}

/** Undefined if it is another issuer's. Throws if it is malformed, forged, or only a part of the whole. */
export function readRevocationList(der: Uint8Array, centre: Certificate): RevocationList | undefined {
  const { signed, body } = readSigned(der);
  const [, issuer, entries] = body.children.filter(({ tag }) => tag === Tag.sequence);
  const [thisUpdate, nextUpdate] = body.children.filter(({ isTime }) => isTime).map(({ date }) => date);
  if (!issuer || !thisUpdate) throw new Error('it lacks an issuer or a date');
  if (!equalBytes(issuer.der, centre.encodedSubject)) return undefined;
  const fault = signatureFault(signed, centre.key);
  if (fault) throw new Error(`it ${fault}`);
  if (!centre.allows('cRLSign')) throw new Error("the trust centre's key usage lacks cRLSign");

  const revoked = entries?.children ?? [];
  const extensions = readExtensions(body.find(Tag.explicit0)?.at(0));
  for (const each of [extensions, ...revoked.map((entry) => readExtensions(entry.children[2]))]) {
    const unknown = unknownCritical(each);
    if (unknown) throw new Error(`it has an unknown critical extension (${unknown})`);
  }
  const number = extensions.get(CRL_NUMBER);
  return {
    der,
    number: number ? Asn1.parse(number.value).number : 0n,
    thisUpdate,
    nextUpdate,
    revoked: new Map(revoked.map((entry) => [evenHex(entry.at(0).number), entry.at(1).date])),
  };
}

function latestFirst(a: RevocationList, b: RevocationList): number {
  const byNumber = a.number > 0n && b.number > 0n ? Number(b.number - a.number) : 0;
  return byNumber || b.thisUpdate.getTime() - a.thisUpdate.getTime();
}
