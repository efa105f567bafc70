// A RADIUS server's packets, as far as a check of name and password needs them: RFC 2865 and RFC 3579.

import { asBuffer, u8, u16be } from '../bytes.js';
import {
  AUTHENTICATOR_AT,
  BLOCK,
  Code,
  cryptPassword,
  decodeAttributes,
  encodeSigned,
  faultOfSignature,
  HEADER,
  LENGTH_AT,
  md5,
  Type,
} from './packet.js';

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

  const fault = faultOfSignature(signed, attributes, secret);
  if (fault) return fault;
  const hidden = field(Type.userPassword);
  if (hidden.length % BLOCK !== 0) return new Error('its User-Password is not whole blocks');
  const authenticator = signed.subarray(AUTHENTICATOR_AT, HEADER);
  const padded = hidden.length > 0 ? cryptPassword('reveal', hidden, authenticator, secret) : hidden;
  return {
    id: u8(signed, 1),
    authenticator,
    username: asBuffer(field(Type.userName)).toString(),
    password: padded.subarray(0, padded.findLastIndex((byte) => byte !== 0) + 1),
    portId: asBuffer(field(Type.nasPortId)).toString(),
  };
}

export function encodeVerdict({ id, authenticator }: AccessRequest, isAccepted: boolean, secret: string): Uint8Array {
  const code = isAccepted ? Code.accessAccept : Code.accessReject;
  const packet = encodeSigned(code, id, authenticator, [], secret);
  packet.set(md5(packet, secret), AUTHENTICATOR_AT);
  return packet;
}
