// What logins, verdicts and sessions are in RADIUS attributes.

import { concat, u32be } from '../../wire/bytes.js';
import { formatAddress, parseAddress } from '../../wire/ip/address.js';
import { type Attribute, BLOCK, Code, MAX_PASSWORD, MAX_VALUE, type Reply, Type } from '../../wire/radius/packet.js';
import type { RadiusCaller, RadiusLogin, RadiusOutcome, RadiusRecord, RadiusVerdict } from './contract.js';

const SERVICE_FRAMED = 2;
const PROTOCOL_PPP = 1;
const PORT_ISDN_SYNC = 2;
const PORT_ETHERNET = 15;
const STATUS_START = 1;
const STATUS_STOP = 2;
/** This address and the one above it leave the choice to the NAS or the user (RFC 2865, 5.8). */
const NAS_SELECTS = 0xffff_fffe;
/** So many of the longest still leave room in an Accounting-Request. */
const MAX_CLASSES = 8;
const GRANTED_INTEGERS = [
  Type.serviceType,
  Type.framedProtocol,
  Type.framedIpAddress,
  Type.sessionTimeout,
  Type.idleTimeout,
];
const GIGAWORD = 2 ** 32;

/** RFC 2866, 5.10. */
const Terminate = {
  USER_REQUEST: 1,
  LOST_CARRIER: 2,
  LOST_SERVICE: 3,
  IDLE_TIMEOUT: 4,
  SESSION_TIMEOUT: 5,
  NAS_ERROR: 9,
  NAS_REQUEST: 10,
  PORT_UNNEEDED: 12,
  PORT_PREEMPTED: 13,
  USER_ERROR: 17,
} as const;
const TERMINATE_CAUSES: Partial<Record<RadiusOutcome['cause'], number>> = {
  'peer-request': Terminate.USER_REQUEST,
  'line-lost': Terminate.LOST_CARRIER,
  'echo-timeout': Terminate.LOST_SERVICE,
  timeout: Terminate.LOST_SERVICE,
  'short-hold': Terminate.IDLE_TIMEOUT,
  'idle-timeout': Terminate.IDLE_TIMEOUT,
  'session-timeout': Terminate.SESSION_TIMEOUT,
  'local-request': Terminate.NAS_REQUEST,
  'budget-spent': Terminate.NAS_REQUEST,
  'not-needed': Terminate.PORT_UNNEEDED,
  'no-channel': Terminate.PORT_PREEMPTED,
  'authentication-failed': Terminate.USER_ERROR,
};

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
    return value && u32be(value, 0);
  };
  // A limit that cannot be read must not become no limit (RFC 2865, 5).
  const isSound = GRANTED_INTEGERS.flatMap(all).every(({ length }) => length === 4);
  // A challenge, or leave to use some other service, counts as a reject (RFC 2865, 4.4 and 5.6).
  const isPpp =
    (integer(Type.serviceType) ?? SERVICE_FRAMED) === SERVICE_FRAMED &&
    (integer(Type.framedProtocol) ?? PROTOCOL_PPP) === PROTOCOL_PPP;
  if (code !== Code.accessAccept || !isSound || !isPpp) return { isAccepted: false };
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

function callerAttributes({ login, controller, isPppoe, callingNumber, calledNumber }: RadiusCaller): Attribute[] {
  return [
    [Type.userName, login],
    [Type.serviceType, SERVICE_FRAMED],
    [Type.framedProtocol, PROTOCOL_PPP],
    [Type.nasPortType, isPppoe ? PORT_ETHERNET : PORT_ISDN_SYNC],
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
    [Type.acctTerminateCause, TERMINATE_CAUSES[cause] ?? Terminate.NAS_ERROR],
  ];
}
