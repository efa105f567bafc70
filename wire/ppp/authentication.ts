// PAP (RFC 1334 section 2.2), CHAP (RFC 1994 section 4) and EAP (RFC 3748 section 4), in one vocabulary.

import { createHash } from 'node:crypto';
import { concat, u8 } from '../bytes.js';
import type { ControlPacket } from './control.js';

export const AUTH_PROTOCOLS = ['pap', 'chap', 'eap'] as const;
export type AuthProtocol = (typeof AUTH_PROTOCOLS)[number];

/** After its type octet, each of the last two is laid out like CHAP. Ours has the type that is kept for experiments. */
export const EapType = { identity: 1, notification: 2, nak: 3, md5: 4, signature: 255 } as const;

/** The most that a length octet can count: PAP's name and password, and CHAP's value. */
export const MAX_COUNTED = 255;

/** A proof is PAP's Authenticate-Request, whose value is the password, or a Response. */
export interface Credential {
  readonly kind: 'challenge' | 'proof';
  readonly id: number;
  readonly name: Uint8Array;
  readonly value: Uint8Array;
  /** EAP only: the proof is a signature, not a hash of the password. */
  readonly isSigned?: boolean;
}

export interface Verdict {
  readonly kind: 'success' | 'failure';
  readonly id: number;
  readonly text: Uint8Array;
}

export type AuthMessage = Credential | Verdict;

/** An EAP Request or Response of a type that proves nothing to us. */
export interface Aside {
  readonly kind: 'request' | 'response';
  readonly id: number;
  readonly type: number;
  readonly data: Uint8Array;
}

const ASIDE_KINDS = ['request', 'response'] as const;

/** In the order of their codes, from 1. */
const KINDS: Record<AuthProtocol, readonly AuthMessage['kind'][]> = {
  pap: ['proof', 'success', 'failure'],
  chap: ['challenge', 'proof', 'success', 'failure'],
  eap: ['challenge', 'proof', 'success', 'failure'],
};

function counted(bytes: Uint8Array): Uint8Array[] {
  return [Uint8Array.of(bytes.length), bytes];
}

function splitCounted(bytes: Uint8Array): { head: Uint8Array; rest: Uint8Array } | undefined {
  const end = 1 + u8(bytes, 0);
  return end > bytes.length ? undefined : { head: bytes.subarray(1, end), rest: bytes.subarray(end) };
}

/** The fields are views of the packet's data. */
export function parseAuth(method: AuthProtocol, { code, id, data }: ControlPacket): AuthMessage | undefined {
  const kind = KINDS[method][code - 1];
  if (kind === undefined) return undefined;
  if (kind === 'success' || kind === 'failure') {
    // Some peers leave out PAP's message, length octet and all.
    return { kind, id, text: method === 'pap' ? data.subarray(1, 1 + u8(data, 0)) : data };
  }
  if (method === 'eap') {
    const isSigned = u8(data, 0) === EapType.signature;
    const fields = isSigned || u8(data, 0) === EapType.md5 ? splitCounted(data.subarray(1)) : undefined;
    return fields?.head.length ? { kind, id, value: fields.head, name: fields.rest, isSigned } : undefined;
  }
  const first = splitCounted(data);
  if (first === undefined) return undefined;
  if (method === 'chap') return first.head.length > 0 ? { kind, id, value: first.head, name: first.rest } : undefined;
  const second = splitCounted(first.rest);
  return second && { kind, id, name: first.head, value: second.head };
}

function fieldsOf(method: AuthProtocol, message: AuthMessage): Uint8Array[] {
  if (method === 'eap') {
    if ('text' in message) return [];
    return [Uint8Array.of(message.isSigned ? EapType.signature : EapType.md5), ...fieldsOf('chap', message)];
  }
  if ('text' in message) return method === 'pap' ? counted(message.text) : [message.text];
  const { name, value } = message;
  return method === 'pap' ? [...counted(name), ...counted(value)] : [...counted(value), name];
}

export function encodeAuth(method: AuthProtocol, message: AuthMessage): ControlPacket {
  return { code: KINDS[method].indexOf(message.kind) + 1, id: message.id, data: concat(...fieldsOf(method, message)) };
}

/** The data is a view of the packet's. */
export function parseAside({ code, id, data }: ControlPacket): Aside | undefined {
  const [kind, type] = [ASIDE_KINDS[code - 1], u8(data, 0)];
  if (!kind || data.length === 0 || type === EapType.md5) return undefined;
  return { kind, id, type, data: data.subarray(1) };
}

export function encodeAside({ kind, id, type, data }: Aside): ControlPacket {
  return { code: ASIDE_KINDS.indexOf(kind) + 1, id, data: concat(Uint8Array.of(type), data) };
}

/** The value of a CHAP-MD5 Response. */
export function chapResponse(id: number, secret: Uint8Array, challenge: Uint8Array): Uint8Array {
  return createHash('md5').update(Uint8Array.of(id)).update(secret).update(challenge).digest();
}
