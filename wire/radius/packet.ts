// A RADIUS client's packets: RFC 2865, accounting from RFC 2866, and the Message-Authenticator of RFC 3579.

import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { concat, setU16be, setU32be, u8, u16be } from '../bytes.js';

export const Code = {
  accessRequest: 1,
  accessAccept: 2,
  accessReject: 3,
  accountingRequest: 4,
  accountingResponse: 5,
  accessChallenge: 11,
} as const;

export const Type = {
  userName: 1,
  userPassword: 2,
  chapPassword: 3,
  serviceType: 6,
  framedProtocol: 7,
  framedIpAddress: 8,
  class: 25,
  sessionTimeout: 27,
  idleTimeout: 28,
  calledStationId: 30,
  callingStationId: 31,
  nasIdentifier: 32,
  acctStatusType: 40,
  acctDelayTime: 41,
  acctInputOctets: 42,
  acctOutputOctets: 43,
  acctSessionId: 44,
  acctSessionTime: 46,
  acctTerminateCause: 49,
  acctInputGigawords: 52,
  acctOutputGigawords: 53,
  chapChallenge: 60,
  nasPortType: 61,
  messageAuthenticator: 80,
  nasPortId: 87,
} as const;

export const MAX_VALUE = 253;
export const MAX_PASSWORD = 128;
/** The size of an authenticator, and of an MD5 digest. */
export const BLOCK = 16;

export const LENGTH_AT = 2;
export const AUTHENTICATOR_AT = 4;
export const HEADER = 20;
const MAX_PACKET = 4096;
const ZEROS = new Uint8Array(BLOCK);

/** A number is sent in 32 bits. An empty value is left out, and one beyond `MAX_VALUE` is cut. */
export type Attribute = readonly [type: number, value: Uint8Array | string | number | undefined];

export interface Reply {
  readonly code: number;
  readonly attributes: readonly (readonly [type: number, value: Uint8Array])[];
}

/** `authenticator` must be random. A User-Password is given in clear, and is hidden here. */
export function encodeAccessRequest(
  id: number,
  authenticator: Uint8Array,
  attributes: readonly Attribute[],
  secret: string,
): Uint8Array {
  const hidden = attributes.map(
    ([type, value]): Attribute =>
      type === Type.userPassword && value instanceof Uint8Array
        ? [type, cryptPassword('hide', value, authenticator, secret)]
        : [type, value],
  );
  return encodeSigned(Code.accessRequest, id, authenticator, hidden, secret);
}

export function encodeAccountingRequest(id: number, attributes: readonly Attribute[], secret: string): Uint8Array {
  const packet = encode(Code.accountingRequest, id, ZEROS, attributes);
  packet.set(md5(packet, secret), AUTHENTICATOR_AT);
  return packet;
}

/** The reply, if the datagram is one to this request from someone who knows the secret. */
export function decodeReply(datagram: Uint8Array, request: Uint8Array, secret: string): Reply | Error {
  const length = u16be(datagram, LENGTH_AT);
  if (length < HEADER || length > Math.min(datagram.length, MAX_PACKET)) return new Error('its length is wrong');
  const code = u8(datagram, 0);
  const isAccess = u8(request, 0) === Code.accessRequest;
  const expected: number[] = isAccess
    ? [Code.accessAccept, Code.accessReject, Code.accessChallenge]
    : [Code.accountingResponse];
  if (!expected.includes(code) || u8(datagram, 1) !== u8(request, 1)) return new Error('it answers another request');

  // Both digests are taken with the request's authenticator in place of the reply's.
  const signed = new Uint8Array(datagram.subarray(0, length));
  signed.set(request.subarray(AUTHENTICATOR_AT, HEADER), AUTHENTICATOR_AT);
  if (!timingSafeEqual(md5(signed, secret), datagram.subarray(AUTHENTICATOR_AT, HEADER))) {
    return new Error('its authenticator is wrong; the secrets may differ');
  }
  const attributes = decodeAttributes(signed);
  if (!attributes) return new Error('an attribute is malformed');
  return (isAccess ? faultOfSignature(signed, attributes, secret) : undefined) ?? { code, attributes };
}

/** With a Message-Authenticator. That stands first, so that no chosen text precedes it (CVE-2024-3596). */
export function encodeSigned(
  code: number,
  id: number,
  authenticator: Uint8Array,
  attributes: readonly Attribute[],
  secret: string,
): Uint8Array {
  const packet = encode(code, id, authenticator, [[Type.messageAuthenticator, ZEROS], ...attributes]);
  packet.set(createHmac('md5', secret).update(packet).digest(), HEADER + 2);
  return packet;
}

/** Checks the Message-Authenticator, and zeroes it in the packet, of which the attributes are views. */
export function faultOfSignature(
  packet: Uint8Array,
  attributes: Reply['attributes'],
  secret: string,
): Error | undefined {
  const [, field] = attributes.find(([type]) => type === Type.messageAuthenticator) ?? [];
  if (field?.length !== BLOCK) return new Error('it has no Message-Authenticator');
  const claimed = field.slice();
  field.fill(0);
  const isAuthentic = timingSafeEqual(claimed, createHmac('md5', secret).update(packet).digest());
  return isAuthentic ? undefined : new Error('its Message-Authenticator is wrong; the secrets may differ');
}

function encode(code: number, id: number, authenticator: Uint8Array, attributes: readonly Attribute[]): Uint8Array {
  const parts = attributes.flatMap(([type, value]) => {
    const bytes = bytesOf(value ?? '').subarray(0, MAX_VALUE);
    return bytes.length === 0 ? [] : [Uint8Array.of(type, bytes.length + 2), bytes];
  });
  const packet = concat(Uint8Array.of(code, id, 0, 0), authenticator, ...parts);
  setU16be(packet, LENGTH_AT, packet.length);
  return packet;
}

function bytesOf(value: Uint8Array | string | number): Uint8Array {
  if (typeof value !== 'number') return typeof value === 'string' ? new TextEncoder().encode(value) : value;
  const bytes = new Uint8Array(4);
  setU32be(bytes, 0, value);
  return bytes;
}

/** The values are views of the packet. */
export function decodeAttributes(packet: Uint8Array): Reply['attributes'] | undefined {
  const attributes: [number, Uint8Array][] = [];
  for (let at = HEADER; at < packet.length; ) {
    const end = at + u8(packet, at + 1);
    if (end < at + 2 || end > packet.length) return undefined;
    attributes.push([u8(packet, at), packet.subarray(at + 2, end)]);
    at = end;
  }
  return attributes;
}

/** RFC 2865, 5.2. The result is padded to whole blocks. */
export function cryptPassword(
  way: 'hide' | 'reveal',
  input: Uint8Array,
  authenticator: Uint8Array,
  secret: string,
): Uint8Array {
  const output = new Uint8Array(Math.max(1, Math.ceil(input.length / BLOCK)) * BLOCK);
  const hidden = way === 'hide' ? output : input;
  for (let at = 0; at < output.length; at += BLOCK) {
    const pad = md5(secret, at === 0 ? authenticator : hidden.subarray(at - BLOCK, at));
    for (let index = 0; index < BLOCK; index++) output[at + index] = u8(input, at + index) ^ u8(pad, index);
    pad.fill(0);
  }
  return output;
}

export function md5(first: Uint8Array | string, second: Uint8Array | string): Uint8Array {
  return createHash('md5').update(first).update(second).digest();
}
