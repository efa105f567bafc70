// Private keys in files: plain, under a passphrase (PKCS#8, RFC 8018), or in PKCS#12 (RFC 7292).
import { createCipheriv, createHmac, createPrivateKey, type KeyObject, pbkdf2Sync, randomBytes } from 'node:crypto';
import type Forge from 'node-forge';
import { concat, EMPTY } from '../../wire/bytes.js';
import { Asn1, forge, fromLatin1, integer, octetString, oid, sequence, Tag, toLatin1 } from './asn1.js';
import { type Block, derBlocks, toPem } from './blocks.js';

const PBES2 = '1.2.840.113549.1.5.13';
const PBKDF2 = '1.2.840.113549.1.5.12';
const HMAC_WITH_SHA256 = '1.2.840.113549.2.9';
const AES_256_CBC = '2.16.840.1.101.3.4.1.42';
const ENCRYPTED_DATA = '1.2.840.113549.1.7.6';
const KEY_BAGS = ['1.2.840.113549.1.12.10.1.1', '1.2.840.113549.1.12.10.1.2'];
const CERTIFICATE_BAG = '1.2.840.113549.1.12.10.1.3';

const MAC_HASHES = new Map<string, 'sha1' | 'sha256' | 'sha384' | 'sha512'>([
  ['1.3.14.3.2.26', 'sha1'],
  ['2.16.840.1.101.3.4.2.1', 'sha256'],
  ['2.16.840.1.101.3.4.2.2', 'sha384'],
  ['2.16.840.1.101.3.4.2.3', 'sha512'],
]);

const ITERATIONS = 600_000;
/** A file says how long its passphrase is to be hashed. For PKCS#12, node-forge has the same limit. */
const MAX_PKCS12_ITERATIONS = 1_000_000;
const MAX_KEY_ITERATIONS = 10_000_000;
/** OpenSSL reads no more. */
const MAX_PASSPHRASE_BYTES = 1023;

/** The part of node-forge that its types lack. */
interface PasswordCiphers {
  readonly pbe: { getCipher(oid: string, parameters: Forge.asn1.Asn1, password: string): Forge.cipher.BlockCipher };
}

export function readPrivateKey({ label, der, headers }: Block, passphrase = ''): KeyObject {
  if (label.startsWith('ENCRYPTED'))
    checkIterations(Asn1.parse(der, { parseAllBytes: false }).at(0), MAX_KEY_ITERATIONS);
  try {
    return createPrivateKey({ key: toPem(label, der, headers), passphrase });
  } catch {
    const isEncrypted = label.startsWith('ENCRYPTED') || headers.length > 0;
    if (!isEncrypted) throw new Error('it is damaged');
    throw new Error(passphrase ? 'the passphrase is wrong, or the cipher is obsolete' : 'it needs a passphrase');
  }
}

/** PKCS#8 in PEM. Node would encrypt it too, but with only 2,048 iterations against guessing. */
export function writePrivateKey(key: KeyObject, passphrase: string | undefined): string {
  const plain = key.export({ type: 'pkcs8', format: 'der' });
  if (passphrase === undefined) return toPem('PRIVATE KEY', plain);
  if (passphrase === '' || Buffer.byteLength(passphrase) > MAX_PASSPHRASE_BYTES) {
    throw new Error(`a passphrase must have 1 to ${MAX_PASSPHRASE_BYTES} bytes`);
  }
  const [salt, iv] = [randomBytes(16), randomBytes(16)];
  const cipher = createCipheriv('aes-256-cbc', pbkdf2Sync(passphrase, salt, ITERATIONS, 32, 'sha256'), iv);
  const hash = sequence(oid(HMAC_WITH_SHA256), Asn1.primitive(Tag.null, EMPTY));
  const derivation = sequence(oid(PBKDF2), sequence(octetString(salt), integer(BigInt(ITERATIONS)), hash));
  const scheme = sequence(oid(PBES2), sequence(derivation, sequence(oid(AES_256_CBC), octetString(iv))));
  const encrypted = octetString(concat(cipher.update(plain), cipher.final()));
  return toPem('ENCRYPTED PRIVATE KEY', sequence(scheme, encrypted).der);
}

/** Its certificates and keys. node-forge's own reader fails on non-ASCII passwords, and re-encodes what it finds. */
export function unpackPkcs12({ file, der }: Block, passphrase = ''): Block[] {
  const pfx = Asn1.parse(der);
  const safes = pfx.at(1).at(1).at(0).content;
  const macData = pfx.children[2];
  if (macData && !hasGoodMac(macData, safes, passphrase)) {
    throw new Error(passphrase ? 'the passphrase is wrong' : 'it needs a passphrase');
  }
  const bags = Asn1.parse(safes).children.flatMap((safe) => {
    const content = safe.at(1).at(0);
    const isEncrypted = safe.at(0).oid === ENCRYPTED_DATA;
    return (isEncrypted ? decryptSafe(content.at(1), passphrase) : Asn1.parse(content.content)).children;
  });
  return bags.flatMap((bag) => {
    const [type, value] = [bag.at(0).oid, bag.at(1).at(0)];
    if (type === CERTIFICATE_BAG) return derBlocks(file, value.at(1).at(0).content);
    return KEY_BAGS.includes(type) ? derBlocks(file, value.der) : [];
  });
}

/** Each scheme has its count in another place, but none has any larger integer among its parameters. */
function checkIterations(parameters: Asn1, most: number): void {
  if (parameters.tag === Tag.integer && parameters.number > most) {
    throw new Error(`it asks for more than ${most} iterations`);
  }
  for (const child of parameters.children) checkIterations(child, most);
}

function hasGoodMac(macData: Asn1, safes: Uint8Array, passphrase: string): boolean {
  const { md, pkcs12, util } = forge();
  const hash = MAC_HASHES.get(macData.at(0).at(0).at(0).oid);
  const iterations = Number(macData.children[2]?.number ?? 1);
  if (!hash || iterations > MAX_PKCS12_ITERATIONS) throw new Error('its kind of MAC is not supported');
  const digest = md[hash].create();
  const salt = util.createBuffer(toLatin1(macData.at(1).content));
  const macKeyId = 3;
  const key = pkcs12.generateKey(passphrase, salt, macKeyId, iterations, digest.digestLength, digest);
  return createHmac(hash, fromLatin1(key.getBytes())).update(safes).digest().equals(macData.at(0).at(1).content);
}

function decryptSafe(contentInfo: Asn1, passphrase: string): Asn1 {
  const { pki, util } = forge();
  const [scheme, parameters] = [contentInfo.at(1).at(0).oid, contentInfo.at(1).at(1)];
  checkIterations(parameters, MAX_PKCS12_ITERATIONS);
  // PBES2 takes the password's UTF-8 bytes; the older schemes and the MAC take its characters.
  const password = scheme === PBES2 ? toLatin1(Buffer.from(passphrase)) : passphrase;
  try {
    const cipher = (pki as typeof pki & PasswordCiphers).pbe.getCipher(scheme, parameters.node, password);
    cipher.update(util.createBuffer(toLatin1(contentInfo.at(2).content)));
    cipher.finish();
    return Asn1.parse(fromLatin1(cipher.output.getBytes()));
  } catch {
    throw new Error('the passphrase is wrong, or the cipher is not supported');
  }
}
