import { createHash } from 'node:crypto';
import { asBuffer, EMPTY } from '../wire/bytes.js';
import type { CertificateProvider, KeyAlgorithm } from './crypt.js';
import type { KeyStoreOptions } from './key-store.js';
import { integer, sequence } from './pki/asn1.js';
import { type Certificate, readCertificate } from './pki/certificate.js';
import { readEach, readFolder } from './pki/folder.js';
import { openSite, type PrivateKey } from './pki/site.js';
import { CK, type Mechanism, type Template, Token, type TokenOptions } from './pki/token.js';

export type SmartCardOptions = TokenOptions & Omit<KeyStoreOptions, 'passphrase'>;

export interface SmartCard extends CertificateProvider {
  close(): Promise<void>;
}

/** `type` is pkcs11js's number for CK_RSA_PKCS_OAEP_PARAMS. */
const RSA_OAEP: Mechanism = {
  mechanism: CK.M_RSA_PKCS_OAEP,
  parameter: { type: 4, hashAlg: CK.M_SHA_1, mgf: CK.G_MGF1_SHA1, source: CK.Z_DATA_SPECIFIED },
};

/**
 * A crypt provider whose private keys stay on a PKCS#11 token. The folder holds the trust centre and the revocation
 * list; the site's certificates may be in either place.
 */
export async function openSmartCard(options: SmartCardOptions): Promise<SmartCard> {
  const inFolder = readEach(readFolder(options.folder), 'certificate', ({ der }) => readCertificate(der));
  const token = new Token(options);
  try {
    const certificates = [...inFolder, ...(await siteCertificates(token))];
    const keys = [...(await rsaKeys(token)), ...(await dsaKeys(token))];
    return { ...(await openSite(options, certificates, keys)), close: () => token.close() };
  } catch (error) {
    await token.close();
    throw error;
  }
}

/** A card may serve other purposes too, so what cannot be read is passed over. It does not decide whom to trust. */
async function siteCertificates(token: Token): Promise<Certificate[]> {
  const template = [
    { type: CK.A_CLASS, value: CK.O_CERTIFICATE },
    { type: CK.A_CERTIFICATE_TYPE, value: CK.C_X_509 },
  ];
  return (await token.read(template, [CK.A_VALUE])).flatMap(([der = EMPTY]) => {
    try {
      const certificate = readCertificate(der);
      return certificate.isAuthority ? [] : [certificate];
    } catch {
      return [];
    }
  });
}

async function rsaKeys(token: Token): Promise<PrivateKey[]> {
  return (await findKeys(token, 'rsa')).map((key) => ({
    algorithm: 'rsa',
    sign: (data) => token.sign(key, { mechanism: CK.M_SHA256_RSA_PKCS }, data),
    decrypt: (wrapped) => token.decrypt(key, RSA_OAEP, wrapped),
  }));
}

async function dsaKeys(token: Token): Promise<PrivateKey[]> {
  return (await findKeys(token, 'dsa')).map((key) => ({
    algorithm: 'dsa',
    sign: (data) => signDsa(token, key, data),
  }));
}

/** A template for each key, since a handle does not outlast its session. */
async function findKeys(token: Token, algorithm: KeyAlgorithm): Promise<Template[]> {
  const kind = [
    { type: CK.A_CLASS, value: CK.O_PRIVATE_KEY },
    { type: CK.A_KEY_TYPE, value: algorithm === 'rsa' ? CK.K_RSA : CK.K_DSA },
    { type: algorithm === 'rsa' ? CK.A_DECRYPT : CK.A_SIGN, value: true },
  ];
  const found = await token.read(kind, [CK.A_ID, CK.A_LABEL]);
  return found.map(([id = EMPTY, label = EMPTY]) => [
    ...kind,
    { type: CK.A_ID, value: asBuffer(id) },
    { type: CK.A_LABEL, value: asBuffer(label) },
  ]);
}

/** CKM_DSA takes the hash, cut to the length of q (FIPS 186-4, section 4.6), and gives r and s side by side. */
async function signDsa(token: Token, key: Template, data: Uint8Array): Promise<Uint8Array> {
  const [[q] = []] = await token.read(key, [CK.A_SUBPRIME]);
  const hash = createHash('sha256').update(data).digest().subarray(0, q?.length);
  const digits = asBuffer(await token.sign(key, { mechanism: CK.M_DSA }, hash)).toString('hex');
  const halves = [digits.slice(0, digits.length / 2), digits.slice(digits.length / 2)];
  return sequence(...halves.map((half) => integer(BigInt(`0x${half}`)))).der;
}
