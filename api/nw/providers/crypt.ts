import type { CertificateProvider, CertificateVerdict, CryptProvider, KeyWrapper } from '../../../providers/crypt.js';
import { AVMNW_CERT_INVALID, AVMNW_CERT_REJECT, AVMNW_OK } from '../constants.js';
import { type BOOL, illegal, type NwResult, readText } from '../convention.js';
import type { Queries } from './registration.js';

/** As the API's own functions answer, or the bare result where there is no output. */
type Reply<Value = never> = number | NwResult<{ value: Value }>;
type Answer<Value = never> = Reply<Value> | Promise<Reply<Value>>;

/** Whose an accepted certificate is. */
export interface CertificateOwner {
  /** Its subject's distinguished name. */
  szDName_Subject: string;
  /** Whether its key is for DSA, or else for RSA. */
  bDSA: BOOL;
}

/** A crypt provider's functions. Each may be async, and gives a bare result or `{ result, value }`. */
export interface CryptProviderCallbacks {
  /** Gives this site's RSA or DSA certificate. */
  pGetOwnCertificate(pPrivate: unknown, szDName_Subject: string, bDSA: boolean): Answer<Uint8Array>;
  /** Judges a peer's certificate, and remembers its key. AVMNW_CERT_INVALID or AVMNW_CERT_REJECT refuses it. */
  pReceiveCertificate(pPrivate: unknown, dwCertSize: number, pCertificate: Uint8Array): Answer<CertificateOwner>;
  /** The last connection that needed an accepted certificate has ended. */
  pForgetCertificate(pPrivate: unknown, szDName_Subject: string, bDSA: boolean): unknown;
  /** Checks a peer's signature with a remembered key. Only AVMNW_OK accepts it. */
  pVerifySignature(
    pPrivate: unknown,
    szDName_Subject: string,
    bDSA: boolean,
    dwDataSize: number,
    pData: Uint8Array,
    dwSignatureSize: number,
    pSignatureData: Uint8Array,
  ): Answer;
  /** Signs with this site's private RSA or DSA key. */
  pMakeSignature(pPrivate: unknown, bDSA: boolean, dwInDataSize: number, pInData: Uint8Array): Answer<Uint8Array>;
  /** Encrypts a secret to the peer's public RSA key. `szDName_Subject` is null in Step 1 mode. */
  pRSAEncodeData(
    pPrivate: unknown,
    szTargetName: string,
    szDName_Subject: string | null,
    dwInDataSize: number,
    pInData: Uint8Array,
  ): Answer<Uint8Array>;
  /** Decrypts a secret with this site's private RSA key. */
  pRSADecodeData(
    pPrivate: unknown,
    szTargetName: string,
    dwInDataSize: number,
    pInData: Uint8Array,
  ): Answer<Uint8Array>;
}

const STEP_1_CALLBACKS = ['pRSAEncodeData', 'pRSADecodeData'] as const;
const ALL_CALLBACKS = [
  ...STEP_1_CALLBACKS,
  'pGetOwnCertificate',
  'pReceiveCertificate',
  'pForgetCertificate',
  'pVerifySignature',
  'pMakeSignature',
] as const;

/** All that Step 1 mode needs. It has no certificates, so these choose each key by `szTargetName`. */
export type Step1Callbacks = Pick<CryptProviderCallbacks, 'pRSAEncodeData' | 'pRSADecodeData'>;

/** A query's callback is given the `pPrivate` of AVMNW_CryptProvider_Callback. */
export function cryptProvider(
  queries: Queries<unknown>,
  callbacks: Step1Callbacks,
  issuer: unknown,
  subject: unknown,
): CryptProvider {
  requireCallbacks(callbacks, STEP_1_CALLBACKS);
  if (subject === null || subject === undefined) return keyWrapper(queries, callbacks);
  requireCallbacks(callbacks, ALL_CALLBACKS);
  const names = { issuer: readName('szDName_Issuer', issuer), subject: readName('szDName_Subject', subject) };
  return certificateProvider(queries, callbacks, names);
}

function requireCallbacks<Name extends keyof CryptProviderCallbacks>(
  callbacks: Partial<CryptProviderCallbacks> | undefined,
  names: readonly Name[],
): asserts callbacks is Pick<CryptProviderCallbacks, Name> {
  const lacking = names.find((name) => typeof callbacks?.[name] !== 'function');
  if (lacking) throw illegal('pCallbacks', `the function ${lacking}`);
}

function readName(parameter: string, given: unknown): string {
  if (given === '') throw illegal(parameter, 'a distinguished name');
  return readText(parameter, given);
}

function keyWrapper(queries: Queries<unknown>, callbacks: Step1Callbacks): KeyWrapper {
  return {
    wrapKey: (peer, subject, secret) =>
      askForBytes(queries, 'RSAEncodeData', (own) =>
        callbacks.pRSAEncodeData(own, peer, subject ?? null, secret.length, secret),
      ),
    unwrapKey: (peer, wrapped) =>
      askForBytes(queries, 'RSADecodeData', (own) => callbacks.pRSADecodeData(own, peer, wrapped.length, wrapped)),
  };
}

function certificateProvider(
  queries: Queries<unknown>,
  callbacks: CryptProviderCallbacks,
  names: { issuer: string; subject: string },
): CertificateProvider {
  return {
    ...names,
    ...keyWrapper(queries, callbacks),
    ownCertificate: (algorithm) =>
      askForBytes(queries, 'GetOwnCertificate', (own) =>
        callbacks.pGetOwnCertificate(own, names.subject, algorithm === 'dsa'),
      ),
    async receiveCertificate(certificate) {
      const verdict = await queries.ask(async (own) =>
        verdictOf(await replyOf(callbacks.pReceiveCertificate(own, certificate.length, certificate))),
      );
      return verdict ?? refused('ReceiveCertificate');
    },
    async forgetCertificate(subject, algorithm) {
      await queries.tell(async (own) => callbacks.pForgetCertificate(own, subject, algorithm === 'dsa'));
    },
    sign: (algorithm, data) =>
      askForBytes(queries, 'MakeSignature', (own) =>
        callbacks.pMakeSignature(own, algorithm === 'dsa', data.length, data),
      ),
    verify: (subject, algorithm, data, signature) =>
      queries.ask(async (own) => {
        const bDSA = algorithm === 'dsa';
        const answer = callbacks.pVerifySignature(own, subject, bDSA, data.length, data, signature.length, signature);
        return (await replyOf(answer)).result === AVMNW_OK;
      }),
  };
}

/** The bytes are copied at once, since the provider may wipe its own as soon as the callback is over. */
async function askForBytes(
  queries: Queries<unknown>,
  name: string,
  call: (own: unknown) => Answer<Uint8Array>,
): Promise<Uint8Array> {
  const bytes = await queries.ask(async (own) => {
    const { result, value } = await replyOf(call(own));
    if (result !== AVMNW_OK) return undefined;
    if (!(value instanceof Uint8Array)) throw new TypeError(`${name}: expected bytes as the value`);
    return new Uint8Array(value);
  });
  return bytes ?? refused(name);
}

function verdictOf({ result, value, message }: NwResult<{ value: CertificateOwner }>): CertificateVerdict | undefined {
  if (result === AVMNW_CERT_INVALID) return { verdict: 'invalid', reason: message ?? 'AVMNW_CERT_INVALID' };
  if (result === AVMNW_CERT_REJECT) return { verdict: 'rejected', reason: message ?? 'AVMNW_CERT_REJECT' };
  if (result !== AVMNW_OK) return undefined;
  if (typeof value?.szDName_Subject !== 'string') {
    throw new TypeError('ReceiveCertificate: expected { szDName_Subject, bDSA } as the value');
  }
  return { verdict: 'accepted', subject: value.szDName_Subject, algorithm: value.bDSA ? 'dsa' : 'rsa' };
}

/** Strict, because `false` from a verification must never pass for AVMNW_OK, which is 0. */
async function replyOf<Value>(answer: Answer<Value>): Promise<NwResult<{ value: Value }>> {
  const reply = await answer;
  if (typeof reply === 'number') return { result: reply };
  if (typeof reply?.result !== 'number') throw new TypeError('a callback must give a result, or { result, value }');
  return reply;
}

function refused(name: string): never {
  throw new Error(`the crypt provider's ${name} gave an error`);
}
