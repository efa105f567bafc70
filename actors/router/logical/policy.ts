import type { Login } from '../../../config/reader.js';
import type { LinkEnd } from '../../../machines/ppp/contract.js';
import type { ConnectionPolicy } from '../../../machines/router/connection.js';
import { Cause, causeOf } from '../../../wire/capi/info.js';
import type { ConnectionEnd } from '../../ppp/services.js';

export const IDLE: LinkEnd = { cause: 'short-hold', detail: 'the line was idle' };
export const TIMED_OUT: LinkEnd = { cause: 'timeout', detail: 'it was suspended for its logicalTimeout' };
export const NO_CALL: ConnectionEnd = { cause: 'call-failed', detail: 'no controller is running', reason: 0 };

/** Calling again would meet the same network answer. */
const LASTING_CAUSES: readonly (number | undefined)[] = [
  Cause.UNALLOCATED_NUMBER,
  Cause.INVALID_NUMBER_FORMAT,
  Cause.BEARER_NOT_IMPLEMENTED,
  Cause.INCOMPATIBLE_DESTINATION,
];

/** The line went, and neither side has said anything against the other. */
const LINE_CAUSES: readonly string[] = ['line-lost', 'timeout', 'echo-timeout', 'crashed', 'no-channel', 'not-needed'];

export function policyOf(login: Login | undefined): ConnectionPolicy {
  const { shortHold = 0, logicalTimeout = 0, maxChannels = 1, loadSeconds = 0 } = login?.object ?? {};
  const target = login?.type === 'targets' ? login.object : undefined;
  return {
    holds: shortHold > 0,
    isPermanent: target?.activeMode === 'permanent',
    logicalTimeout: logicalTimeout * 1000,
    redialAttempts: target?.redialAttempts ?? 0,
    redialDelay: (target?.redialDelay ?? 0) * 1000,
    loadInterval: maxChannels > 1 ? loadSeconds * 1000 : 0,
  };
}

/** Whether the same call could succeed a little later. A refused login could not, and each try costs money. */
export function mayPass({ cause, reason, peerText = '' }: ConnectionEnd): boolean {
  if (cause === 'call-failed') return !LASTING_CAUSES.includes(causeOf(reason));
  return LINE_CAUSES.includes(cause === 'peer-request' ? peerText : cause);
}

/** Another PPP stack gives no reason that we know, so its Terminate-Request is taken for a short hold. */
export function isFarewell({ cause, peerText }: ConnectionEnd): boolean {
  if (cause === 'peer-request') return peerText === 'local-request' || peerText === 'authentication-failed';
  return !LINE_CAUSES.includes(cause) && cause !== 'short-hold' && cause !== 'budget-spent';
}
