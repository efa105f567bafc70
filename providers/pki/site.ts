// A site as a crypt provider, wherever its private keys are kept.
import { constants, type KeyObject, publicEncrypt, randomBytes, verify } from 'node:crypto';
import { equalBytes } from '../../wire/bytes.js';
import { errorText } from '../../wire/error-text.js';
import type { CertificateProvider, CertificateVerdict, KeyAlgorithm } from '../crypt.js';
import { type Certificate, newestFirst, readCertificate } from './certificate.js';
import { algorithmOf, issuerFault, Trust } from './trust.js';

const MAX_REMEMBERED = 4096;
const MAX_PRIVATE_KEYS = 16;

/**
 * RSAES-OAEP with RFC 8017's defaults. They are the only ones that some tokens offer, and OAEP does not rest on the
 * collision resistance that SHA-1 has lost.
 */
export const OAEP = { padding: constants.RSA_PKCS1_OAEP_PADDING, oaepHash: 'sha1' } as const;

export interface PrivateKey {
  readonly algorithm: KeyAlgorithm;
  /** With SHA-256: PKCS#1 v1.5 for RSA, and a SEQUENCE of r and s for DSA. */
  sign(data: Uint8Array): Promise<Uint8Array>;
  /** For RSA, with `OAEP`. Undefined for whatever is wrong with the input. */
  decrypt?(wrapped: Uint8Array): Promise<Uint8Array | undefined>;
}

interface Pair {
  readonly key: PrivateKey;
  readonly certificate: Certificate;
  readonly trust: Trust;
}

/** Finds the site's two key pairs and its trust centre. Throws unless both certificates are valid. */
export async function openSite(
  { folder, groups }: { readonly folder: string; readonly groups?: readonly string[] },
  certificates: readonly Certificate[],
  keys: readonly PrivateKey[],
): Promise<CertificateProvider> {
  if (groups?.length === 0) throw new Error('an empty list of groups would admit nobody; leave it out to admit all');
  if (keys.length > MAX_PRIVATE_KEYS) throw new Error(`there are more than ${MAX_PRIVATE_KEYS} private keys`);
  const own = chooseOwn(await findPairs(folder, certificates, keys));
  const { trust } = own.rsa;
  const peers = new Peers(trust, groups);
  return {
    subject: own.rsa.certificate.subject.text,
    issuer: trust.centre.subject.text,
    ownCertificate: (algorithm) => new Uint8Array(stillValid(own[algorithm].certificate, trust).der),
    receiveCertificate(der) {
      let certificate: Certificate;
      try {
        certificate = readCertificate(der);
      } catch (error) {
        return { verdict: 'invalid', reason: `the certificate is malformed: ${errorText(error)}` };
      }
      return peers.receive(certificate);
    },
    forgetCertificate: (subject, algorithm) => peers.forget(subject, algorithm),
    sign: async (algorithm, data) => new Uint8Array(await own[algorithm].key.sign(data)),
    verify(subject, algorithm, data, signature) {
      const certificate = peers.get(subject, algorithm);
      return certificate.allows('digitalSignature') && verify('sha256', data, certificate.key, signature);
    },
    wrapKey(peer, subject, secret) {
      if (subject === undefined) throw new Error(`no certificate was received from ${peer}`);
      return wrap(peers.get(subject, 'rsa').key, secret);
    },
    async unwrapKey(_peer, wrapped) {
      const secret = await unwrap(own.rsa.key, own.rsa.certificate, wrapped);
      if (!secret) throw new Error('the key cannot be unwrapped');
      const copy = new Uint8Array(secret);
      secret.fill(0);
      return copy;
    },
  };
}

/** The accepted certificates of other sites. */
export class Peers {
  readonly #remembered = new Map<string, Certificate>();

  constructor(
    private readonly trust: Trust,
    private readonly groups: readonly string[] | undefined,
  ) {}

  receive(certificate: Certificate): CertificateVerdict {
    const fault = this.trust.fault(certificate);
    if (fault) return { verdict: 'invalid', reason: fault };

    const { text: subject, groups } = certificate.subject;
    if (this.groups && !this.groups.some((group) => groups.includes(group))) {
      return { verdict: 'rejected', reason: `${subject} is in none of the groups ${JSON.stringify(this.groups)}` };
    }
    const algorithm = algorithmOf(certificate.key) === 'rsa' ? 'rsa' : 'dsa';
    const known = this.#remembered.get(`${algorithm} ${subject}`);
    // Certificates are public: anyone could replay a site's earlier one, to displace the key of its live connection.
    if (known && known.notBefore > certificate.notBefore && !this.trust.fault(known)) {
      return { verdict: 'rejected', reason: `a newer certificate of ${subject} is in use` };
    }
    if (!known && this.#remembered.size >= MAX_REMEMBERED) {
      throw new Error(`${MAX_REMEMBERED} certificates are in use already`);
    }
    this.#remembered.set(`${algorithm} ${subject}`, certificate);
    return { verdict: 'accepted', subject, algorithm };
  }

  /** Judges it again, so that a connection does not outlast a revocation by more than one session key. */
  get(subject: string, algorithm: KeyAlgorithm): Certificate {
    const certificate = this.#remembered.get(`${algorithm} ${subject}`);
    if (!certificate) throw new Error(`no ${algorithm.toUpperCase()} certificate of ${subject} is known`);
    return stillValid(certificate, this.trust);
  }

  forget(subject: string, algorithm: KeyAlgorithm): void {
    this.#remembered.delete(`${algorithm} ${subject}`);
  }
}

/** Newest first. A pair is found by using the key, since a token does not tell which public key is a DSA key's. */
async function findPairs(folder: string, all: readonly Certificate[], keys: readonly PrivateKey[]): Promise<Pair[]> {
  const trusts = all
    .filter(({ isAuthority }) => isAuthority)
    .sort(newestFirst)
    .map((centre) => new Trust(centre, folder));
  if (trusts.length === 0) throw new Error(`${folder} holds no certificate of a trust centre (one with CA:TRUE)`);

  const pairs: Pair[] = [];
  for (const certificate of all.filter(({ isAuthority }) => !isAuthority).sort(newestFirst)) {
    for (const key of keys) {
      if (key.algorithm !== algorithmOf(certificate.key) || !(await fits(key, certificate))) continue;
      pairs.push(...trusts.map((trust) => ({ key, certificate, trust })));
    }
  }
  return pairs;
}

async function fits(key: PrivateKey, certificate: Certificate): Promise<boolean> {
  const probe = randomBytes(16);
  if (key.algorithm === 'dsa') return verify('sha256', probe, certificate.key, await key.sign(probe));
  const unwrapped = await unwrap(key, certificate, wrap(certificate.key, probe));
  return unwrapped !== undefined && equalBytes(unwrapped, probe);
}

function chooseOwn(pairs: readonly Pair[]): Record<KeyAlgorithm, Pair> {
  const [rsaPairs, dsaPairs] = [validPairs(pairs, 'rsa'), validPairs(pairs, 'dsa')];
  const subjectOf = ({ certificate }: Pair): string => certificate.subject.text;
  const subjectsOf = (some: readonly Pair[]): string => [...new Set(some.map(subjectOf))].join('; ');
  const sites = rsaPairs.flatMap((rsa) =>
    dsaPairs.filter((dsa) => dsa.trust === rsa.trust && subjectOf(dsa) === subjectOf(rsa)).map((dsa) => ({ rsa, dsa })),
  );
  const [site] = sites;
  if (!site) {
    const found = `RSA: ${subjectsOf(rsaPairs)}; DSA: ${subjectsOf(dsaPairs)}`;
    throw new Error(`the RSA and DSA certificates must have one subject and one issuer (${found})`);
  }
  if (sites.some(({ rsa }) => subjectOf(rsa) !== subjectOf(site.rsa))) {
    throw new Error(`there are keys of several sites, where one is needed: ${subjectsOf(sites.map(({ rsa }) => rsa))}`);
  }
  return site;
}

/** Throws the likeliest reason if there is none. */
function validPairs(pairs: readonly Pair[], algorithm: KeyAlgorithm): Pair[] {
  const candidates = pairs.filter(({ key }) => key.algorithm === algorithm);
  const valid = candidates.filter(({ certificate, trust }) => !trust.fault(certificate));
  if (valid.length > 0) return valid;
  const nearest = candidates.find(({ certificate, trust }) => !issuerFault(certificate, trust.centre)) ?? candidates[0];
  const reason = nearest?.trust.fault(nearest.certificate) ?? 'no certificate was found with its private key';
  throw new Error(`this site has no valid ${algorithm.toUpperCase()} certificate: ${reason}`);
}

function stillValid(certificate: Certificate, trust: Trust): Certificate {
  const fault = trust.fault(certificate);
  if (fault) throw new Error(fault);
  return certificate;
}

function wrap(key: KeyObject, secret: Uint8Array): Uint8Array {
  return new Uint8Array(publicEncrypt({ key, ...OAEP }, secret));
}

async function unwrap(key: PrivateKey, own: Certificate, wrapped: Uint8Array): Promise<Uint8Array | undefined> {
  const length = Math.ceil((own.key.asymmetricKeyDetails?.modulusLength ?? 0) / 8);
  return wrapped.length === length ? key.decrypt?.(wrapped) : undefined;
}
