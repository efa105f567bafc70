import { EMPTY, u16le } from '../../wire/bytes.js';
import { X75_LLC } from '../../wire/capi/b-protocol.js';
import { Info } from '../../wire/capi/info.js';
import { decodePartyNumber, encodeCalledNumber, encodeCallingNumber, isDialable } from '../../wire/capi/party.js';
import { bearerOf, Cip } from '../../wire/capi/service.js';
import type { AdditionalInfo, Message, MessageFields } from '../../wire/capi/table.js';
import type { CallSetup } from '../line.js';
import type { ProtocolStack } from './b-protocol.js';

const SENDING_COMPLETE = Uint8Array.of(1, 0);

/** The digits of a CONNECT_REQ or INFO_REQ, or the info value that refuses them. */
export function dialledIn(
  request: Message<'CONNECT_REQ' | 'INFO_REQ'>,
): Pick<CallSetup, 'called' | 'isComplete'> | number {
  const { digits } = decodePartyNumber(request.CalledPartyNumber);
  const extras = request.AdditionalInfo;
  if (digits !== '' && !isDialable(digits)) return Info.BAD_CODING;
  if (extras && asksForUnsupported(extras)) return Info.FACILITY_UNSUPPORTED;
  return { called: digits, isComplete: u16le(extras?.SendingComplete ?? EMPTY, 0) === 1 };
}

/** The call that a CONNECT_REQ asks the network for, or the info value that refuses it. */
export function setupFrom(request: Message<'CONNECT_REQ'>, stack: ProtocolStack): CallSetup | number {
  const dialled = dialledIn(request);
  if (typeof dialled === 'number') return dialled;
  const calling = decodePartyNumber(request.CallingPartyNumber);
  if (calling.digits !== '' && !isDialable(calling.digits)) return Info.BAD_CODING;
  const bearer = bearerOf(request.CIPValue);
  const BC = given(request.BC) ?? given(bearer?.BC);
  if (!bearer || !BC) return Info.CIP_UNKNOWN;
  return {
    called: dialled.called,
    isComplete: dialled.isComplete,
    calling,
    BC,
    HLC: given(request.HLC) ?? bearer.HLC,
    // Nothing else tells the called side that a data call will speak X.75.
    LLC: given(request.LLC) ?? (stack.x75 && X75_LLC),
    calledSubaddress: given(request.CalledPartySubaddress),
    callingSubaddress: given(request.CallingPartySubaddress),
    userData: given(request.AdditionalInfo?.Useruserdata),
  };
}

/** An incoming call on a line that tells nothing about it. */
export function dataCallTo(called = ''): CallSetup {
  return { called, isComplete: true, calling: { presentation: 'unavailable' }, BC: bearerOf(Cip.DATA)?.BC ?? EMPTY };
}

/** The parameters of the CONNECT_IND that offers a call. */
export function offerOf(setup: CallSetup, CIPValue: number): Partial<MessageFields<'CONNECT_IND'>> {
  return {
    CIPValue,
    CalledPartyNumber: setup.called === '' ? EMPTY : encodeCalledNumber(setup.called),
    CallingPartyNumber: encodeCallingNumber(setup.calling),
    CalledPartySubaddress: setup.calledSubaddress ?? EMPTY,
    CallingPartySubaddress: setup.callingSubaddress ?? EMPTY,
    BC: setup.BC,
    LLC: setup.LLC ?? EMPTY,
    HLC: setup.HLC ?? EMPTY,
    AdditionalInfo: {
      BChannelinformation: EMPTY,
      Keypadfacility: EMPTY,
      Useruserdata: setup.userData ?? EMPTY,
      Facilitydataarray: EMPTY,
      SendingComplete: setup.isComplete ? SENDING_COMPLETE : EMPTY,
    },
  };
}

/** A call on the D channel or a leased line, keypad protocol, or Q.931 facilities. */
function asksForUnsupported({ BChannelinformation, Keypadfacility, Facilitydataarray }: AdditionalInfo): boolean {
  return u16le(BChannelinformation, 0) !== 0 || Keypadfacility.length > 0 || Facilitydataarray.length > 0;
}

function given(struct: Uint8Array | undefined): Uint8Array | undefined {
  return struct?.length ? struct : undefined;
}
