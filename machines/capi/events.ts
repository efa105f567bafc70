import { Facility, parseSupplementary, Supplementary } from '../../wire/capi/facility.js';
import { isError, Reject } from '../../wire/capi/info.js';
import type { CapiMessage, MessageName } from '../../wire/capi/table.js';

/** Rows of the PLCI table that travel inside FACILITY messages. */
const SERVICE_EVENTS = {
  FACILITY_CONF: { [Supplementary.RESUME]: 'RESUME_CONF' },
  FACILITY_IND: {
    [Supplementary.HOLD]: 'HOLD_IND',
    [Supplementary.RETRIEVE]: 'RETRIEVE_IND',
    [Supplementary.SUSPEND]: 'SUSPEND_IND',
    [Supplementary.RESUME]: 'RESUME_IND',
    [Supplementary.DEFLECT]: 'DEFLECT_IND',
  },
} as const;
const HANDSET_EVENTS = { '+': 'OFF_HOOK_IND', '-': 'ON_HOOK_IND' } as const;

type ServiceEvent = 'RESUME_REQ' | 'RESUME_CONF' | `${'HOLD' | 'RETRIEVE' | 'SUSPEND' | 'RESUME' | 'DEFLECT'}_IND`;
type HandsetEvent = 'OFF_HOOK_IND' | 'ON_HOOK_IND';

/** A message as the state tables see it. DROP ends an actor whose application, controller or parent is gone. */
export interface CallEvent {
  readonly type: MessageName | ServiceEvent | HandsetEvent | 'DROP';
  /** A CONF with an error, or a RESP that rejects. */
  readonly isNegative?: boolean;
}

/**
 * What a PLCI or NCCI emits. When one side stays silent, the missing message is to be sent in that side's name.
 * DATA_B3 raises no event: it takes a plain path, which only N-ACT opens.
 */
export interface CallOrder {
  readonly type: 'requestDisconnect' | 'indicateDisconnect' | 'acknowledgeDisconnect' | 'openDataPath' | 'shutDataPath';
}

/** Milliseconds that a call waits for a person, and for a program. */
export const CALL_TIMEOUTS = { noAnswer: 180_000, noResponse: 30_000 } as const;

export function eventOf(message: CapiMessage): CallEvent {
  if (message.name === 'FACILITY_IND' || message.name === 'FACILITY_CONF') {
    const event = facilityEvent(message);
    if (event) return event;
  }
  if ('Reject' in message) return { type: message.name, isNegative: message.Reject !== Reject.ACCEPT };
  return { type: message.name, isNegative: 'Info' in message && isError(message.Info) };
}

function facilityEvent(message: CapiMessage & { name: 'FACILITY_IND' | 'FACILITY_CONF' }): CallEvent | undefined {
  const isIndication = message.name === 'FACILITY_IND';
  const parameter = isIndication ? message.FacilityIndicationParameter : message.FacilityConfirmationParameter;
  if (isIndication && message.FacilitySelector === Facility.HANDSET) {
    const type = pick<HandsetEvent>(HANDSET_EVENTS, String.fromCharCode(parameter[0] ?? 0));
    return type && { type };
  }
  const service = message.FacilitySelector === Facility.SUPPLEMENTARY ? parseSupplementary(parameter) : undefined;
  const type = service && pick<ServiceEvent>(SERVICE_EVENTS[message.name], service.function);
  return type && { type, isNegative: service.result !== 0 || (!isIndication && isError(message.Info)) };
}

function pick<Value>(table: Record<string, Value>, key: string | number): Value | undefined {
  return table[key];
}
