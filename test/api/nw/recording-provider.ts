// A crypt provider in a process of its own, which prints each call as a line of JSON, with bytes as their digest.
// Arguments: the state folder, a key store and, for Step 1 mode, the peer's RSA certificate.
import { createHash, publicEncrypt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { AVMNW_ERROR, AVMNW_OK, createNwApi } from '../../../api/nw/index.js';
import { openKeyStore } from '../../../providers/key-store.js';

const [stateDir, folder, peerCertificate] = process.argv.slice(2);
const store = await openKeyStore({ folder });
const algorithm = (bDSA) => (bDSA ? 'dsa' : 'rsa');

function record(...words) {
  const digest = (word) => (word instanceof Uint8Array ? createHash('sha256').update(word).digest('hex') : word);
  console.log(JSON.stringify(words.map(digest)));
}

async function give(output, ...inputs) {
  const value = await output;
  record(...inputs, value);
  return { result: AVMNW_OK, value };
}

const step1 = {
  pRSAEncodeData(_, target, subject, _size, key) {
    const data = subject ? store.wrapKey(target, subject, key) : publicEncrypt(readFileSync(peerCertificate), key);
    return give(data, 'RSAEncodeData', target, subject, key);
  },
  pRSADecodeData: (_, target, _size, data) => give(store.unwrapKey(target, data), 'RSADecodeData', target, data),
};

const all = {
  ...step1,
  pGetOwnCertificate: (_, subject, bDSA) =>
    give(store.ownCertificate(algorithm(bDSA)), 'GetOwnCertificate', subject, algorithm(bDSA)),
  async pReceiveCertificate(_, _size, certificate) {
    const { subject, algorithm: kind } = await store.receiveCertificate(certificate);
    record('ReceiveCertificate', certificate, subject, kind);
    return { result: AVMNW_OK, value: { szDName_Subject: subject, bDSA: kind === 'dsa' } };
  },
  pMakeSignature: (_, bDSA, _size, data) =>
    give(store.sign(algorithm(bDSA), data), 'MakeSignature', algorithm(bDSA), data),
  async pVerifySignature(_, subject, bDSA, _size, data, _signatureSize, signature) {
    record('VerifySignature', subject, algorithm(bDSA), data, signature);
    return (await store.verify(subject, algorithm(bDSA), data, signature)) ? AVMNW_OK : AVMNW_ERROR;
  },
  pForgetCertificate(_, subject, bDSA) {
    record('ForgetCertificate', subject, algorithm(bDSA));
    return store.forgetCertificate(subject, algorithm(bDSA));
  },
};

const nw = createNwApi({ stateDir });
await nw.AVMNW_Register();
const { value: semaphore } = peerCertificate
  ? await nw.AVMNW_CryptProvider_Register(step1, null, null)
  : await nw.AVMNW_CryptProvider_Register(all, store.issuer, store.subject);
process.once('SIGINT', () => void nw.AVMNW_Unregister());
console.error('registered');
while (await semaphore.wait()) await nw.AVMNW_CryptProvider_Callback();
