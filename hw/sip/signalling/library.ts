// All that is taken from sip.js: the grammar of RFC 3261, digest authentication and the reason phrases.
// Its transactions are made for WebSockets: they repeat nothing over UDP, and run on the wall clock.

import { LoggerFactory } from 'sip.js/lib/core/log/logger-factory.js';
import { DigestAuthentication } from 'sip.js/lib/core/messages/digest-authentication.js';
import { OutgoingRequestMessage } from 'sip.js/lib/core/messages/outgoing-request-message.js';
import { getReasonPhrase } from 'sip.js/lib/core/messages/utils.js';
import { Grammar } from 'sip.js/lib/grammar/grammar.js';
import { NameAddrHeader } from 'sip.js/lib/grammar/name-addr-header.js';

export interface Credentials {
  readonly login: string;
  readonly password: string;
}

/** A value of From, To, Contact and their like. */
export interface Address {
  readonly uri: string;
  /** Unescaped, and without the parameters of a telephone number. */
  readonly user: string;
  readonly tag: string;
  readonly expires: number | undefined;
}

export interface Via {
  readonly branch: string;
  readonly port: number | undefined;
}

/** The grammar backtracks, so it is given nothing longer. */
const MAX_VALUE = 1024;

const silence = new LoggerFactory();
silence.builtinEnabled = false;

function parse<Parsed>(text: string, rule: string): Parsed | undefined {
  const parsed: Parsed | -1 = text.length > MAX_VALUE ? -1 : Grammar.parse(text, rule);
  return parsed === -1 ? undefined : parsed;
}

export function readAddress(text: string): Address | undefined {
  // The grammar knows neither tel URIs nor the bare # that many telephones send.
  const asSip = text
    .replace(/<tel:([^>]*)>/i, '<sip:$1@tel.invalid>')
    .replace(/^tel:([^;]*)/i, 'sip:$1@tel.invalid')
    .replaceAll('#', '%23');
  const address = parse(asSip, 'From');
  if (!(address instanceof NameAddrHeader)) return undefined;
  const expires = address.getParam('expires');
  return {
    // A request must name its target exactly as the peer wrote it.
    uri: /<([^<>]*)>[^<>]*$/.exec(text)?.[1] ?? text.replace(/\s*;.*/, ''),
    user: address.uri.user?.split(';')[0] ?? '',
    tag: address.getParam('tag') ?? '',
    expires: expires && /^\d+$/.test(expires) ? Number(expires) : undefined,
  };
}

export function readVia(text: string): Via | undefined {
  const via = parse<Partial<Via>>(text, 'Via');
  return via && { branch: via.branch ?? '', port: via.port };
}

export function phraseOf(status: number): string {
  return getReasonPhrase(status);
}

/** The answer to a digest challenge (RFC 3261 section 22.4), unless it asks for another hash than MD5. */
export function answerChallenge(
  text: string,
  { login, password }: Credentials,
  request: { method: string; uri: string; body?: string },
): { authorization: string; isStale: boolean } | undefined {
  const challenge = parse<{ stale?: boolean; algorithm?: string }>(text, 'WWW_Authenticate');
  const uri = Grammar.URIParse(request.uri);
  if (!challenge || !uri) return undefined;
  const message = new OutgoingRequestMessage(request.method, uri, uri, uri);
  // The digest must cover the URI as it was sent, and the library would normalise it.
  message.ruri.toString = (): string => request.uri;
  const digest = new DigestAuthentication(silence, undefined, login, password);
  if (!digest.authenticate(message, challenge, request.body)) return undefined;
  return { authorization: digest.toString(), isStale: challenge.stale === true };
}
