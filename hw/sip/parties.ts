// Who calls whom, and for which service: a call's set-up as SIP headers and back.

import type { Card } from '../../config/schema.js';
import { asBuffer, EMPTY, u8 } from '../../wire/bytes.js';
import { isDialable } from '../../wire/capi/party.js';
import { bearerOf, Cip } from '../../wire/capi/service.js';
import { readAddress } from '../../wire/sip/fields.js';
import { type Header, headerOf, listOf, type SipMessage, type SipRequest } from '../../wire/sip/message.js';
import type { Bearer } from '../../wire/sip/negotiation.js';
import type { CallSetup } from '../line.js';

/** SIP has no place for these Q.931 elements, so they travel in a header that other peers ignore. */
const ELEMENTS_HEADER = 'X-Capitan-Q931';
const ELEMENTS = ['BC', 'HLC', 'LLC'] as const;
const ANONYMOUS = '"Anonymous" <sip:anonymous@anonymous.invalid>';
const VOICE_SERVICES = { telephony: Cip.TELEPHONY, audio: Cip.AUDIO, fax: Cip.FAX } as const;
/** Speech and 3.1 kHz audio (Q.931 section 4.5.5). */
const SOUND_CAPABILITIES = [0x00, 0x10];

export function sipUri(user: string | undefined, host: string): string {
  return user ? `sip:${encodeURIComponent(user).replaceAll('%2B', '+')}@${host}` : `sip:${host}`;
}

export function bearerFor(BC: Uint8Array): Bearer {
  return SOUND_CAPABILITIES.includes(u8(BC, 0) & 0x1f) ? 'voice' : 'data';
}

/** The From of an INVITE, and its headers for the caller's number (RFC 3325) and the service. */
export function describeSetup(setup: CallSetup, card: Card, domain: string): { from: string; headers: Header[] } {
  const number = setup.calling.digits || card.msn;
  const isRestricted = setup.calling.presentation === 'restricted';
  const elements = ELEMENTS.flatMap((name) => {
    const element = setup[name] ?? EMPTY;
    return element.length > 0 ? [`${name}=${asBuffer(element).toString('hex')}`] : [];
  });
  const headers: Header[] = [
    ['P-Preferred-Identity', `<${sipUri(number ?? card.sipUser, domain)}>`],
    [ELEMENTS_HEADER, elements.join(';')],
  ];
  if (isRestricted) return { from: ANONYMOUS, headers: [...headers, ['Privacy', 'id']] };
  return { from: `<${sipUri(card.sipUser ?? number, domain)}>`, headers };
}

/** The first of these addresses that is a telephone number. */
function numberIn(addresses: readonly string[]): string | undefined {
  return addresses.map((address) => readAddress(address)?.user.replace(/[-.()]/g, '') ?? '').find(isDialable);
}

function isPrivate(message: SipMessage): boolean {
  return /\b(id|user|header)\b/i.test(headerOf(message, 'Privacy'));
}

/** The number that the network vouches for, unless it is to be withheld. */
export function assertedNumber(message: SipMessage): string | undefined {
  return isPrivate(message) ? undefined : numberIn(listOf(message, 'P-Asserted-Identity'));
}

function callerOf(invite: SipRequest): CallSetup['calling'] {
  const from = headerOf(invite, 'From');
  if (isPrivate(invite)) return { presentation: 'restricted' };
  const asserted = assertedNumber(invite);
  if (asserted) return { digits: asserted, screening: 'network' };
  if (readAddress(from)?.user.toLowerCase() === 'anonymous') return { presentation: 'restricted' };
  const digits = numberIn([from]);
  return digits ? { digits, screening: 'unscreened' } : { presentation: 'unavailable' };
}

function serviceOf(invite: SipRequest, bearer: Bearer, card: Card): Pick<CallSetup, (typeof ELEMENTS)[number]> {
  const [BC, HLC, LLC] = ELEMENTS.map((name) => {
    const hex = new RegExp(`\\b${name}=((?:[0-9a-f]{2}){1,32})\\b`).exec(headerOf(invite, ELEMENTS_HEADER))?.[1];
    return hex === undefined ? undefined : Uint8Array.from(Buffer.from(hex, 'hex'));
  });
  // A gateway on the way may have changed the codec.
  if (BC && bearerFor(BC) === bearer) return { BC, HLC, LLC };
  return bearerOf(bearer === 'data' ? Cip.DATA : VOICE_SERVICES[card.sipVoiceService]) ?? { BC: EMPTY };
}

/** The call that an INVITE offers. */
export function setupIn(invite: SipRequest, bearer: Bearer, card: Card): CallSetup {
  const dialled = [...listOf(invite, 'P-Called-Party-ID'), headerOf(invite, 'To')];
  // A registrar sends every call to the registered contact, so the URI does not say what was dialled.
  const called = numberIn(card.sipRegister ? dialled : [`<${invite.uri}>`, ...dialled]) ?? card.msn ?? '';
  return { called, isComplete: true, calling: callerOf(invite), ...serviceOf(invite, bearer, card) };
}
