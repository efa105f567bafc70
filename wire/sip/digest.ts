// Digest authentication (RFC 3261 section 22.4), with the further hashes of RFC 8760.

import { createHash, randomBytes } from 'node:crypto';
import { parametersIn } from './fields.js';

export interface Credentials {
  readonly login: string;
  readonly password: string;
}

export interface Proof {
  readonly authorization: string;
  /** The challenge says that only the nonce of the last proof was wrong. */
  readonly isStale: boolean;
}

const HASHES = new Map([
  ['MD5', 'md5'],
  ['SHA-256', 'sha256'],
  ['SHA-512-256', 'sha512-256'],
]);
const PROTECTIONS = ['auth', 'auth-int'];
/** Each nonce is used once. */
const NONCE_COUNT = '00000001';

/** UTF-8, with a character for each octet as in a message. */
const octetsOf = (text: string): string => Buffer.from(text).toString('latin1');

/** Undefined if the challenge asks for what is not known here. */
export function answerChallenge(
  text: string,
  { login, password }: Credentials,
  { method, uri, body = '' }: { method: string; uri: string; body?: string },
  cnonce: string = randomBytes(12).toString('hex'),
): Proof | undefined {
  const challenge = Object.fromEntries(parametersIn(/^Digest\s(.*)/i.exec(text)?.[1] ?? ''));
  const { realm, nonce, opaque, algorithm = 'MD5', qop: offered, stale } = challenge;
  const [name = '', session] = algorithm.toUpperCase().split(/(-SESS)$/);
  const hashName = HASHES.get(name);
  const qop = PROTECTIONS.find((known) => parametersIn(offered ?? '').has(known));
  if (!hashName || realm === undefined || nonce === undefined || (!qop && (offered || session))) return undefined;

  const hash = (...parts: string[]): string => createHash(hashName).update(parts.join(':'), 'latin1').digest('hex');
  const username = octetsOf(login);
  const secret = hash(username, realm, octetsOf(password));
  const response = hash(
    session ? hash(secret, nonce, cnonce) : secret,
    nonce,
    ...(qop ? [NONCE_COUNT, cnonce, qop] : []),
    qop === 'auth-int' ? hash(method, uri, hash(body)) : hash(method, uri),
  );
  const quoted = Object.entries({ username, realm, nonce, uri, response, opaque, cnonce: qop && cnonce }).flatMap(
    ([key, value]) => (value === undefined ? [] : [`${key}="${value.replace(/["\\]/g, '\\$&')}"`]),
  );
  const bare = [`algorithm=${algorithm}`, ...(qop ? [`qop=${qop}`, `nc=${NONCE_COUNT}`] : [])];
  return { authorization: `Digest ${[...quoted, ...bare].join(', ')}`, isStale: stale?.toLowerCase() === 'true' };
}
