import { type Answer, LIFETIME } from '../../../machines/lines/sip-registration.js';
import { describeCause } from '../../../wire/capi/info.js';
import { readAddress } from '../../../wire/sip/fields.js';
import { headerOf, listOf, type SipResponse } from '../../../wire/sip/message.js';
import type { Outcome } from './client.js';

/** Reports how the REGISTER of this contact, for `asked` seconds, has ended. */
export function registerOutcome(contact: string, asked: number, report: (answer: Answer) => void): Outcome {
  return {
    response: (response) => response.status >= 200 && report(answerIn(response, contact, asked)),
    failure: (cause) => report({ type: 'failed', why: describeCause(cause) }),
  };
}

function answerIn(response: SipResponse, contact: string, asked: number): Answer {
  const { status, phrase } = response;
  const minimum = Number(headerOf(response, 'Min-Expires'));
  if (status === 423 && minimum > asked && minimum <= LIFETIME.longest) return { type: 'tooBrief', seconds: minimum };
  if (status >= 300) return { type: 'failed', why: `${status} ${phrase}` };
  // The response lists the bindings of the account's other devices too, and a NAT may have rewritten ours.
  const bindings = listOf(response, 'Contact').map(readAddress);
  const own = bindings.find((binding) => binding?.uri.split(';')[0] === contact.split(';')[0]);
  const stated = Number.parseInt(headerOf(response, 'Expires'), 10);
  const listed = Math.min(asked, ...bindings.map((binding) => binding?.expires ?? asked));
  const seconds = own?.expires ?? (stated >= 0 ? stated : listed);
  if (seconds === 0) return { type: 'failed', why: 'the registrar granted no time' };
  return { type: 'granted', seconds: Math.min(Math.max(seconds, LIFETIME.shortest), LIFETIME.longest) };
}
