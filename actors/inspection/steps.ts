// The rungs of a call's ladder.

import { hex } from '../../wire/bytes.js';
import { causeOfReject, describeCause, describeInfo, isError, Reason, Reject } from '../../wire/capi/info.js';
import { decodePartyNumber } from '../../wire/capi/party.js';
import { type CapiMessage, Subcommand } from '../../wire/capi/table.js';
import { describeFrame } from '../../wire/ppp/format.js';
import type { Frame } from '../../wire/ppp/frame.js';
import type { Direction } from '../capi/trace.js';
import { printable } from '../log.js';
import type { LadderStep } from './contract.js';

/** Q.850's "normal call clearing" and "normal, unspecified", with and without the top bit. */
const NORMAL_REASONS = new Set([Reason.NONE, 0x3400, 0x3410, 0x3490, 0x341f, 0x349f]);

export function isNormal(reason: number): boolean {
  return NORMAL_REASONS.has(reason);
}

export function numbersOf(message: CapiMessage): { callingNumber: string; calledNumber: string } {
  if (!('CalledPartyNumber' in message && 'CallingPartyNumber' in message)) {
    return { callingNumber: '', calledNumber: '' };
  }
  const calling = decodePartyNumber(message.CallingPartyNumber);
  return {
    callingNumber: calling.presentation === 'allowed' ? calling.digits : '',
    calledNumber: decodePartyNumber(message.CalledPartyNumber).digits,
  };
}

export function messageStep(message: CapiMessage, at: number): LadderStep {
  const isDown = message.subcommand === Subcommand.REQ || message.subcommand === Subcommand.RESP;
  const [from, to] = isDown ? (['application', 'controller'] as const) : (['controller', 'application'] as const);
  const [detail, isFailure = false] = outline(message);
  return { at, from, to, protocol: 'CAPI', label: message.name, detail, isFailure };
}

export function frameStep(direction: Direction, frame: Frame, at: number): LadderStep {
  const [from, to] = direction === 'sent' ? (['application', 'peer'] as const) : (['peer', 'application'] as const);
  return { at, from, to, ...describeFrame(frame) };
}

/** Names each field that it shows, since keypad digits, tones and user-to-user data may be a PIN. */
function outline(message: CapiMessage): [detail: string, isFailure?: boolean] {
  const explain = (value: number): string => (value === 0 ? '' : `${describeInfo(value)} (0x${hex(value, 4)})`);
  if ('Info' in message) {
    // Both ends often hang up at once, and then one of them is too late.
    return [explain(message.Info), isError(message.Info) && !message.name.startsWith('DISCONNECT')];
  }
  if ('Reason' in message) {
    return [explain(message.Reason), !isNormal(message.Reason) && message.Reason !== Reason.OTHER_APPLICATION];
  }
  if ('Reason_B3' in message) {
    // Layer 1 goes with every hang-up, which is no error.
    return message.Reason_B3 > Reason.LAYER_1 ? [explain(message.Reason_B3), true] : [''];
  }
  if ('Reject' in message) {
    const cause = causeOfReject(message.Reject);
    if (cause !== undefined) return [`rejected: ${describeCause(cause)}`, true];
    return [message.Reject === Reject.ACCEPT ? 'accepted' : 'ignored'];
  }
  if ('CIPValue' in message) {
    const { callingNumber, calledNumber } = numbersOf(message);
    const parties = [
      calledNumber && `to ${printable(calledNumber)}`,
      callingNumber && `from ${printable(callingNumber)}`,
    ];
    return [[...parties, `CIP ${message.CIPValue}`].filter(Boolean).join(', ')];
  }
  if ('InfoNumber' in message) return [`element 0x${hex(message.InfoNumber, 4)}`];
  return ['FacilitySelector' in message ? `facility ${message.FacilitySelector}` : ''];
}
