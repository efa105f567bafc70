// A RADIUS server's packets, as far as a check of name and password needs them: RFC 2865 and RFC 3579.

import { createHmac, timingSafeEqual } from 'node:crypto';
import { asBuffer, u8, u16be } from '../bytes.js';
import { AUTHENTICATOR_AT, BLOCK, Code, decodeAttributes, encode, HEADER, LENGTH_AT, md5, Type } from './packet.js';

export interface AccessRequest {
  readonly id: number;
  readonly authenticator: Uint8Array;
  readonly username: string;
  /** In clear, for the caller to wipe. */
  readonly password: Uint8Array;
  readonly portId: string;
}

/** The request, if it comes from someone who knows the secret. An attribute that it lacks is empty. */
export function decodeAccessRequest(datagram: Uint8Array, secret: string): AccessRequest | Error {
  const length = u16be(datagram, LENGTH_AT);
  if (length < HEADER || length > datagram.length) return new Error('its length is wrong');
  if (u8(datagram, 0) !== Code.accessRequest) return new Error('it is no Access-Request');
  const signed = new Uint8Array(datagram.subarray(0, length));
  const attributes = decodeAttributes(signed);
  if (!attributes) return new Error('an attribute is malformed');
  const field = (wanted: number): Uint8Array => attributes.find(([type]) => type === wanted)?.[1] ?? new Uint8Array();

  const claimed = field(Type.messageAuthenticator).slice();
  if (claimed.length !== BLOCK) return new Error('it has no Message-Authenticator');
  field(Type.messageAuthenticator).fill(0);
  if (!timingSafeEqual(claimed, createHmac('md5', secret).update(signed).digest())) {
    return new Error('its Message-Authenticator is wrong; the secrets may differ');
  }
  const authenticator = signed.subarray(AUTHENTICATOR_AT, HEADER);
  return {
    id: u8(signed, 1),
    authenticator,
    username: asBuffer(field(Type.userName)).toString(),
    password: revealPassword(field(Type.userPassword), authenticator, secret),
    portId: asBuffer(field(Type.nasPortId)).toString(),
  };
}

export function encodeVerdict({ id, authenticator }: AccessRequest, isAccepted: boolean, secret: string): Uint8Array {
  const code = isAccepted ? Code.accessAccept : Code.accessReject;
  const packet = encode(code, id, authenticator, [[Type.messageAuthenticator, new Uint8Array(BLOCK)]]);
  packet.set(createHmac('md5', secret).update(packet).digest(), HEADER + 2);
  packet.set(md5(packet, secret), AUTHENTICATOR_AT);
  return packet;
}

/** RFC 2865, 5.2. */
function revealPassword(hidden: Uint8Array, authenticator: Uint8Array, secret: string): Uint8Array {
  const padded = new Uint8Array(hidden.length);
  for (let at = 0; at < hidden.length; at += BLOCK) {
    const pad = md5(secret, at === 0 ? authenticator : hidden.subarray(at - BLOCK, at));
    for (let index = 0; index < BLOCK; index++) padded[at + index] = u8(hidden, at + index) ^ u8(pad, index);
    pad.fill(0);
  }
  return padded.subarray(0, padded.findLastIndex((byte) => byte !== 0) + 1);
}
