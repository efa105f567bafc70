// What logins, verdicts and sessions are in RADIUS attributes.

import { concat, u32be } from '../../wire/bytes.js';
import { formatAddress, parseAddress } from '../../wire/ip/address.js';
import { type Attribute, BLOCK, Code, MAX_PASSWORD, MAX_VALUE, type Reply, Type } from '../../wire/radius/packet.js';
import type { RadiusCaller, RadiusLogin, RadiusOutcome, RadiusRecord, RadiusVerdict } from './contract.js';

const SERVICE_FRAMED = 2;
const PROTOCOL_PPP = 1;
const PORT_ISDN_SYNC = 2;
const STATUS_START = 1;
const STATUS_STOP = 2;
/** This address and the one above it leave the choice to the NAS or the user (RFC 2865, 5.8). */
const NAS_SELECTS = 0xffff_fffe;
/** So many of the longest still leave room in an Accounting-Request. */
const MAX_CLASSES = 8;
const GIGAWORD = 2 ** 32;

/** RFC 2866, 5.10. */
const TERMINATE_CAUSES = new Map([
  ['peer-request', 1],
  ['line-lost', 2],
  ['echo-timeout', 3],
  ['idle-timeout', 4],
  ['session-timeout', 5],
  ['local-request', 10],
]);
const NAS_ERROR = 9;

/** Undefined for a login that RADIUS cannot carry whole. */
export function loginAttributes(login: RadiusLogin): Attribute[] | undefined {
  const { proof } = login;
  if (login.login === '' || Buffer.byteLength(login.login) > MAX_VALUE) return undefined;
  if (proof.method === 'pap') {
    if (proof.password.length > MAX_PASSWORD) return undefined;
    return [...callerAttributes(login), [Type.userPassword, proof.password]];
  }
  if (proof.response.length !== BLOCK || proof.challenge.length > MAX_VALUE) return undefined;
  return [
    ...callerAttributes(login),
    [Type.chapPassword, concat(Uint8Array.of(proof.id), proof.response)],
    [Type.chapChallenge, proof.challenge],
  ];
}

export function verdictOf({ code, attributes }: Reply): RadiusVerdict {
  const all = (wanted: number): Uint8Array[] => attributes.flatMap(([type, value]) => (type === wanted ? [value] : []));
  const integer = (type: number): number | undefined => {
    const [value] = all(type);
    return value?.length === 4 ? u32be(value, 0) : undefined;
  };
  // A challenge, or leave to use some other service, counts as a reject (RFC 2865, 4.4 and 5.6).
  const isPpp =
    (integer(Type.serviceType) ?? SERVICE_FRAMED) === SERVICE_FRAMED &&
    (integer(Type.framedProtocol) ?? PROTOCOL_PPP) === PROTOCOL_PPP;
  if (code !== Code.accessAccept || !isPpp) return { isAccepted: false };
  const address = integer(Type.framedIpAddress);
  const classes = all(Type.class).slice(0, MAX_CLASSES);
  return {
    isAccepted: true,
    address: address && address < NAS_SELECTS ? formatAddress(address) : undefined,
    sessionTimeout: integer(Type.sessionTimeout) || undefined,
    idleTimeout: integer(Type.idleTimeout) || undefined,
    class: classes.length > 0 ? classes : undefined,
  };
}

export function recordAttributes(record: RadiusRecord, delay: number): Attribute[] {
  const { sessionId, address, outcome, class: classes = [] } = record;
  return [
    [Type.acctStatusType, outcome ? STATUS_STOP : STATUS_START],
    [Type.acctSessionId, sessionId],
    [Type.acctDelayTime, delay],
    ...callerAttributes(record),
    [Type.framedIpAddress, parseAddress(address)],
    ...classes.map((value): Attribute => [Type.class, value]),
    ...(outcome ? outcomeAttributes(outcome) : []),
  ];
}

function callerAttributes({ login, controller, callingNumber, calledNumber }: RadiusCaller): Attribute[] {
  return [
    [Type.userName, login],
    [Type.serviceType, SERVICE_FRAMED],
    [Type.framedProtocol, PROTOCOL_PPP],
    [Type.nasPortType, PORT_ISDN_SYNC],
    // Not NAS-Port: servers take a second session on one of those for the end of the first.
    [Type.nasPortId, `controller/${controller}`],
    [Type.callingStationId, callingNumber],
    [Type.calledStationId, calledNumber],
  ];
}

function outcomeAttributes({ cause, seconds, bytesSent, bytesReceived }: RadiusOutcome): Attribute[] {
  return [
    [Type.acctSessionTime, Math.round(seconds)],
    [Type.acctInputOctets, bytesReceived % GIGAWORD],
    [Type.acctInputGigawords, Math.floor(bytesReceived / GIGAWORD)],
    [Type.acctOutputOctets, bytesSent % GIGAWORD],
    [Type.acctOutputGigawords, Math.floor(bytesSent / GIGAWORD)],
    [Type.acctTerminateCause, TERMINATE_CAUSES.get(cause) ?? NAS_ERROR],
  ];
}
