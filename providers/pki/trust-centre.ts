// A trust centre in a folder: it issues sites' certificates and revokes them. docs/pki.md has the layout.
import { generateKeyPair, type KeyObject } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { tryLock } from '../../config/store/folder-lock.js';
import type { KeyAlgorithm } from '../crypt.js';
import { Asn1 } from './asn1.js';
import { toPem } from './blocks.js';
import { buildCertificate, type Certificate, newestFirst, readCertificate, type Validity } from './certificate.js';
import { assertUnused, createFolder, isMarked, readBlocks, readEach, visibleNames, writeAtomically } from './folder.js';
import { buildName } from './names.js';
import { readPrivateKey, writePrivateKey } from './private-keys.js';
import { buildRevocationList, type RevocationList, RevocationWatch } from './revocation-list.js';
import { type Issuer, signatureFault } from './signed.js';

export const DAYS = { centre: 7300, site: 730, most: 36_500 } as const;

const CENTRE_CERTIFICATE = 'centre.pem';
const CENTRE_KEY = 'centre.key';
const LIST = 'centre.crl';
const ISSUED = 'issued';

/** Even with all of them revoked, the list stays within the size of a file that a site reads. */
const MAX_ISSUED = 10_000;
const DAY = 86_400_000;
/** A new certificate is valid from this long ago, for sites whose clocks are behind. */
const CLOCK_SKEW = 3_600_000;

interface CentreAccess {
  /** The trust centre's folder. */
  readonly centre: string;
  /** Of the trust centre's key. */
  readonly centrePassphrase?: string;
}

interface Lifetime {
  readonly days?: number;
  /** When the days start; by default now. */
  readonly from?: Date;
}

export interface CentreRequest extends CentreAccess, Lifetime {
  readonly name: string;
  /** A private RSA key; by default a new one. */
  readonly key?: KeyObject;
}

export interface SiteRequest extends CentreAccess, Lifetime {
  readonly name: string;
  readonly group?: string;
  /** The site's new folder. */
  readonly folder: string;
  /** Encrypts the site's keys. */
  readonly passphrase?: string;
  /** Private keys; by default new ones. */
  readonly keys?: SiteKeys;
}

export type SiteKeys = Readonly<Record<KeyAlgorithm, KeyObject>>;

/** One issue of a site's two certificates. */
export interface IssuedSite {
  readonly name: string | undefined;
  readonly group: string | undefined;
  readonly subject: string;
  readonly serials: Readonly<Record<KeyAlgorithm, string>>;
  readonly notBefore: Date;
  readonly notAfter: Date;
  readonly status: 'valid' | 'expired' | 'revoked';
}

const generate = promisify(generateKeyPair);

async function generateSiteKeys(): Promise<SiteKeys> {
  const [rsa, dsa] = await Promise.all([
    generate('rsa', { modulusLength: 2048 }),
    generate('dsa', { modulusLength: 2048, divisorLength: 256 }),
  ]);
  return { rsa: rsa.privateKey, dsa: dsa.privateKey };
}

export async function initTrustCentre(request: CentreRequest): Promise<{ subject: string; notAfter: Date }> {
  const [name, validity] = [buildName(request.name), validityOf(request, DAYS.centre)];
  assertUnused(request.centre);
  const issuer = { name, key: request.key ?? (await generate('rsa', { modulusLength: 3072 })).privateKey };
  const certificate = buildCertificate(issuer, { ...issuer, ...validity, usages: ['keyCertSign', 'cRLSign'] });
  await createFolder(request.centre, {
    [CENTRE_CERTIFICATE]: certificatePem(certificate),
    [CENTRE_KEY]: writePrivateKey(issuer.key, request.centrePassphrase),
    [LIST]: listPem(issuer, certificate, 1n, new Map()),
  });
  return { subject: certificate.subject.text, notAfter: certificate.notAfter };
}

/** Writes a folder for `openKeyStore`. The certificates end no later than the trust centre's. */
export async function issueSite(request: SiteRequest): Promise<IssuedSite> {
  const [name, wanted] = [buildName(request.name, request.group), validityOf(request, DAYS.site)];
  const { certificate: centre, list } = readCentre(request.centre);
  const issuer = unlock(request, centre);
  assertUnused(request.folder);
  if (issuedFiles(request.centre).length >= MAX_ISSUED) {
    throw new Error(`this trust centre has reached its limit of ${MAX_ISSUED} sites`);
  }
  if (name.der.equals(centre.encodedSubject)) throw new Error("a site cannot have the trust centre's name");

  const keys = request.keys ?? (await generateSiteKeys());
  const common = { name, ...wanted, notAfter: wanted.notAfter < centre.notAfter ? wanted.notAfter : centre.notAfter };
  const rsa = buildCertificate(issuer, { ...common, key: keys.rsa, usages: ['keyEncipherment', 'digitalSignature'] });
  const dsa = buildCertificate(issuer, { ...common, key: keys.dsa, usages: ['digitalSignature'] });
  const files = {
    'rsa.pem': certificatePem(rsa),
    'rsa.key': writePrivateKey(keys.rsa, request.passphrase),
    'dsa.pem': certificatePem(dsa),
    'dsa.key': writePrivateKey(keys.dsa, request.passphrase),
    [CENTRE_CERTIFICATE]: certificatePem(centre),
    [LIST]: toPem('X509 CRL', list.der),
  };

  // The record comes first: no certificate may exist that could not be revoked.
  const record = join(request.centre, ISSUED, `${rsa.serial}.pem`);
  await mkdir(join(request.centre, ISSUED), { recursive: true });
  await writeAtomically(record, files['rsa.pem'] + files['dsa.pem']);
  await createFolder(request.folder, files).catch(async (error: unknown) => {
    await rm(record);
    throw error;
  });
  return describe(rsa, dsa, list);
}

/** Oldest first. */
export function listSites(centre: string): IssuedSite[] {
  const { list } = readCentre(centre);
  const sites = issuedFiles(centre).map((file) => {
    const [rsa, dsa] = readCertificates(file);
    if (!rsa || !dsa) throw new Error(`${file} should hold two certificates`);
    return describe(rsa, dsa, list);
  });
  return sites.sort(newestFirst).reverse();
}

/**
 * `site` is a subject or a name, for all that was issued to it, or a serial number, for that certificate and its twin.
 * Gives the path of the new list, which every site needs.
 */
export async function revokeSite(
  request: CentreAccess & { readonly site: string },
): Promise<{ revoked: IssuedSite[]; list: string }> {
  const { centre } = request;
  const { certificate } = readCentre(centre);
  const issuer = unlock(request, certificate);
  const sites = findSites(listSites(centre), request.site);
  const lock = await tryLock(centre, '.lock');
  if (!lock) throw new Error(`another revocation is under way in ${centre}; try again`);
  try {
    const { list } = readCentre(centre);
    const serials = sites.flatMap((site) => [site.serials.rsa, site.serials.dsa]);
    const revoked = new Map([...serials.map((serial) => [serial, new Date()] as const), ...list.revoked]);
    await writeAtomically(join(centre, LIST), listPem(issuer, certificate, list.number + 1n, revoked));
  } finally {
    await lock.release();
  }
  return { revoked: sites.map((site) => ({ ...site, status: 'revoked' })), list: join(centre, LIST) };
}

function findSites(all: readonly IssuedSite[], wanted: string): IssuedSite[] {
  const sites = all.filter(
    ({ name, subject, serials }) =>
      name === wanted || subject === wanted || Object.values(serials).includes(wanted.toUpperCase()),
  );
  const subjects = [...new Set(sites.map(({ subject }) => subject))];
  if (subjects.length === 1) return sites;
  throw new Error(
    subjects.length === 0
      ? `no site has the name, subject or serial number "${wanted}"; "capitan pki list" shows them`
      : `"${wanted}" fits several sites; give a serial number or one of these subjects: ${subjects.join('; ')}`,
  );
}

function readCentre(folder: string): { certificate: Certificate; list: RevocationList } {
  const isCentre = isMarked(folder) && existsSync(join(folder, CENTRE_KEY));
  const [certificate] = isCentre ? readCertificates(join(folder, CENTRE_CERTIFICATE)) : [];
  if (certificate && certificate.notAfter.getTime() < Date.now()) {
    throw new Error(`the trust centre in ${folder} expired on ${certificate.notAfter.toISOString()}`);
  }
  const list = certificate && new RevocationWatch(folder, certificate).current();
  if (!certificate || !list) throw new Error(`there is no trust centre in ${folder}; "capitan pki init" makes one`);
  return { certificate, list };
}

function unlock({ centre, centrePassphrase }: CentreAccess, certificate: Certificate): Issuer {
  const file = join(centre, CENTRE_KEY);
  const [key] = readEach(readBlocks(file), 'private key', (block) => readPrivateKey(block, centrePassphrase));
  if (!key || signatureFault(certificate, key)) throw new Error(`${file} is not the key of this trust centre`);
  return { name: Asn1.parse(certificate.encodedSubject), key };
}

function readCertificates(file: string): Certificate[] {
  return readEach(readBlocks(file), 'certificate', ({ der }) => readCertificate(der));
}

function issuedFiles(centre: string): string[] {
  const folder = join(centre, ISSUED);
  const names = existsSync(folder) ? visibleNames(folder) : [];
  return names.filter((name) => name.endsWith('.pem')).map((name) => join(folder, name));
}

function describe(rsa: Certificate, dsa: Certificate, { revoked }: RevocationList): IssuedSite {
  const { subject, notBefore, notAfter } = rsa;
  return {
    name: subject.commonName,
    group: subject.groups[0],
    subject: subject.text,
    serials: { rsa: rsa.serial, dsa: dsa.serial },
    notBefore,
    notAfter,
    status: revoked.has(rsa.serial) ? 'revoked' : notAfter.getTime() < Date.now() ? 'expired' : 'valid',
  };
}

function validityOf(lifetime: Lifetime, defaultDays: number): Validity {
  const { days = defaultDays, from = new Date() } = lifetime;
  if (!Number.isInteger(days) || days < 1 || days > DAYS.most) {
    throw new Error(`the days must be a whole number from 1 to ${DAYS.most}`);
  }
  return { notBefore: new Date(from.getTime() - CLOCK_SKEW), notAfter: new Date(from.getTime() + days * DAY) };
}

function certificatePem({ der }: Certificate): string {
  return toPem('CERTIFICATE', der);
}

/** Lists are carried to the sites by hand, so they last as long as the trust centre. */
function listPem(issuer: Issuer, centre: Certificate, number: bigint, revoked: ReadonlyMap<string, Date>): string {
  const der = buildRevocationList(issuer, { number, revoked, thisUpdate: new Date(), nextUpdate: centre.notAfter });
  return toPem('X509 CRL', der);
}
